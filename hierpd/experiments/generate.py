"""A data set with its splits and its ground truth, as a file for other tools."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import h5py
import numpy as np

from hierpd import storage
from hierpd.datasets.base import Dataset, stored_arrays
from hierpd.errors import InputError
from hierpd.experiments.experiment import Experiment
from hierpd.experiments.records import term_names
from hierpd.memory import require_memory
from hierpd.problem.terms import MAIN, Terms


def generate(experiment: Experiment, file: Path) -> tuple[Dataset, list[Path]]:
    """Write the data of the first repeat. Returns it with the files written."""
    config, suffix = experiment.config(), file.suffix.lower()
    if suffix not in (".h5", ".hdf5", ".csv"):
        raise InputError(f"Cannot tell the format of {file}. End its name in .h5 or .csv.")
    inputs = [experiment.file, *config.dataset.files().values()]
    storage.prepare_output(file, inputs)
    data = config.load_data(0)
    if suffix != ".csv":
        _write_hdf5(file, data, {"dataset": config.dataset.as_dict(), "seed": config.seed})
        return data, [file]
    _write_rows(file, data)
    if data.truth is None:
        return data, [file]
    truth_file = file.with_suffix(".truth.csv")
    storage.prepare_output(truth_file, inputs)
    _write_csv(truth_file, ["name", "coefficient"], _named(data.truth, data.feature_names))
    return data, [file, truth_file]


def _write_hdf5(file: Path, data: Dataset, config: dict[str, object]) -> None:
    size = sum(rows.X.nbytes for rows in data.splits.values())
    require_memory(2 * size, f"Writing {file}", "Write a .csv file, or use fewer rows.")
    with storage.create_hdf5(file, "dataset", config, data.hash) as stored:
        storage.write_texts(stored, "feature_names", data.feature_names)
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


def _write_rows(file: Path, data: Dataset) -> None:
    extras = [name for name in ("sample_weight", "groups") if name in stored_arrays(data.splits["train"])]
    lines = (
        [
            *rows.X[i],
            *([] if rows.covariates is None else rows.covariates[i]),
            *(stored_arrays(rows)[name][i] for name in (*extras, "y")),
            split,
        ]
        for split, rows in data.splits.items()
        for i in range(len(rows))
    )
    _write_csv(file, [*data.feature_names, *data.covariate_names, *extras, "y", "split"], lines)


def _named(truth: Terms, names: Sequence[str]) -> list[list[object]]:
    terms = truth.folded()
    return [[name, value] for name, value in zip(term_names(terms, names), terms.value, strict=True)]


def _write_csv(file: Path, header: Sequence[object], lines: Iterable[Sequence[object]]) -> None:
    with storage.atomic_write(file) as output:
        text = io.TextIOWrapper(output, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(storage.inert_cell, header))
        writer.writerows(map(storage.inert_cell, line) for line in lines)
        text.detach()
