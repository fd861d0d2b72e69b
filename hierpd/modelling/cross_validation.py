"""Chooses λ for a table by cross-validation."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from hierpd.errors import ConvergenceWarning, InputError
from hierpd.memory import require_memory
from hierpd.modelling.curve import Curve
from hierpd.modelling.data import Data
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.resampling import Split, Trial, resample
from hierpd.modelling.scaled_problem import ModelSpec, ScaledProblem
from hierpd.modelling.search import FoldsAgree, StoppingRule, search
from hierpd.modelling.splits import Folds
from hierpd.notes import listing
from hierpd.problem.terms import Terms

# Let λ₀ be the smallest λ at which a model of main effects alone is empty. The first terms of a path may be
# products that fit a few outliers, so the search goes on at least until λ is this fraction of λ₀.
_EARLIEST_STOP = 0.2
_ROWS_PER_OUTLIER, _MAX_OUTLIERS = 100, 3
# Rows decide λ if the rest have under this share of the loss at the last λ, and this share of their own
# loss at the best λ.
_REST_OF_LOSS, _CLEARLY_BETTER = 0.5, 0.8


@dataclass(frozen=True)
class SearchSpec:
    lams: Sequence[float] | None = None
    """All of them are tried. None is the automatic path."""
    n_lams: int = 30
    lam_min_ratio: float = 1e-4
    selection: str = "best"
    n_jobs: int | None = None


@dataclass(frozen=True)
class Validated:
    curve: Curve
    chosen: int
    path: list[FittedModel]
    """Fitted on all rows, one for each λ of the curve."""
    fold_terms: list[Terms]
    """What each fold selected at the chosen λ."""
    doubts: list[str]
    """Warnings for the user."""

    @property
    def model(self) -> FittedModel:
        return self.path[self.chosen]


def cross_validate(
    data: Data,
    folds: Folds,
    spec: ModelSpec,
    plan: SearchSpec,
    progress: Callable[[float], None] = lambda lam: None,
) -> Validated:
    _require_room(data.X, len(folds))
    if data.row_numbers is None:
        data = replace(data, row_numbers=np.arange(len(data)))
    folds = [(data.counted(train), data.counted(test)) for train, test in folds]
    splits = [Split.of(data, train, test) for train, test in folds if len(train) and len(test)]
    if not splits:
        raise InputError("No fold has both training and held-out rows of positive weight.")
    whole = ScaledProblem(data, spec)
    lams, rule = _lambdas(data, whole, plan)

    def fit_path(train: Data) -> Iterator[FittedModel]:
        return ScaledProblem(train, spec).models(lams, whole.weight)

    walks, threads = resample(splits, fit_path, data.target), effective_n_jobs(plan.n_jobs)
    steps: list[tuple[Curve, list[Trial], FittedModel]] = []
    with threadpool_limits(1) if threads > 1 else nullcontext(), ThreadPoolExecutor(threads) as pool:
        for step in search(walks, lams, rule, whole.models(lams), pool.map if threads > 1 else map):
            progress(lams[len(steps)])
            steps.append(step)
    curves, trials, path = map(list, zip(*steps, strict=True))
    _warn_if_unconverged([*path, *(trial.model for step in trials for trial in step)], spec.options.tol)
    curve = curves[-1]
    chosen = curve.select(plan.selection)
    fold_terms = [_aligned_terms(trial.model, path[chosen]) for trial in trials[chosen]]
    decisive = _decisive_rows(trials[curve.select("best")], trials[-1])
    return Validated(curve, chosen, path, fold_terms, [_outlier_warning(decisive)] if decisive else [])


def _lambdas(data: Data, whole: ScaledProblem, plan: SearchSpec) -> tuple[list[float], StoppingRule | None]:
    if plan.lams is not None:
        return sorted(set(map(float, plan.lams)), reverse=True), None
    lams = whole.lambda_max() * np.geomspace(1, plan.lam_min_ratio, plan.n_lams)
    first_main_effect = ScaledProblem(data, whole.spec.main_effects_only()).lambda_max()
    return lams.tolist(), FoldsAgree(_EARLIEST_STOP * first_main_effect, whole.family.loss_floor)


def _decisive_rows(best: list[Trial], last: list[Trial]) -> list[int]:
    """The few rows, if there are such, whose held-out errors alone kept a smaller λ from being chosen."""
    rows = np.concatenate([np.asarray(trial.split.held_out.row_numbers) for trial in best])
    at_best, at_last = (
        np.concatenate([trial.split.held_out.target.weights * trial.row_losses for trial in trials])
        for trials in (best, last)
    )
    order = np.argsort(-at_last)
    for size in range(1, min(len(rows) // _ROWS_PER_OUTLIER, _MAX_OUTLIERS) + 1):
        rest = order[size:]
        if at_last[rest].sum() < min(_REST_OF_LOSS * at_last.sum(), _CLEARLY_BETTER * at_best[rest].sum()):
            return np.unique(rows[order[:size]]).tolist()
    return []


def _outlier_warning(rows: Iterable[object]) -> str:
    return (
        f"Row {listing(rows)} decided the choice of λ: most of the held-out error at smaller λ is there, "
        "while the other rows are fitted clearly better. So the scores understate what interactions can do. "
        "Look there for an extreme value, correct or remove it, and fit again."
    )


def _aligned_terms(fold: FittedModel, whole: FittedModel) -> Terms:
    """A fold that lacks a class numbers its coefficient sets differently."""
    if fold.classes is None or len(fold.intercepts) == len(whole.intercepts):
        return fold.terms
    own_sets = whole.family.kinds(fold.classes[-len(fold.intercepts) :])
    return replace(fold.terms, output=own_sets[fold.terms.output])


def _warn_if_unconverged(models: list[FittedModel], tol: float) -> None:
    if gaps := [model.gap for model in models if not model.converged]:
        warnings.warn(
            f"{len(gaps)} of {len(models)} fits along the cross-validation paths stopped above the tolerance "
            f"of {tol:g}; the largest gap is {max(gaps):.2g}. Raise max_iter, max_time or tol.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _require_room(X: Any, n_folds: int) -> None:
    size = X.nbytes if isinstance(X, np.ndarray) else X.data.nbytes + X.indices.nbytes
    what = f"Cross-validating {X.shape[0]} rows of {X.shape[1]} features in {n_folds} folds"
    require_memory(3 * size * (n_folds + 1), what, "Use fewer folds, rows or features.")
