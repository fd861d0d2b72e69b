"""Records as three HDF5 tables of columns: `fits`, `terms` and `trace`. See docs/formats.md."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import h5py
import numpy as np

from hierpd.experiments.config.stored import completed
from hierpd.experiments.results.records import WEIGHT_KEYS, Record
from hierpd.problem.terms import Terms
from hierpd.storage import read_texts, write_texts

_TEXTS = ("data_name", "data_hash", "status", "message", "advice", "solver_used", "cpu")
_NUMBERS: tuple[str, ...] = ("repeat", "objective", "gap", "iterations", "inner_iterations", "seconds")
_NUMBERS += ("gradients", "finishing_steps", "gamma_used", "threads")
_FLAGS = ("warm_started", "was_finished")
_MEASURES = ("metrics", "sparsity")
_NAMES = ("feature_names", "feature_columns", "binary_features", "classes", "covariate_names")
_COMPRESSED_FROM_BYTES = 4096
"""In a smaller column, the index of chunks costs more than compression saves."""
_Columns = Mapping[str, np.ndarray]


def write_records(group: h5py.Group, records: Sequence[Record]) -> None:
    fits = group.create_group("fits")
    # Compressed bytes, since the configs of a sweep are long and nearly equal.
    _write_column(fits, "config", np.array([json.dumps(record.config).encode() for record in records]))
    for name in _TEXTS:
        write_texts(fits, name, (getattr(record, name) for record in records))
    for name in _NUMBERS:
        fits[name] = [getattr(record, name) for record in records]
    for name in _FLAGS:
        fits[name] = [int(getattr(record, name)) for record in records]
    write_texts(fits, "warnings", ("\n".join(record.warnings) for record in records))
    for name in WEIGHT_KEYS:
        fits[name] = np.array([record.config[name] for record in records], dtype=float)
    for name in _MEASURES:
        measures = [getattr(record, name) for record in records]
        columns = fits.create_group(name, track_order=True)
        for key in _all_keys(measures):
            columns[key] = np.array([measure.get(key, np.nan) for measure in measures], dtype=float)
    fits["names"] = _write_names(group.create_group("names"), records)
    _write_table(group, "terms", [vars(record.terms) for record in records])
    _write_table(group, "trace", [record.trace for record in records])
    _write_table(group, "unpenalised", [_unpenalised(record) for record in records])


def read_records(group: h5py.Group) -> list[Record]:
    fits = group["fits"]
    configs = [completed(json.loads(text)) for text in fits["config"][()]]
    columns: dict[str, list[Any]] = {"config": configs}
    count = len(configs)
    columns |= {name: read_texts(fits, name) for name in _TEXTS}
    columns |= {name: fits[name][()].tolist() for name in _NUMBERS}
    columns |= {name: fits[name][()].astype(bool).tolist() for name in _FLAGS}
    columns["warnings"] = [tuple(text.splitlines()) for text in read_texts(fits, "warnings")]
    columns |= {name: _read_measures(fits[name], count) for name in _MEASURES}
    for name in _NAMES:
        lists = {int(key): read_texts(names, name) for key, names in group["names"].items()}
        columns[name] = [lists[number] for number in fits["names"][()]]
    columns["terms"] = [
        Terms(**part) if part else Terms.empty() for part in _read_table(group["terms"], count)
    ]
    columns["trace"] = list(_read_table(group["trace"], count))
    records = [Record(**{name: column[i] for name, column in columns.items()}) for i in range(count)]
    return list(map(_with_unpenalised, records, _read_table(group["unpenalised"], count)))


def _read_measures(group: h5py.Group, count: int) -> list[dict[str, float]]:
    stored = {key: column[()].tolist() for key, column in group.items()}
    rows = ({key: column[fit] for key, column in stored.items()} for fit in range(count))
    return [{key: value for key, value in row.items() if not math.isnan(value)} for row in rows]


def _unpenalised(record: Record) -> _Columns:
    return {"value": np.column_stack([record.intercepts, record.covariate_coef]).ravel()}


def _with_unpenalised(record: Record, stored: _Columns) -> Record:
    per_set = stored.get("value", np.zeros(0)).reshape(-1, 1 + len(record.covariate_names))
    return replace(record, intercepts=per_set[:, 0], covariate_coef=per_set[:, 1:])


def _write_names(group: h5py.Group, records: Sequence[Record]) -> list[int]:
    """Each distinct set of names once. Returns the number of each record's set."""
    numbers: dict[tuple[tuple[str, ...], ...], int] = {}
    keys = (tuple(tuple(getattr(record, name)) for name in _NAMES) for record in records)
    used = [numbers.setdefault(key, len(numbers)) for key in keys]
    for lists, number in numbers.items():
        names = group.create_group(str(number))
        for name, texts in zip(_NAMES, lists, strict=True):
            write_texts(names, name, texts)
    return used


def _write_table(group: h5py.Group, name: str, parts: Sequence[_Columns]) -> None:
    """Each record's rows in turn, under a column `fit` that says whose they are. Gaps hold NaN."""
    table = group.create_group(name, track_order=True)
    lengths = [max(map(len, part.values()), default=0) for part in parts]
    _write_column(table, "fit", np.repeat(np.arange(len(parts)), lengths))
    for key in _all_keys(parts):
        filled = ((part, n) for part, n in zip(parts, lengths, strict=True) if n)
        pieces = [part[key] if key in part else np.full(n, np.nan) for part, n in filled]
        _write_column(table, key, np.concatenate(pieces or [np.zeros(0)]))


def _read_table(table: h5py.Group, count: int) -> Iterator[dict[str, np.ndarray]]:
    columns = {name: column[()] for name, column in table.items()}
    bounds = np.searchsorted(columns.pop("fit"), np.arange(count + 1))
    for start, end in pairwise(bounds):
        own = {name: column[start:end] for name, column in columns.items()}
        yield {name: values for name, values in own.items() if not np.isnan(values).all()}


def _write_column(group: h5py.Group, name: str, values: np.ndarray) -> None:
    pays = values.dtype.kind != "f" and values.nbytes > _COMPRESSED_FROM_BYTES  # floats hardly shrink
    group.create_dataset(name, data=values, compression=1 if pays else None, shuffle=pays)  # gzip, quickest


def _all_keys(mappings: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for mapping in mappings for key in mapping))
