"""Tests each pair by its score, beside everything that could pass for it."""

from dataclasses import dataclass, field, replace

import numpy as np

from hierpd.inference.forward_steps import ROWS_PER_SURFACE_COLUMN, SURFACE_ORDERS
from hierpd.inference.multiplicity import LEAST_LEFT
from hierpd.inference.regression import Added, ModelFit
from hierpd.inference.rivals import rivals_of, with_like_squares
from hierpd.inference.sample import Sample, Term
from hierpd.inference.score_tests import Estimates, estimates_of, one_step_estimates, p_values

_PLAIN_SHARE = 0.8
"""Of a pair's α, where it could be curved. The surfaces share the rest."""
_FEWEST_ROWS_FOR_SURFACES = 100
_BESIDE_RIVALS = 0.1
"""A pair that wins on its own need win beside its rivals only at this share of α."""
_FEW_PAIRS, _FEW_ROWS = 50, 20_000
"""Up to these, every pair gets a fit of its own. Beyond, one Newton step does for the unpromising ones."""


@dataclass(frozen=True)
class PairTest:
    """Apart from `p_alone`, p-values are to be compared with the pair's share of α."""

    p_alone: float
    p_joint: float
    """That this pair or one of its rivals interacts."""
    p_own: float
    estimates: Estimates
    """Of the plain products, class by class."""
    plain_share: float
    """Of the pair's α: what its curved forms leave to those products."""
    is_curved: bool = False
    explained: float = 0.0
    """The pair's χ², before it is divided by the dispersion."""
    rivals: list[Term] = field(default_factory=list)
    """If the pair loses to some."""
    beside_rivals: Estimates | None = None

    def interval(self, coefficient: int, alpha: float, share: float) -> tuple[float, float]:
        """It holds for all of the pair's coefficients at once, and spans what the rivals leave open."""
        readings = [(self.estimates, share)]
        if self.beside_rivals is not None:
            readings.append((self.beside_rivals, max(share, _BESIDE_RIVALS)))
        alpha *= self.plain_share / len(self.estimates.values)
        limits = [
            estimates.values[coefficient]
            + np.array([-1, 1]) * estimates.at(coefficient).margins(alpha * level)
            for estimates, level in readings
        ]
        return float(np.min(limits)), float(np.max(limits))


def pair_tests(fit: ModelFit, shares: dict[Term, float], alpha: float) -> dict[Term, PairTest]:
    """`shares` has the pairs to test. Those that the rows cannot carry, or do not contain, are left out."""
    sample = fit.sample
    outside = [p for p in shares if p not in fit.spans and sample.can_carry(sample.size(p), fit.freedom)]
    tests = {}
    for places, added in fit.each_added([(pair, 1, 0) for pair in outside]):
        p, estimates = p_values(fit, added), one_step_estimates(fit, added)
        for k in np.flatnonzero(added.rank).tolist():
            pair = outside[places[k]]
            plain_share = _plain_share(sample, pair)
            shared = min(p[k] / plain_share, 1.0)
            tests[pair] = PairTest(p[k], shared, shared, estimates.at(k), plain_share)
    refits_all = not sample.loss.is_quadratic and len(shares) <= _FEW_PAIRS and len(sample) <= _FEW_ROWS
    for pair, share in shares.items():
        is_promising = pair in tests and tests[pair].p_joint <= alpha * share / LEAST_LEFT
        if pair in fit.spans or is_promising or (refits_all and pair in tests):
            tests.pop(pair, None)
            if test := _test_with_own_fits(fit, pair, alpha, share):
                tests[pair] = test
    return tests


def _plain_share(sample: Sample, pair: Term) -> float:
    if len(sample) < _FEWEST_ROWS_FOR_SURFACES or all(sample.variables[j].orders[-1] == 1 for j in pair):
        return 1.0
    is_too_large = sample.size(pair, SURFACE_ORDERS[0]) * ROWS_PER_SURFACE_COLUMN > len(sample)
    return 1.0 if is_too_large else _PLAIN_SHARE


def _test_with_own_fits(fit: ModelFit, pair: Term, alpha: float, share: float) -> PairTest | None:
    order = fit.model.orders.get(pair, 1)
    null = fit.refitted(fit.model.without(pair))
    null = null.refitted(with_like_squares(null, pair, _added(null, pair)))
    test, added = _test_beside(null, pair, order, fit)
    if not 0 < added.rank[0] <= (null.freedom - 1) * fit.sample.n_sets:  # Else no row would show the noise.
        return None
    if test.p_joint > alpha * share / LEAST_LEFT or not (rivals := rivals_of(null, pair, added)):
        return test
    beside, _ = _test_beside(null.refitted(null.model.with_terms(rivals)), pair, order, fit)
    needed = max(share, _BESIDE_RIVALS)
    test = replace(test, p_own=max(test.p_own, beside.p_own * share / needed), beside_rivals=beside.estimates)
    if beside.p_own <= alpha * needed:
        return test
    return replace(test, rivals=_winning_rivals(null, pair, order, rivals, alpha * needed))


def _added(null: ModelFit, pair: Term, order: int = 1) -> Added:
    return null.added(null.sample.block(pair, order)[None])


def _test_beside(null: ModelFit, pair: Term, order: int, near: ModelFit) -> tuple[PairTest, Added]:
    """Also gives the pair's columns, in the form that has the more evidence."""
    sample, added = null.sample, _added(null, pair)
    plain_share = _plain_share(sample, pair)
    p_alone, is_curved = p_values(null, added)[0], False
    if order > 1 and plain_share < 1:
        surface, surface_share = _added(null, pair, order), (1 - plain_share) / len(SURFACE_ORDERS)
        p_surface = p_values(null, surface, always_sandwich=True)[0] * plain_share / surface_share
        is_curved = pair not in near.model.overfit or p_surface < p_alone
        if p_surface < p_alone:
            p_alone, added = p_surface, surface
    full = near.refitted(null.model.with_term(pair, order))
    plain = full.spans[pair][: sample.size(pair)]
    contrasts = np.zeros((sample.n_sets, len(plain), sample.n_sets, len(full.columns)))
    for k in range(sample.n_sets):
        contrasts[k, np.arange(len(plain)), k, plain] = 1
    estimates = estimates_of(full, contrasts.reshape(-1, *contrasts.shape[2:]))
    shared = min(p_alone / plain_share, 1.0)
    return PairTest(p_alone, shared, shared, estimates, plain_share, is_curved, added.explained[0]), added


def _winning_rivals(null: ModelFit, pair: Term, order: int, rivals: list[Term], level: float) -> list[Term]:
    """Those that can each take the pair's place, provided that it wins beside all the others."""

    def wins_beside(terms: list[Term]) -> bool:
        fit = null.refitted(null.model.with_terms(terms))
        return any(p_values(fit, _added(fit, pair, k))[0] <= level for k in {1, order})

    weaker = [rival for rival in rivals if wins_beside([rival])]
    if len(weaker) < len(rivals) and wins_beside(weaker):
        return [rival for rival in rivals if rival not in weaker]
    return rivals
