"""Chooses λ for a table by cross-validation."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from hierpd.errors import ConvergenceWarning, InputError
from hierpd.messages.notes import count, listing, quoted
from hierpd.modelling.curve import Curve
from hierpd.modelling.data import Data
from hierpd.modelling.doubts import separating_covariates, unscorable_rows, unseen_classes
from hierpd.modelling.expansion import bytes_of_curves
from hierpd.modelling.far_out import far_out_rows
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.fold_threads import threaded_map
from hierpd.modelling.held_out import HeldOut, aligned_terms
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.relaxing import GAMMAS
from hierpd.modelling.resampling import Split, Trial, resample
from hierpd.modelling.scaled_problem import ScaledProblem
from hierpd.modelling.search import in_turn, search
from hierpd.modelling.splits import Folds
from hierpd.modelling.stopping import FoldsAgree, StoppingRule
from hierpd.problem.terms import Terms
from hierpd.runtime.memory import require_memory

# Let λ₀ be the smallest λ at which a model of main effects alone is empty. The first terms of a path may be
# products that fit a few outliers, so the search goes on at least until λ is this fraction of λ₀.
_EARLIEST_STOP = 0.2
# Further digits are dear for curves, and hardly move a held-out loss. The chosen model gets the full `tol`.
_SEARCH_TOL_OF_CURVES = 1e-2
_MOST_BYTES_OF_FOLDS = 1e9  # Beyond this, one fold of curves is in memory at a time.
_COPIES_PER_FOLD = 2  # of X: the scaled rows, and what a solver derives from them


@dataclass(frozen=True)
class SearchSpec:
    lams: Sequence[float] | None = None
    """All of them are tried. None is the automatic path."""
    n_lams: int = 30
    lam_min_ratio: float = 1e-4
    selection: str = "best"
    n_jobs: int | None = None
    relax: bool = False
    """Whether γ is searched with λ."""
    keeps_path: bool = True
    """False spares the fits on all rows beyond the chosen λ, which are the slowest."""


@dataclass(frozen=True)
class Validated:
    curve: Curve
    chosen: int
    path: list[FittedModel]
    """Fitted on all rows, one for each λ of the curve, or at least as far as the chosen one."""
    trials: list[Trial]
    """Each fold's, at the chosen λ."""
    doubts: list[str]
    """Warnings for the user."""

    @property
    def model(self) -> FittedModel:
        return self.path[self.chosen]

    @property
    def fold_terms(self) -> list[Terms]:
        return [aligned_terms(trial.model, self.model) for trial in self.trials]

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut.of(self.trials, self.model)

    def metrics(self) -> dict[str, float]:
        return self.held_out.metrics()


def cross_validate(
    data: Data,
    folds: Folds,
    spec: ModelSpec,
    plan: SearchSpec,
    progress: Callable[[float], None] = lambda lam: None,
) -> Validated:
    """`progress` is told each λ before it is solved."""
    _require_room(data.X, len(folds))
    if data.row_numbers is None:
        data = replace(data, row_numbers=np.arange(len(data)))
    family = data.family(spec.options.loss)
    folds = [(data.counted(train), data.counted(test)) for train, test in folds]
    far_out = far_out_rows(data, are_classes=family.classes is not None)
    by_covariate = unscorable_rows(data, family, folds)
    unscorable = list(set().union(*by_covariate.values()))
    folds = [(train, test[~np.isin(test, np.r_[far_out, unscorable])]) for train, test in folds]
    if not (folds := [(train, test) for train, test in folds if len(train) and len(test)]):
        raise InputError("No fold has both training and held-out rows of positive weight.")
    family.require_fittable(data.without_weightless().target)
    doubts = unseen_classes(data, family, folds)
    if data.features and data.features.is_covariate.any():
        scaling = spec.scaling(data.without_weightless())
        doubts += separating_covariates(data, family, scaling, () if unscorable else folds)
    if unscorable:
        doubts.append(
            f"The held-out scores leave out {count(len(unscorable), 'row')}: the training rows of their fold "
            f"lack an outcome at their level of {quoted(by_covariate)}. Merge rare levels to score them all."
        )
    if len(far_out):
        doubts.append(
            f"A value in row {listing(np.asarray(data.row_numbers)[far_out])} lies far from all others in "
            "its column. Such a row is fitted, but has no part in the held-out scores, which it would decide."
        )
    return replace(_searched(data, folds, spec, plan, progress), doubts=doubts)


