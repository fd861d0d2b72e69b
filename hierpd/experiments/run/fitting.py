"""From cells and their data to records."""

from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.config.feature_keys import structure_of
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.records import Cell, Record
from hierpd.experiments.run.recovery import recovery
from hierpd.experiments.run.solver_warnings import caught_warnings
from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.resampling import Split, Trial
from hierpd.modelling.session import Session
from hierpd.options.fit_options import Options, options_among
from hierpd.options.plugins.source_code import SolverCrash
from hierpd.options.traits import MODELS
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.provenance import cpu_name
from hierpd.runtime.threads import n_threads
from hierpd.solvers.solution import OnProgress

RIDGE_TERMS_KEPT = 200


def cell_at(config: Config, repeat: int, data: Dataset, lam: float | None) -> Cell:
    return Cell(config.settings_at(data, lam), repeat, data.title, data.hash)


def open_session(
    settings: dict[str, Any], data: Dataset, train: Data, progress: OnProgress = None
) -> Session:
    return Session(train, Options(**options_among(settings)), progress, **structure_of(settings, data))


class CellFitter:
    """Solves cells that differ only in λ and λ₂, given largest λ first, as one path on the training rows."""

    def __init__(self, settings: dict[str, Any], data: Dataset, progress: OnProgress = None) -> None:
        self._session, self._data = open_session(settings, data, data.splits["train"], progress), data
        self._has_begun = False

    def fit(self, cell: Cell, trial: Record | None = None) -> Record:
        """`trial` is the cell's fit for validation, if any. It lends its errors and its choice of γ."""
        with caught_warnings() as warnings:
            if trial and cell.config["relax"]:
                (fit,) = self._session.blends(cell.lam, cell.lam2, [trial.gamma_used])
            else:
                fit = self._session.fit(cell.lam, cell.lam2)
        record = make_record(cell, fit, self._data, follows_another=self._has_begun)
        self._has_begun = True
        return replace(record, warnings=warnings, metrics=(trial.metrics if trial else {}) | record.metrics)


def for_storing(record: Record) -> Record:
    """Ridge has no zeros, so of its many fits along a path only the strongest terms are worth storing."""
    if MODELS[record.config["model"]].is_sparse:
        return record
    terms = record.terms.folded()
    return replace(record, terms=terms.select(np.argsort(-np.abs(terms.value))[:RIDGE_TERMS_KEPT]))


def make_record(cell: Cell, fit: Fit, data: Dataset, follows_another: bool) -> Record:
    options, terms = Options(**options_among(cell.config)), fit.feature_terms
    return Record(
        **vars(cell),
        status=fit.status,
        advice=fit.advice,
        solver_used=fit.solver,
        objective=float(fit.objective),
        gap=float(fit.gap),
        iterations=int(fit.iterations),
        inner_iterations=int(fit.inner_iterations),
        gradients=int(fit.gradients),
        finishing_steps=int(fit.finishing_steps),
        was_finished=bool(fit.finishing_steps),
        warm_started=follows_another and options.model_traits.is_iterative and not options.starts_from_zero,
        gamma_used=float(fit.gamma),
        seconds=float(fit.seconds),
        cpu=cpu_name(),
        threads=n_threads(),
        metrics=_metrics(fit, data.splits) | recovery(terms, len(fit.intercepts), data.truth, options.model),
        sparsity=_sparsity(terms, len(fit.intercepts), fit.n_features),
        feature_names=data.feature_names,
        feature_columns=data.feature_columns,
        binary_features=data.binary_features,
        classes=[] if fit.classes is None else [str(label) for label in fit.classes],
        terms=terms,
        intercepts=fit.intercepts,
        covariate_names=data.covariate_names,
        covariate_coef=fit.covariate_coef,
        trace=fit.trace,
    )


def failed_record(cell: Cell, error: Exception) -> Record:
    """A solver that crashed keeps its trace."""
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    record = Record(**vars(cell), message=message, cpu=cpu_name(), threads=n_threads())
    if isinstance(error, SolverCrash):
        return replace(record, solver_used=cell.config["solver"], trace=error.trace)
    return record


def _metrics(fit: Fit, splits: dict[str, Data]) -> dict[str, float]:
    train, by_score = splits["train"], fit.family.reports_score
    name = fit.family.metric_names[by_score]

    def judged(rows: Data) -> float:
        # A loss that ties rows together judges held-out rows by what they add to the training rows.
        others = train.take(np.arange(0)) if rows is train else train
        trial = Trial.judge(fit, Split(lambda: others, rows), train.target)
        return trial.score if by_score else trial.loss

    return {f"{split}_{name}": judged(rows) for split, rows in splits.items()}


def _sparsity(terms: Terms, n_sets: int, n_features: int) -> dict[str, float]:
    """Counts of non-zero terms, each pair once, and the non-zero shares of the entries of v and Θ."""
    mains = np.count_nonzero(terms.second == MAIN)
    return {
        "mains": float(mains),
        "pairs": float(len(terms.folded()) - mains),
        "v_share": float(mains / (n_sets * n_features)),
        "theta_share": float((len(terms) - mains) / (n_sets * n_features**2)),
    }
