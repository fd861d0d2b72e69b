"""Choosing λ: the automatic grid, the rows that judge it, and when to stop looking."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierpd.datasets.base import Dataset, split_rows
from hierpd.errors import InputError
from hierpd.experiments.config import Config
from hierpd.experiments.fitting import OnProgress, fit_cells, problem_arguments
from hierpd.experiments.records import Cell, Record, validation_error
from hierpd.modelling import api

_QUICKEST = {"solver": "auto", "mode": "tuned", "rho": None, "track_limit": False, "max_iter": None}


def automatic_lambdas(config: Config, data: Dataset) -> list[float]:
    """A geometric grid, largest first, in three digits so that it can be typed back into a config."""
    arguments = problem_arguments(config.resolve(data) | _QUICKEST | {"tol": Config().tol}, data)
    if config.model == "ridge":  # it has no λ_max, but knows its useful range
        first, last = (fit.lam for fit in api.iter_path(n_lams=2, **arguments))
    else:
        first = api.lambda_max(**arguments) or 1.0
        last = first * config.lambda_min_ratio
    return sorted({float(f"{lam:.3g}") for lam in np.geomspace(first, last, config.n_lambdas)}, reverse=True)


def trial_fits(cells: Sequence[Cell], data: Dataset, progress: OnProgress = None) -> Iterator[Record]:
    """The cells' problems, judged on the validation set or else on held-out training rows.

    The best λ belongs to the problem and not to the solver, so the quickest solver does this.
    """
    settings = cells[0].config
    if "validation" not in data.splits:
        data = _hold_out(data, cells[0])
    uncapped = {"tol": Config().tol, "max_time": None} if settings["tol"] == 0 else {}
    trials = [replace(cell, config=cell.config | _QUICKEST | uncapped) for cell in cells]
    return fit_cells(trials, data, progress)


def has_clearly_risen(records: Sequence[Record]) -> bool:
    """Whether the last three errors are each 10% above the best, or the last six are all above it."""
    errors = np.array([validation_error(record.metrics) for record in records])
    return bool(np.all(errors[-3:] > 1.1 * errors.min()) or np.all(errors[-6:] > errors.min()))


def _hold_out(data: Dataset, cell: Cell) -> Dataset:
    train, share = data.splits["train"], cell.config["holdout"]
    rng = np.random.default_rng([cell.config["seed"], cell.repeat, 1])
    classes = train.y if data.task == "classification" else None
    kept, held = map(train.take, split_rows(len(train), (1 - share, share), rng, train.groups, classes))
    if not (len(kept) and len(held)):
        raise InputError(
            f"{data.title} has no validation set, and holdout: {share:g} cannot split its {len(train)} "
            "training rows in two. Give a lambda, or change holdout."
        )
    summed = cell.config["reduction"] == "sum"
    if summed:  # the loss keeps its size, so that λ means what it will mean on all the rows
        weights = np.ones(len(kept)) if kept.sample_weight is None else kept.sample_weight
        kept = replace(kept, sample_weight=weights * len(train) / len(kept))
    return replace(data, splits=data.splits | {"train": kept, "validation": held})
