"""A row term of which only the value, the prox and the dual norm of a single row are known."""

from abc import abstractmethod
from itertools import islice
from typing import NamedTuple

import numpy as np

from hierpd.problem.columns import carried, positions
from hierpd.problem.penalties.rows.consensus import consensus_sweeps
from hierpd.problem.penalties.rows.row_norm import MAX_SWEEPS, DualQuestion, RowNorm
from hierpd.problem.penalties.rows.support import Rows, Support, with_mains
from hierpd.runtime.deadline import check_deadline

_CHORD_STEPS = 4
_BOUNDS, _MAX_BOUNDS, _SWEEPS_PER_BOUND = 40, 640, 8
_WORTH_DOUBLING = 0.9
"""The sweeps gain momentum, so their number doubles for as long as that cuts the excess to this share."""
_FAR = 1.01
"""A point whose dual norm is known to top this is far from optimal, and one bound will do."""
_SETTLED = 0.03
"""The sharing is settled once it moves by no more than this share of the bound's excess over 1."""
_SMALLEST_ROW = 0.01
"""As a share of the largest. A smaller row would be so stiff that it could not shed load."""


class _Sharing(NamedTuple):
    keys: np.ndarray
    shares: np.ndarray
    """(variables, 2): the multiple of each pair's load that its two rows bear."""


class GeneralNorm(RowNorm):
    rows_enter_whole = True

    @abstractmethod
    def duals(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        """The dual norm of each row."""

    def symmetric_prox(
        self,
        support: Support,
        prices: np.ndarray,
        point: np.ndarray,
        metric: np.ndarray,
        duals: np.ndarray,
        error: float,
    ) -> int:
        members, sides = support.layout.members, support.layout.sides
        slot_metric, multipliers = self.slot_metric(support, metric), duals[members, sides]
        sweeps = consensus_sweeps(self, support, prices, point[members], slot_metric, multipliers)
        for count, (copies, distance) in enumerate(sweeps, 1):  # noqa: B007 (the last are used)
            if distance <= error or count == MAX_SWEEPS:
                break
        duals[members, sides] = multipliers
        point[:] = np.bincount(members, slot_metric * copies) / metric
        point[members[copies == 0]] = 0.0  # The other copy would only tend to zero.
        return count

    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, _Sharing | None]:
        """A row is dual feasible at t if the dual norm of (gᵢ, soft(Gᵢ·, tλ₂)) is at most tλ₁."""
        prices, hint = question.prices, question.hint
        bounds = self.main_dual * question.gradient.main / np.where(prices > 0, prices, np.inf)
        if (question.gradient.pair > question.lam2).any():
            loads = _Loads(self, question)
            if question.support.strong:
                bounds[loads.support.row_numbers], hint = _best_sharing(loads, question)
            else:
                bounds[loads.support.row_numbers] = loads.bounds(np.ones(len(loads.gradient)))
        return bounds, hint


class _Loads:
    """The gradient in the rows that have a pair beyond λ₂. Only such pairs load a row."""

    def __init__(self, norm: GeneralNorm, question: DualQuestion) -> None:
        gradient, strong, n_features = (
            question.gradient,
            question.support.strong,
            question.problem.design.n_features,
        )
        is_beyond = gradient.pair > question.lam2
        first, second, pair = gradient.first[is_beyond], gradient.second[is_beyond], gradient.pair[is_beyond]
        if not strong:
            apart = first != second
            first, second = np.append(first, second[apart]), np.append(second, first[apart])
            pair = np.append(pair, pair[apart])
        pair_keys = first * (n_features + 1) + second % n_features + 1
        keys = np.sort(with_mains(pair_keys, len(question.prices), n_features, strong))
        self.norm, self.support = norm, Support(question.problem, keys, strong)
        layout, row_numbers = self.support.layout, self.support.row_numbers
        magnitudes = carried(pair, pair_keys, keys)
        magnitudes[layout.mains] = gradient.main[row_numbers]
        self.prices = question.prices[row_numbers]
        self.gradient = magnitudes[layout.members]
        self.thresholds = question.lam2 * ~layout.is_main[layout.members]

    def bounds(self, shares: np.ndarray) -> np.ndarray:
        """For each row, a t at which it is feasible, if each slot bears this multiple of its load.

        The row's overload is convex in t, so a chord's root is always feasible. A row with room at t = 1
        gets its dual norm there.
        """
        rows, is_free = self.support.rows, self.prices == 0
        prices = np.where(is_free, np.inf, self.prices)

        def needed(level: np.ndarray) -> np.ndarray:
            loads = shares * np.maximum(self.gradient - rows.repeat(level) * self.thresholds, 0.0)
            return self.norm.duals(rows, loads) / prices

        bounds = needed(np.ones(len(prices)))
        first_overload = bounds - 1
        if (is_over := first_overload > 0).any():
            for _ in range(_CHORD_STEPS):
                room = np.maximum(bounds - needed(bounds), 0.0)
                bounds[is_over] = (
                    1 + (first_overload * (bounds - 1))[is_over] / (first_overload + room)[is_over]
                )
        if is_free.any():  # Such a row can bear nothing.
            ratios = np.where(shares * self.thresholds > 0, self.gradient / self.thresholds.max(), 0.0)
            bounds[is_free] = np.maximum.reduceat(ratios, rows.starts[:-1])[is_free]
        return bounds


