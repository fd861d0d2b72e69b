"""Chooses λ by cross-validation. All folds step down one warm path together, so that it can stop early."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy import sparse
from threadpoolctl import threadpool_limits

from hierpd.errors import ConvergenceWarning, InputError
from hierpd.estimators.curve import Curve
from hierpd.estimators.fitting import Sample, ScaledProblem, Settings, with_labels
from hierpd.estimators.folds import Folds
from hierpd.estimators.model import Model
from hierpd.memory import require_memory
from hierpd.notes import listing
from hierpd.problem.families.logistic import _softmax as softmax
from hierpd.problem.terms import Terms

# The first terms may be products that fit a few outliers, so the error often rises before it falls.
# The path does not stop before λ is this fraction of the one at which main effects alone begin.
_EARLIEST_STOP = 0.2
_SMALLEST_PROBABILITY = 1e-15
_ROWS_PER_OUTLIER, _MAX_OUTLIERS = 100, 3


@dataclass(frozen=True)
class Search:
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
    path: list[Model]
    """Fitted on all rows, one for each λ of the curve."""
    fold_terms: list[Terms]
    """What each fold selected at the chosen λ."""
    decisive_rows: list[int]
    """The few rows, if there are such, whose held-out errors alone kept a smaller λ from being chosen."""

    @property
    def model(self) -> Model:
        return self.path[self.chosen]


def cross_validate(
    sample: Sample,
    folds: Folds,
    settings: Settings,
    search: Search,
    progress: Callable[[float], None] = lambda lam: None,
) -> Validated:
    _require_room(sample.X, len(folds))
    whole = ScaledProblem(sample.take(np.arange(len(sample.y))), settings)
    lams, may_stop_at = _lambdas(whole, search)
    folds = [(sample.weighted(train), sample.weighted(test)) for train, test in folds]
    walks = [_Fold(sample, train, test, whole, lams) for train, test in folds if len(train) and len(test)]
    if not walks:
        raise InputError("No fold has both training and held-out rows of positive weight.")
    paths = [whole.models(lams), *(walk.models for walk in walks)]
    steps, measures = [], []
    single_thread = threadpool_limits(1) if effective_n_jobs(search.n_jobs) > 1 else nullcontext()
    with single_thread, Parallel(search.n_jobs, require="sharedmem") as parallel, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # They are summed up in one below.
        for done, lam in zip(count(1), lams):
            progress(lam)
            steps.append(parallel(delayed(next)(path) for path in paths))
            measures.append([walk.measure(model) for walk, model in zip(walks, steps[-1][1:], strict=True)])
            losses, scores = np.array(measures).transpose(2, 0, 1)
            curve = Curve(np.array(lams[:done]), losses, scores, np.array([walk.weight for walk in walks]))
            if lam <= may_stop_at and curve.is_exhausted(floor=0 if sample.classes is None else 1):
                break
    _warn_if_unconverged([model for step in steps for model in step], settings.options.tol)
    chosen = curve.select(search.selection)
    fold_terms = [_aligned_terms(model, steps[chosen][0]) for model in steps[chosen][1:]]
    decisive = _decisive_rows(walks, steps[curve.select("best")][1:], steps[-1][1:])
    return Validated(curve, chosen, [with_labels(step[0], sample) for step in steps], fold_terms, decisive)


def outlier_warning(rows: Iterable[object]) -> str:
    return (
        f"Row {listing(rows)} decided the choice of λ: most of the held-out error at smaller λ is there, "
        "while the other rows are fitted clearly better. So the scores understate what interactions can do. "
        "Look there for an extreme value, correct or remove it, and fit again."
    )


def main_effects_only(settings: Settings) -> Settings:
    return replace(settings, options=replace(settings.options, model="main-effects"), lam2=None)


def _lambdas(whole: ScaledProblem, search: Search) -> tuple[list[float], float]:
    """The path, and the λ from which it may stop."""
    if search.lams is not None:
        return sorted(set(map(float, search.lams)), reverse=True), 0.0
    lams = whole.lambda_max() * np.geomspace(1, search.lam_min_ratio, search.n_lams)
    mains = ScaledProblem(whole.sample, main_effects_only(whole.settings))
    return lams.tolist(), _EARLIEST_STOP * mains.lambda_max()


class _Fold:
    def __init__(
        self,
        sample: Sample,
        train_rows: np.ndarray,
        rows: np.ndarray,
        whole: ScaledProblem,
        lams: list[float],
    ) -> None:
        train, test, self.rows = sample.take(train_rows), sample.take(rows), rows
        problem, everyone = ScaledProblem(train, whole.settings), whole.sample
        # A summed loss grows with the rows, so the penalty must shrink with them to mean the same.
        summed = everyone.classes is None
        self.models = problem.models(lams, train.weights.sum() / everyone.weights.sum() if summed else 1.0)
        self.Z, self.y, self.weights = problem.scaling.apply(test.X), test.y, test.weights
        self.weight = test.weights.sum()
        mean = np.average(whole.y, weights=everyone.weights)
        self.variance = np.average((whole.y - mean) ** 2, weights=everyone.weights) * whole.unit**2

    def measure(self, model: Model) -> tuple[float, float]:
        """The held-out loss and score."""
        scores = self._scores(model)
        loss = self._mean(self._losses(model, scores))
        if model.classes is None:
            return loss, 1 - loss / self.variance if self.variance else 0.0
        return loss, self._mean(model.classes[scores.argmax(axis=1)] == self.y)

    def weighted_losses(self, model: Model) -> np.ndarray:
        return self.weights * self._losses(model, self._scores(model))

    def _scores(self, model: Model) -> np.ndarray:
        return model.per_class(model.scaled_scores(self.Z))

    def _losses(self, model: Model, scores: np.ndarray) -> np.ndarray:
        if model.classes is None:
            return (self.y - scores[:, 0]) ** 2
        # A class that the fold never saw is always missed. It costs no loss, as no λ could help it.
        truth = self.y[:, None] == model.classes
        if model.loss == "logistic":
            losses = -np.log(np.maximum(softmax(scores.T).T, _SMALLEST_PROBABILITY)) * truth
        else:
            margins = (scores * truth).sum(axis=1, keepdims=True) - scores
            losses = np.maximum(1 - margins, 0) ** 2 * (~truth & truth.any(axis=1, keepdims=True))
        return losses.sum(axis=1)

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weights))


def _decisive_rows(walks: list[_Fold], best: list[Model], last: list[Model]) -> list[int]:
    """The fewest rows that carry half the loss at the last λ, if the others fit a fifth better there."""
    rows = np.concatenate([walk.rows for walk in walks])
    at_best, at_last = (
        np.concatenate([walk.weighted_losses(model) for walk, model in zip(walks, models, strict=True)])
        for models in (best, last)
    )
    order = np.argsort(-at_last)
    for size in range(1, min(len(rows) // _ROWS_PER_OUTLIER, _MAX_OUTLIERS) + 1):
        others = order[size:]
        if at_last[others].sum() < min(0.5 * at_last.sum(), 0.8 * at_best[others].sum()):
            return np.unique(rows[order[:size]]).tolist()
    return []


def _aligned_terms(fold: Model, whole: Model) -> Terms:
    """A fold that lacks a class numbers its coefficient sets differently."""
    if fold.classes is None or whole.classes is None or len(fold.classes) == len(whole.classes):
        return fold.terms
    own_classes = fold.classes[-len(fold.intercepts) :]
    return replace(fold.terms, output=np.searchsorted(whole.classes, own_classes)[fold.terms.output])


def _warn_if_unconverged(models: list[Model], tol: float) -> None:
    if gaps := [model.gap for model in models if not model.converged]:
        warnings.warn(
            f"{len(gaps)} of {len(models)} fits along the cross-validation paths stopped above the tolerance "
            f"of {tol:g}; the largest gap is {max(gaps):.2g}. Raise max_iter, max_time or tol.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _require_room(X: Any, n_folds: int) -> None:
    size = 12 * X.nnz if sparse.issparse(X) else X.nbytes
    what = f"Cross-validating {X.shape[0]} rows of {X.shape[1]} features in {n_folds} folds"
    require_memory(3 * size * (n_folds + 1), what, "Use fewer folds, rows or features.")
