"""`dataset: generated`: a file from `hierpd generate`, with its splits, unscaled. See docs/formats.md."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import h5py
import numpy as np

from hierpd import storage
from hierpd.datasets.base import SPLITS, STORED_AS, Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory

HDF5_SUFFIXES, CSV_SUFFIX = (".h5", ".hdf5"), ".csv"
TRUTH_SUFFIX, ABOUT_SUFFIX = ".truth.csv", ".about.json"
EXTRA_COLUMNS = ("sample_weight", "groups", "offset", "strata", "event")
"""What a CSV file may have between the predictors and `y`. With `event`, `y` is a time."""

_BYTES_PER_CHARACTER = 8
"""Of a CSV file, once its cells are Python's strings."""
_USE_TABLE = "For a file of your own, use `dataset: table`."


class Generated(DatasetOptions):
    name: str = "generated"
    path: Path
    is_random: ClassVar[bool] = False

    def load(self, rng: np.random.Generator) -> Dataset:
        suffix = self.path.suffix.lower()
        if suffix not in (*HDF5_SUFFIXES, CSV_SUFFIX):
            raise InputError(f"{self.path} is neither .h5 nor .csv, as generated files are. {_USE_TABLE}")
        return _read_csv(self.path) if suffix == CSV_SUFFIX else _read_hdf5(self.path)


def about(data: Dataset) -> dict[str, Any]:
    """What a data set's arrays and the names of its features leave unsaid."""
    return {
        "task": data.task,
        "intercept": data.intercept,
        "feature_groups": None if data.feature_groups is None else data.feature_groups.tolist(),
        "feature_columns": list(data.feature_columns),
        "covariate_names": list(data.covariate_names),
    }


def assumed_about(y: np.ndarray) -> dict[str, Any]:
    """What is taken to hold for a file that does not say."""
    return about(Dataset("", "regression" if y.dtype.kind == "f" else "classification", (), {}))


def extras_in(header: Sequence[str]) -> list[str]:
    """Of a CSV file that does not say: the names of extra columns that stand right before `y`."""
    predictors = list(header[:-2])
    while predictors and predictors[-1] in EXTRA_COLUMNS:
        predictors.pop()
    return list(header[len(predictors) : -2])


def _dataset(path: Path, names: Sequence[str], splits: dict[str, Data], facts: dict[str, Any]) -> Dataset:
    if "train" not in splits:
        raise InputError(f"{path} has no training rows.")
    groups = facts["feature_groups"]
    return Dataset(
        title=path.name,
        task=facts["task"],
        feature_names=names,
        splits=splits,
        intercept=facts["intercept"],
        feature_groups=None if groups is None else np.array(groups),
        covariate_names=facts["covariate_names"],
        feature_columns=facts["feature_columns"],
    )


def _rows(stored: dict[str, np.ndarray]) -> Data:
    arrays: dict[str, Any] = {name: stored[key] for name, key in STORED_AS.items() if key in stored}
    return Data(**arrays)


def _read_hdf5(path: Path) -> Dataset:
    def array(group: h5py.Group, name: str) -> np.ndarray:
        is_text = h5py.check_string_dtype(group[name].dtype)
        return np.array(storage.read_texts(group, name)) if is_text else group[name][()]

    with storage.open_hdf5(path, "dataset") as file:
        groups = {split: file[split] for split in SPLITS if split in file}
        splits = {
            split: _rows({name: array(group, name) for name in group}) for split, group in groups.items()
        }
        facts = json.loads(file["about"][()])
        data = _dataset(path, storage.read_texts(file, "feature_names"), splits, facts)
        return replace(data, truth=_truth_in(file["truth"])) if "truth" in file else data


def _truth_in(group: h5py.Group) -> Terms:
    v, theta = group["v"][()], group["theta"]
    written: Sequence[int] = range(len(v))
    if theta.chunks == (1, len(v)):  # Only rows with a pair take room, and only those need be read.
        written = [theta.id.get_chunk_info(k).chunk_offset[0] for k in range(theta.id.get_num_chunks())]
    entries: list[tuple[Any, Any, Any]] = [(i, MAIN, v[i]) for i in np.flatnonzero(v)]
    for i in written:
        row = theta[i]
        entries += [(i, j, row[j]) for j in np.flatnonzero(row)]
    return _terms(entries)


