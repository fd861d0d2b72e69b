"""The penalty as a function of each column's total coefficient, and its prox.

Since λ‖β‖ is the least of (‖β‖²/η + λ²η)/2 over η ≥ 0, the penalty is a ridge penalty in which each group
has a variance η of its own, and a column has the sum of the variances of its groups. With the variances
fixed, a group's best coefficients are β = η × dual, where `dual` has one number for each column. At the
optimum, that is the column's product with the residual, and its norm is λ in every group with η > 0.

Seeking the variances, and not the coefficients, moves all copies of a main effect at once.
"""

import numpy as np

from hierpd.problem.penalties.groups.group_set import GroupSet
from hierpd.problem.penalties.penalty import Prox
from hierpd.runtime.jit import inner, kernel, unsigned

_METRIC_FLOOR = 1e-9
"""A column without curvature gets this share of the largest."""
_ROUNDING = 1e-14
_MAX_SWEEPS, _MAX_GROUP_STEPS = 30, 20
_PROX_FALL, _VALUE_FALL = 0.04, 1e-3
"""Sweeps end once one gains this share of what the first gained."""
_ONE_STEP_WITHIN = 0.02
"""A group that misses its condition by less than this gets one Newton step in a sweep."""


class GroupProx(Prox):
    """Its searches start from the working set's `variances`, which are those for λ = 1."""

    def __init__(self, groups: GroupSet, lam: float) -> None:
        self.groups, self.lam = groups, lam
        self._layout = groups.starts, groups.members, groups.weights

    def value(self, values: np.ndarray) -> float:
        return self.least_split(values)[0]

    def least_split(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The penalty of a nearly cheapest way to share these totals among the groups, and its variances."""
        groups, variances = self.groups, self.groups.variances.copy()
        if not values.any():
            return 0.0, 0 * variances
        # This is the prox's own problem, in the limit of a large metric.
        shared, dearest = values.copy(), groups.weights.max()
        metric = np.full(len(values), dearest / np.abs(values).max() / _ROUNDING**2)
        enough = _ROUNDING * float(groups.weights**2 @ variances)
        _prox(*self._layout, variances, shared, metric, 1.0, enough, _VALUE_FALL)
        totals = groups.column_sums(variances)
        dual = shared / np.where(totals > 0, totals, 1.0)
        left_over = dearest * np.abs(values - shared).sum()
        return self.lam * float((groups.weights * variances) @ groups.norms(dual) + left_over), variances

    def metric(self, curvature: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.maximum(curvature, _METRIC_FLOOR * max(curvature.max(), 0.0) or 1.0)

    def prox(self, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float) -> int:
        enough = error * error / self.lam
        return _prox(*self._layout, self.groups.variances, point, metric, self.lam, enough, _PROX_FALL)


@kernel
def _prox(
    starts: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
    point: np.ndarray,
    metric: np.ndarray,
    lam: float,
    enough: float,
    fall: float,
) -> int:
    """Coordinate descent on the variances, until a sweep gains no more than `enough`. Returns the sweeps."""
    spread = _column_sums(starts, members, variances, len(point))
    for c in range(len(point)):
        spread[c] += lam / metric[c]
    sweeps = 0
    while sweeps < _MAX_SWEEPS:
        gain = _sweep(starts, members, weights, variances, point, spread)
        sweeps += 1
        if not gain > enough:
            break
        if sweeps == 1:
            enough = max(enough, fall * gain)
    totals = _column_sums(starts, members, variances, len(point))
    for c in range(len(point)):
        point[c] *= totals[c] / (totals[c] + lam / metric[c])
    return sweeps


@inner
def _sweep(
    starts: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
    point: np.ndarray,
    spread: np.ndarray,
) -> float:
    """Moves each variance until the norm of its dual, point/spread, is its weight. Returns the gain."""
    gain = 0.0
    for g in range(len(variances)):
        low, high = unsigned(starts[g]), unsigned(starts[g + 1])
        for _ in range(_MAX_GROUP_STEPS):
            square, slope = 0.0, 0.0
            for e in range(low, high):
                inverse = 1 / spread[unsigned(members[e])]
                share = (point[unsigned(members[e])] * inverse) ** 2
                square += share
                slope += share * inverse
            if variances[g] == 0 and square <= weights[g] ** 2:
                break
            # Newton's method on 1/norm, which is linear in the variance if the columns are alike.
            excess = np.sqrt(square) / weights[g] - 1
            step = max(excess * (square / slope), -variances[g]) if slope > 0 else -variances[g]
            variances[g] += step
            for e in range(low, high):
                c = unsigned(members[e])
                spread[c] = max(spread[c] + step, _ROUNDING * spread[c])
            gain += weights[g] ** 2 * abs(step * excess)
            if abs(excess) <= _ONE_STEP_WITHIN:
                break
    return gain


@inner
def _column_sums(
    starts: np.ndarray, members: np.ndarray, variances: np.ndarray, n_columns: int
) -> np.ndarray:
    totals = np.zeros(n_columns)
    for g in range(len(variances)):
        for e in range(unsigned(starts[g]), unsigned(starts[g + 1])):
            totals[unsigned(members[e])] += variances[g]
    return totals
