"""A data set with its splits and its ground truth, as a file for other tools."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from hierpd import storage
from hierpd.datasets import generated
from hierpd.datasets.base import Dataset, stored_arrays
from hierpd.errors import InputError
from hierpd.experiments.config.experiment import Experiment
from hierpd.experiments.results.records import term_names
from hierpd.modelling.data import Data
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory
from hierpd.storage.text_tables import csv_text

_CELLS_AT_ONCE = 2**20


def generate(experiment: Experiment, file: Path) -> tuple[Dataset, list[Path]]:
    """Write the data of the first repeat. Returns it with the files written."""
    config, suffix = experiment.config(), file.suffix.lower()
    if suffix not in (*generated.HDF5_SUFFIXES, generated.CSV_SUFFIX):
        raise InputError(f"Cannot tell the format of {file}. End its name in .h5 or .csv.")
    inputs = [experiment.file, *config.dataset.files().values()]
    storage.prepare_output(file, inputs, kind=None if suffix == generated.CSV_SUFFIX else "dataset")
    data = _dense(config.load_data(0))
    if suffix != generated.CSV_SUFFIX:
        _write_hdf5(file, data, {"dataset": config.dataset.as_dict(), "seed": config.seed})
        return data, [file]
    truth_file, about_file = map(file.with_suffix, (generated.TRUTH_SUFFIX, generated.ABOUT_SUFFIX))
    about = _about_csv(data, file)
    beside = [
        other for other, content in ((truth_file, data.truth), (about_file, about)) if content is not None
    ]
    for other in beside:
        storage.prepare_output(other, inputs)
    storage.write_parts(file, _csv_parts(data))
    if data.truth is not None:
        storage.write_text(truth_file, csv_text(_named(data.truth, data.feature_names)))
    if about is not None:
        storage.write_text(about_file, json.dumps(about) + "\n")
    return data, [file, *beside]


def _dense(data: Dataset) -> Dataset:
    """A table with many levels may have been read as a sparse matrix."""
    if isinstance(data.splits["train"].X, np.ndarray):
        return data
    size = 8 * len(data.feature_names) * sum(map(len, data.splits.values()))
    require_memory(size, f"Writing {data.title} in full", "Lower dataset.max_levels.")
    return replace(
        data, splits={name: replace(rows, X=rows.X.toarray()) for name, rows in data.splits.items()}
    )


def _about_csv(data: Dataset, file: Path) -> dict[str, object] | None:
    """What a reader must be told beside the CSV file. None if it would assume all of it."""
    train, has_old_truth = data.splits["train"], file.with_suffix(generated.TRUTH_SUFFIX).exists()
    facts = generated.about(data) | {
        "extras": list(_extra_columns(train)),
        "has_text_labels": train.y.dtype.kind not in "iuf",
        "has_truth": data.truth is not None,
    }
    assumed = generated.assumed_about(train.y) | {
        "extras": generated.extras_in(_header(data)),
        "has_text_labels": False,
        "has_truth": data.truth is not None or has_old_truth,
    }
    return facts if facts != assumed or file.with_suffix(generated.ABOUT_SUFFIX).exists() else None


def _write_hdf5(file: Path, data: Dataset, config: dict[str, object]) -> None:
    size = sum(rows.X.nbytes for rows in data.splits.values())
    require_memory(2 * size, f"Writing {file}", "Write a .csv file, or use fewer rows.")
    with storage.create_hdf5(file, "dataset", config, data.hash) as stored:
        storage.write_texts(stored, "feature_names", data.feature_names)
        stored["about"] = json.dumps(generated.about(data))
        for split, rows in data.splits.items():
            group = stored.create_group(split)
            for name, array in stored_arrays(rows).items():
                if array.dtype.kind in "biuf":
                    group[name] = array
                else:
                    storage.write_texts(group, name, array)
        if data.truth is not None:
            _write_truth(stored.create_group("truth"), data.truth, len(data.feature_names))


def _write_truth(group: h5py.Group, truth: Terms, n_features: int) -> None:
    pairs = truth.select(truth.second != MAIN)
    group["v"] = truth.dense_v(1, n_features)[0]
    # Rows that are never written take no room and read as zeros.
    theta = group.create_dataset("theta", (n_features,) * 2, "f8", chunks=(1, n_features), compression="gzip")
    for i in np.unique(pairs.first):
        row = pairs.select(pairs.first == i)
        theta[i] = np.bincount(row.second, row.value, n_features)


def _extra_columns(rows: Data) -> dict[str, np.ndarray]:
    arrays = stored_arrays(rows) | ({"event": rows.y[:, 1]} if rows.y.ndim == 2 else {})
    return {name: arrays[name] for name in generated.EXTRA_COLUMNS if name in arrays}


def _header(data: Dataset) -> list[str]:
    return [*data.feature_names, *data.covariate_names, *_extra_columns(data.splits["train"]), "y", "split"]


def _csv_parts(data: Dataset) -> Iterator[bytes]:
    """Some rows at a time, as the text is several times as large as the data."""
    header = _header(data)
    yield csv_text(pd.DataFrame(columns=header)).encode()
    step = _CELLS_AT_ONCE // len(header) + 1
    for split, rows in data.splits.items():
        for start in range(0, len(rows), step):
            some = rows.take(np.arange(start, min(start + step, len(rows))))
            y = some.y if some.y.ndim == 1 else some.y[:, 0]
            arrays = [some.X, some.covariates, *_extra_columns(some).values(), y]
            table = pd.concat([pd.DataFrame(array) for array in arrays if array is not None], axis=1)
            yield csv_text(table.assign(split=split), header=False).encode()


def _named(truth: Terms, names: Sequence[str]) -> pd.DataFrame:
    terms = truth.folded()
    return pd.DataFrame({"name": term_names(terms, names), "coefficient": terms.value})