def _best_sharing(loads: _Loads, question: DualQuestion) -> tuple[np.ndarray, _Sharing]:
    """Rows i and j may share out 2·soft(Gᵢⱼ) as they like, and any sharing bounds the dual norm from above.

    An optimum is a fixed point of the proximal gradient step. So the multipliers of that step's prox share
    the load in a way that leaves no row overloaded there, and little overloaded nearby.
    """
    support, layout, twins = loads.support, loads.support.layout, loads.support.twins
    load = np.maximum(loads.gradient - loads.thresholds, 0.0)
    sizes = carried(np.abs(question.values), question.support.keys, support.keys)[layout.members]
    metric = support.rows.repeat(_stiffness(loads, sizes, question))
    natural = 2 * metric / (metric + metric[twins])
    is_free = support.rows.repeat(loads.prices == 0)
    is_fixed, fixed = is_free | is_free[twins], 1.0 + is_free[twins] - is_free
    shares = natural.copy()
    if question.hint is not None:
        places = positions(support.keys, question.hint.keys)[layout.members]
        shares = np.where(places < 0, natural, question.hint.shares[places, layout.sides])
    shares = np.where(is_fixed, fixed, shares)

    multipliers = (shares - natural) * load
    point = sizes + natural * load / metric
    sweeps = consensus_sweeps(loads.norm, support, loads.prices, point, metric, multipliers)
    best, best_shares = loads.bounds(shares), shares
    is_far = load @ sizes > _FAR * loads.prices @ loads.norm.values(support.rows, sizes)
    allowed, excess_at_half = 1 if is_far else _BOUNDS, 0.0
    for count in range(_MAX_BOUNDS):
        excess = best.max() - 1
        if count == allowed and sizes.any() and excess < _WORTH_DOUBLING * excess_at_half:
            allowed *= 2
        if count == allowed or not excess > question.accuracy:
            break
        if 2 * count == allowed:
            excess_at_half = excess
        check_deadline()
        before = multipliers.copy()
        list(islice(sweeps, _SWEEPS_PER_BOUND))
        shares = np.where(is_fixed, fixed, (natural + multipliers / np.where(load > 0, load, 1)).clip(0, 2))
        bounds = loads.bounds(shares)
        if bounds.max() < best.max():
            best, best_shares = bounds, shares
        moved = loads.norm.duals(support.rows, np.abs(multipliers - before))
        if (moved <= _SETTLED * (best.max() - 1) * loads.prices)[loads.prices > 0].all():
            break
    by_variable = np.ones((len(support), 2))
    by_variable[layout.members, layout.sides] = best_shares
    return best, _Sharing(support.keys, by_variable)


def _stiffness(loads: _Loads, sizes: np.ndarray, question: DualQuestion) -> np.ndarray:
    """A metric in which each row's step is about as long as the row. At zero, any scale will do."""
    norms = loads.norm.values(loads.support.rows, sizes)
    norms = np.maximum(norms, _SMALLEST_ROW * norms.max() or 1.0)
    return np.where(loads.prices > 0, loads.prices, question.lam2) / norms
