"""From cells and their data to records."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.datasets.base import Dataset, Rows
from hierpd.errors import ConvergenceWarning
from hierpd.experiments.config import Config, solver_options
from hierpd.experiments.records import Cell, Record
from hierpd.modelling import api
from hierpd.modelling.fit import Fit
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.solution import Progress

OnProgress = Callable[[Progress], None] | None
RIDGE_TERMS_KEPT = 200


def cell_at(config: Config, repeat: int, data: Dataset, lam: float | None) -> Cell:
    return Cell(config.settings_at(data, lam), repeat, data.title, data.hash)


def problem_arguments(settings: dict[str, Any], data: Dataset) -> dict[str, Any]:
    """The arguments of the solver API for the training rows."""
    train = data.splits["train"]
    return solver_options(settings) | {
        "X": train.X,
        "y": train.y,
        "sample_weight": train.sample_weight,
        "covariates": train.covariates,
        "feature_groups": data.feature_groups,
    }


def fit_cells(cells: Sequence[Cell], data: Dataset, progress: OnProgress = None) -> Iterator[Record]:
    """Solve cells that differ only in λ and λ₂, given largest λ first, as one lazy, warm path."""
    fits = api.iter_path(
        lams=[cell.lam for cell in cells],
        lam2=None if cells[0].lam2 is None else [cell.lam2 for cell in cells],
        progress=progress,
        **problem_arguments(cells[0].config, data),
    )
    for cell in cells:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the record's status says it
            fit = next(fits)
        yield _record(cell, fit, data)


def thinned(record: Record) -> Record:
    """Ridge has no zeros, so of its many fits along a path only the strongest terms are worth storing."""
    if record.config["model"] != "ridge":
        return record
    terms = record.terms.folded()
    return replace(record, terms=terms.select(np.argsort(-np.abs(terms.value))[:RIDGE_TERMS_KEPT]))


def _record(cell: Cell, fit: Fit, data: Dataset) -> Record:
    measure = "mse" if data.task == "regression" else "accuracy"
    return Record(
        **vars(cell),
        status=fit.status,
        solver_used=fit.solver,
        objective=float(fit.objective),
        gap=float(fit.gap),
        iterations=int(fit.iterations),
        inner_iterations=int(fit.inner_iterations),
        seconds=float(fit.seconds),
        metrics={f"{split}_{measure}": _score(fit, rows) for split, rows in data.splits.items()},
        sparsity=_sparsity(fit.terms, len(fit.intercepts), fit.n_features),
        feature_names=data.feature_names,
        classes=[] if fit.classes is None else [str(label) for label in fit.classes],
        terms=fit.terms,
        intercepts=fit.intercepts,
        covariate_names=data.covariate_names,
        covariate_coef=fit.covariate_coef,
        trace=fit.trace,
    )


def _score(fit: Fit, rows: Rows) -> float:
    predicted = fit.predict(rows.X, covariates=rows.covariates)
    per_row = (predicted - rows.y) ** 2 if fit.classes is None else predicted == rows.y
    return float(np.average(per_row, weights=rows.sample_weight))


def _sparsity(terms: Terms, n_sets: int, n_features: int) -> dict[str, float]:
    """Counts of non-zero terms, each pair once, and the non-zero shares of the entries of v and Θ."""
    mains = np.count_nonzero(terms.second == MAIN)
    return {
        "mains": float(mains),
        "pairs": float(len(terms.folded()) - mains),
        "v_share": float(mains / (n_sets * n_features)),
        "theta_share": float((len(terms) - mains) / (n_sets * n_features**2)),
    }