def _searched(
    data: Data, folds: Folds, spec: ModelSpec, plan: SearchSpec, progress: Callable[[float], None]
) -> Validated:
    rough = _for_search(spec)
    whole, target = ScaledProblem(data, rough), data.without_weightless().target
    (lams, rule), gammas, weight = _lambdas(whole, plan), GAMMAS if plan.relax else None, whole.weight

    def fit_path(train: Data) -> Iterator[FittedModel]:
        return ScaledProblem(train, rough).models(lams, weight, gammas)

    walks = resample([Split.of(data, train, test) for train, test in folds], fit_path, target)
    if spec.has_curves and len(folds) * bytes_of_curves(data) > _MOST_BYTES_OF_FOLDS:
        del whole
        walks, lams = in_turn(walks, lams, rule, gammas, progress)
        whole, rule = ScaledProblem(data, rough), None
    alongside = whole.models(lams, gammas=gammas) if plan.keeps_path else None
    path, trials = [], []
    with threaded_map(effective_n_jobs(plan.n_jobs)) as each:
        progress(lams[0])
        for step in search(walks, lams, rule, alongside, each, gammas):
            curve, at_this_lambda, model = step
            trials.append(at_this_lambda)
            path.append(model)
            progress(lams[min(len(path), len(lams) - 1)])
    del walks
    chosen = curve.select(plan.selection)
    if not plan.keeps_path:
        path = list(whole.models(lams[:chosen], gammas=[1.0]))
    if rough is not spec and whole.session:
        whole.session.set_tolerance(spec.options.tol)
    if rough is not spec or not plan.keeps_path:
        path[chosen : chosen + 1] = whole.models([lams[chosen]], gammas=[trials[chosen][0].model.gamma])
    warn_if_unconverged([*path, *(trial.model for step in trials for trial in step)], spec.options.tol)
    return Validated(curve, chosen, path, trials[chosen], [])


def _for_search(spec: ModelSpec) -> ModelSpec:
    if not spec.has_curves or not 0 < spec.options.tol < _SEARCH_TOL_OF_CURVES:
        return spec
    return replace(spec, options=replace(spec.options, tol=_SEARCH_TOL_OF_CURVES))


def _lambdas(whole: ScaledProblem, plan: SearchSpec) -> tuple[list[float], StoppingRule | None]:
    if plan.lams is not None:
        return sorted(set(map(float, plan.lams)), reverse=True), None
    lams = whole.lambda_max() * np.geomspace(1, plan.lam_min_ratio, plan.n_lams)
    return lams.tolist(), FoldsAgree(_EARLIEST_STOP * whole.first_main_effect(), whole.family.loss_floor)


def warn_if_unconverged(models: list[FittedModel], tol: float) -> None:
    """One warning for them all."""
    if short := [model for model in models if not model.converged]:
        worst = max(short, key=lambda model: model.gap)
        which = f"{len(short)} of {len(models)} fits along the cross-validation paths"
        warnings.warn(
            f"{which if len(models) > 1 else 'The fit'} stopped above the tolerance of {tol:g}, with a "
            f"gap of up to {worst.gap:.2g} at lambda = {worst.lam:.6g}. {worst.advice}",
            ConvergenceWarning,
            stacklevel=4,
        )


def _require_room(X: Any, n_folds: int) -> None:
    size = X.nbytes if isinstance(X, np.ndarray) else X.data.nbytes + X.indices.nbytes
    what = f"Cross-validating {X.shape[0]} rows of {X.shape[1]} features in {n_folds} folds"
    require_memory(_COPIES_PER_FOLD * size * (n_folds + 1), what, "Use fewer folds, rows or features.")