def _terms(entries: Sequence[tuple[Any, Any, Any]]) -> Terms:
    first, second, value = np.array(entries, float).reshape(-1, 3).T
    return Terms(np.zeros(len(value), np.int64), first.astype(np.int64), second.astype(np.int64), value)


def _read_csv(path: Path) -> Dataset:
    cells = _cells(path)
    header, cells = cells[0].tolist(), cells[1:]
    if header[-2:] != ["y", "split"] or not len(cells):
        raise InputError(f"{path} is not from `hierpd generate`, whose rows end in y and split. {_USE_TABLE}")
    for number, split in enumerate(cells[:, -1], 2):
        if split not in SPLITS:
            raise InputError(
                f"{path}, line {number}: expected {len(header)} cells, the last of them one of "
                f"{', '.join(SPLITS)}."
            )
    about_file, truth_file = map(path.with_suffix, (ABOUT_SUFFIX, TRUTH_SUFFIX))
    try:
        facts = json.loads(about_file.read_bytes()) if about_file.exists() else {}
        y = _as_written(cells[:, -2], facts.get("has_text_labels", False))
        facts = assumed_about(y) | {"extras": extras_in(header), "has_truth": truth_file.exists()} | facts
        arrays = _csv_arrays(cells, y, facts)
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} or {about_file.name} has been changed: {error}. {_USE_TABLE}") from error
    whole, names = _rows(arrays), header[: arrays["X"].shape[1]]
    rows = {split: np.flatnonzero(cells[:, -1] == split) for split in SPLITS}
    data = _dataset(path, names, {split: whole.take(own) for split, own in rows.items() if len(own)}, facts)
    return replace(data, truth=_truth_at(truth_file, names)) if facts["has_truth"] else data


def _csv_arrays(cells: np.ndarray, y: np.ndarray, facts: dict[str, Any]) -> dict[str, np.ndarray]:
    n_predictors = cells.shape[1] - 2 - len(facts["extras"])
    n_features = n_predictors - len(facts["covariate_names"])
    arrays = {name: _as_written(cells[:, n_predictors + k]) for k, name in enumerate(facts["extras"])}
    arrays["X"] = cells[:, :n_features].astype(float)
    arrays["y"] = np.column_stack([y, arrays["event"]]) if "event" in arrays else y
    if facts["covariate_names"]:
        arrays["covariates"] = cells[:, n_features:n_predictors].astype(float)
    return arrays


def _as_written(cells: np.ndarray, is_text: bool = False) -> np.ndarray:
    """Whole numbers were written without a decimal point, and all others with one."""
    for kind in () if is_text else (int, float):
        try:
            return cells.astype(kind)
        except (ValueError, OverflowError):
            continue
    return cells.astype(str)


def _cells(path: Path) -> np.ndarray:
    # Imported here so that the other data sets do not wait for pandas.
    from hierpd.storage.text_tables import read_csv_cells

    try:
        require_memory(_BYTES_PER_CHARACTER * path.stat().st_size, f"Reading {path}", "Use an .h5 file.")
        return read_csv_cells(path).to_numpy()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        reason = str(error).strip()
        raise InputError(f"{path} is not from `hierpd generate`: {reason}. {_USE_TABLE}") from error


def _truth_at(path: Path, names: Sequence[str]) -> Terms:
    place = {name: index for index, name in enumerate(names)}

    def features(term: str) -> tuple[int, int]:
        if term in place:
            return place[term], MAIN
        halves = ((term[:k], term[k + 1 :]) for k, mark in enumerate(term) if mark == ":")
        return next((place[a], place[b]) for a, b in halves if a in place and b in place)

    entries = []
    for number, line in enumerate(_cells(path)[1:], 2):
        try:
            entries.append((*features(line[0]), float(line[1])))
        except (StopIteration, IndexError, ValueError):
            raise InputError(
                f"{path}, line {number}: expected a term of the data and its coefficient."
            ) from None
    return _terms(entries)
