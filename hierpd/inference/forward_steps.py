"""Finds what a pair must be tested beside: curves, products and curved surfaces, added while they help."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Model, Term
from hierpd.inference.sandwich import unit_scores
from hierpd.inference.score_tests import noise
from hierpd.inference.screening import screen_products

CURVE_ORDERS, SURFACE_ORDERS = (2, 5, 11, 23), (4, 11, 23)
ROWS_PER_SURFACE_COLUMN = 10

# A term that is left out can pass for a pair, and one too many costs little. So each enters on slight
# evidence: a curve at this level, and of all products or all surfaces about this many by chance.
_CURVE_LEVEL, _CHANCE_PRODUCTS, _CHANCE_SURFACES = 0.02, 1.0, 0.1
_LEAST_PAIRS = 20
_FIRM = 2.0
"""Chance hardly ever gives this multiple of the χ² that a term needs to enter."""
_ROUGHNESS_COST = 1.5
"""Steps are ranked by their χ² less this multiple of what they need, so the smoother of two wins."""
_MOST_ROUNDS = 25
_FEW_VARIABLES = 60
"""With more, only variables that have a curve are screened for surfaces."""
# The best steps by their rough χ² are judged exactly: as many as fill these cells, and beyond that those
# that come this near to entering, until there are enough steps and columns for one round.
_JUDGED_CELLS, _NEAR, _ENOUGH_STEPS, _ENOUGH_COLUMNS = 200_000, 0.5, 20, 150
_MOST_RANKED = 400


class _Step(NamedTuple):
    term: Term
    order: int
    size: int
    """How many columns it adds."""
    level: float


class _Judged(NamedTuple):
    step: _Step
    directions: np.ndarray
    scores: np.ndarray
    dispersion: float
    needed: float

    @property
    def chi_square(self) -> float:
        return float(self.scores @ self.scores) / self.dispersion


def forward_steps(fit: ModelFit) -> tuple[ModelFit, bool]:
    """The fit with all terms that enter, and whether a clear one found no room."""
    is_crowded = False
    for _ in range(_MOST_ROUNDS):
        model, is_crowded = _admit(fit, list(_passing(fit, _shortlist(fit))))
        if model.orders == fit.model.orders:
            break
        fit = fit.refitted(model)
    return fit, is_crowded


def _shortlist(fit: ModelFit) -> list[_Step]:
    sample, residual = fit.sample, fit.residual / np.sqrt(noise(fit).dispersion)
    rough = sorted([*_rough_curves(fit, residual), *_rough_pairs(fit, residual)], key=lambda entry: -entry[0])
    steps: list[_Step] = []
    n_columns = 0
    for nearness, term, order, level in rough:
        is_cheap = n_columns * sample.n_sets * fit.residual.size < _JUDGED_CELLS
        has_enough = len(steps) >= _ENOUGH_STEPS and n_columns >= _ENOUGH_COLUMNS
        if not is_cheap and (nearness < _NEAR or has_enough):
            break
        size = sample.size(term, order) - len(fit.spans.get(term, ()))
        is_surface = len(term) == 2 and order > 1
        if is_surface and (size * ROWS_PER_SURFACE_COLUMN > fit.freedom or _adds_no_shape(fit, term, order)):
            continue
        if size > 0 and sample.can_carry(size, fit.freedom):
            steps.append(_Step(term, order, size, level))
            n_columns += size
    return steps


def _adds_no_shape(fit: ModelFit, pair: Term, order: int) -> bool:
    lower = max(k for k in (1, *SURFACE_ORDERS) if k < order)
    return fit.sample.size(pair, order) == fit.sample.size(pair, lower)


def _nearness(chi_square: np.ndarray, freedom: np.ndarray, level: float) -> np.ndarray:
    """0 for what chance gives on average, and 1 for what is needed to enter."""
    distinct, place = np.unique(freedom, return_inverse=True)
    return (chi_square - freedom) / (chdtri(distinct, level)[place] - freedom)


def _rough_curves(fit: ModelFit, residual: np.ndarray) -> Iterator[tuple[float, Term, int, float]]:
    """Each step, after its nearness."""
    sample, outputs = fit.sample, fit.free_outputs
    slopes = residual[outputs] / np.sqrt(fit.variances[outputs].sum(axis=1, keepdims=True))
    for index, variable in enumerate(sample.variables):
        if (fitted := fit.model.orders.get((index,), np.inf)) >= variable.orders[-1]:
            continue
        gains = np.square(variable.functions[int(fitted) :] @ slopes.T).sum(axis=1).cumsum()
        nearness = _nearness(gains, sample.n_sets * np.arange(1, len(gains) + 1), _CURVE_LEVEL)
        for order in {min(order, int(variable.orders[-1])) for order in CURVE_ORDERS if order > fitted}:
            yield nearness[order - int(fitted) - 1], (index,), order, _CURVE_LEVEL


def _rough_pairs(fit: ModelFit, residual: np.ndarray) -> Iterator[tuple[float, Term, int, float]]:
    sample, orders = fit.sample, (1, *SURFACE_ORDERS)
    n_variables = len(sample.variables)
    curves = np.array([fit.model.orders.get((index,), 1) for index in range(n_variables)])
    reach = np.maximum(curves, SURFACE_ORDERS[0] - 1 if n_variables <= _FEW_VARIABLES else 1)
    roughest = np.maximum(np.maximum.outer(curves, curves), SURFACE_ORDERS[0])
    fitted, fitted_size = np.zeros((2, n_variables, n_variables), int)
    for pair in fit.model.pairs:
        fitted[pair], fitted_size[pair] = fit.model.orders[pair], len(fit.spans[pair])
    n_pairs = max(n_variables * (n_variables - 1) // 2, _LEAST_PAIRS)
    screens = screen_products(fit, residual, reach.tolist(), orders)
    for lower, order, (strength, size) in zip((0, *orders), orders, screens, strict=False):
        level = (_CHANCE_PRODUCTS if order == 1 else _CHANCE_SURFACES) / n_pairs
        first, second = np.nonzero(np.triu((fitted < order) & (roughest > lower), 1))
        freedom = np.maximum(size - fitted_size, 1) * sample.n_sets
        nearness = _nearness(strength[first, second], freedom[first, second], level)
        for best in np.argsort(-nearness)[:_MOST_RANKED]:
            yield nearness[best], (int(first[best]), int(second[best])), order, level


def _passing(fit: ModelFit, steps: list[_Step]) -> Iterator[_Judged]:
    blocks = [(step.term, step.order, len(fit.spans.get(step.term, ()))) for step in steps]
    for places, added in fit.each_added(blocks):
        rank, levels = np.maximum(added.rank, 1), np.array([steps[place].level for place in places])
        dispersion, freedom = noise(fit, added.explained, added.rank)
        for k in np.flatnonzero(added.explained > rank * fdtri(rank, freedom, 1 - levels) * dispersion):
            directions = added.directions[k].copy()  # A view would keep the whole batch in memory.
            # Where noise is uneven, or shared by rows, a term would else enter just to follow it.
            units = unit_scores(fit, directions[None]).centred()
            own_noise = max(dispersion[k], np.trace(units.variance()[0]) / rank[k])
            own_freedom = min(freedom[k], rank[k] * units.scores.shape[2])
            needed = rank[k] * fdtri(rank[k], own_freedom, 1 - levels[k])
            yield _Judged(steps[places[k]], directions, added.scores[k], own_noise, needed)


def _admit(fit: ModelFit, passing: list[_Judged]) -> tuple[Model, bool]:
    """The best steps first, each only if it still passes beside those before it."""
    model, room, is_crowded = fit.model, fit.sample.max_terms - len(fit.columns), False
    taken, unexplained = set(), fit.residual.copy()
    for judged in sorted(passing, key=lambda j: _ROUGHNESS_COST * j.needed - j.chi_square):
        term, order, size, _ = judged.step
        judged = judged._replace(scores=np.tensordot(judged.directions, unexplained))
        if term in taken or judged.chi_square < judged.needed:
            continue
        is_firm = judged.chi_square > _FIRM * judged.needed
        if size > room:
            is_crowded |= is_firm
            continue
        if not is_firm and (term not in model.orders or len(term) == 1):
            gain = model.overfit.get(term, 0.0) + judged.chi_square - len(judged.scores)
            model = replace(model, overfit=model.overfit | {term: gain})
        model, room = model.with_term(term, order), room - size
        taken.add(term)
        unexplained -= fit.curvature.times(np.tensordot(judged.scores, judged.directions, 1))
    return model, is_crowded
