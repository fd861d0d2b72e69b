"""From cells and their data to records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.experiments.config import Config
from hierpd.experiments.records import Cell, Record
from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.resampling import Split, Trial
from hierpd.modelling.session import Session
from hierpd.options import Options, options_among
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.solution import OnProgress
from hierpd.traits import MODELS

RIDGE_TERMS_KEPT = 200


def cell_at(config: Config, repeat: int, data: Dataset, lam: float | None) -> Cell:
    return Cell(config.settings_at(data, lam), repeat, data.title, data.hash)


def open_session(
    settings: dict[str, Any], data: Dataset, train: Data, progress: OnProgress = None
) -> Session:
    return Session(train, Options(**options_among(settings)), progress, feature_groups=data.feature_groups)


def fit_path(cells: Sequence[Cell], data: Dataset, train: Data, progress: OnProgress = None) -> Iterator[Fit]:
    """Solve cells that differ only in λ and λ₂, given largest λ first, as one lazy, warm path."""
    session = open_session(cells[0].config, data, train, progress)
    return (session.fit(cell.lam, cell.lam2) for cell in cells)


def fit_cells(cells: Sequence[Cell], data: Dataset, progress: OnProgress = None) -> Iterator[Record]:
    for cell, fit in zip(cells, fit_path(cells, data, data.splits["train"], progress), strict=True):
        yield make_record(cell, fit, data)


def thinned(record: Record) -> Record:
    """Ridge has no zeros, so of its many fits along a path only the strongest terms are worth storing."""
    if MODELS[record.config["model"]].is_sparse:
        return record
    terms = record.terms.folded()
    return replace(record, terms=terms.select(np.argsort(-np.abs(terms.value))[:RIDGE_TERMS_KEPT]))


def make_record(cell: Cell, fit: Fit, data: Dataset) -> Record:
    return Record(
        **vars(cell),
        status=fit.status,
        solver_used=fit.solver,
        objective=float(fit.objective),
        gap=float(fit.gap),
        iterations=int(fit.iterations),
        inner_iterations=int(fit.inner_iterations),
        seconds=float(fit.seconds),
        metrics=_metrics(fit, data.splits),
        sparsity=_sparsity(fit.terms, len(fit.intercepts), fit.n_features),
        feature_names=data.feature_names,
        classes=[] if fit.classes is None else [str(label) for label in fit.classes],
        terms=fit.terms,
        intercepts=fit.intercepts,
        covariate_names=data.covariate_names,
        covariate_coef=fit.covariate_coef,
        trace=fit.trace,
    )


def _metrics(fit: Fit, splits: dict[str, Data]) -> dict[str, float]:
    train, by_score = splits["train"], fit.family.reports_score
    name = fit.family.metric_names[by_score]
    trials = {
        split: Trial.judge(fit, Split(lambda: train, rows), train.target) for split, rows in splits.items()
    }
    return {f"{split}_{name}": trial.score if by_score else trial.loss for split, trial in trials.items()}


def _sparsity(terms: Terms, n_sets: int, n_features: int) -> dict[str, float]:
    """Counts of non-zero terms, each pair once, and the non-zero shares of the entries of v and Θ."""
    mains = np.count_nonzero(terms.second == MAIN)
    return {
        "mains": float(mains),
        "pairs": float(len(terms.folded()) - mains),
        "v_share": float(mains / (n_sets * n_features)),
        "theta_share": float((len(terms) - mains) / (n_sets * n_features**2)),
    }
