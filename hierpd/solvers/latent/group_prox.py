"""The penalty as a function of the effects, and its prox.

Since λ‖β‖ is the least of (‖β‖²/η + λ²η)/2 over η ≥ 0, the penalty is a ridge penalty in which each group
has a variance η of its own, and a column has the sum of the variances of its groups. With the variances
fixed, the best coefficients are β = η × pull, where `pull` has one number for each column. At the optimum,
the pull is the column's product with the residual, and its norm is λ in every group with η > 0.

Seeking the variances, and not the coefficients, moves all copies of a main effect at once.
"""

from typing import NamedTuple

import numpy as np

from hierpd.runtime.jit import inner, kernel, unsigned

_MAX_SWEEPS = 30
_SWEEP_GAIN = 0.2
"""Sweeps end once the worst violation is this share of the first sweep's."""
_SETTLED = 1e-14
_ONE_STEP_WITHIN = 0.02
"""A group that misses its condition by less than this gets one Newton step in a sweep."""
_MAX_GROUP_STEPS = 20


class GroupPenalty(NamedTuple):
    """Σ lams[g] × the norm of the coefficients starts[g]:starts[g + 1], which belong to these columns."""

    starts: np.ndarray
    column: np.ndarray
    lams: np.ndarray


@kernel
def prox(
    penalty: GroupPenalty, metric: np.ndarray, centre: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The effects w that minimise ½ Σ metric·(w − centre)² + penalty, and their pull.

    It is coordinate descent on `variances`, which start from the last call's and are changed in place.
    """
    spread = _column_variances(penalty, variances, len(centre))
    for c in range(len(centre)):
        spread[c] += 1 / metric[c]
    goal = _SETTLED
    for sweep in range(_MAX_SWEEPS):
        worst = _sweep(penalty, centre, spread, variances)
        if worst <= goal:
            break
        if sweep == 0:
            goal = max(goal, _SWEEP_GAIN * worst)

    effects, pull = _column_variances(penalty, variances, len(centre)), np.empty(len(centre))
    for c in range(len(centre)):
        pull[c] = centre[c] / (effects[c] + 1 / metric[c])
        effects[c] *= pull[c]
    return effects, pull


@inner
def _sweep(penalty: GroupPenalty, centre: np.ndarray, spread: np.ndarray, variances: np.ndarray) -> float:
    """Move each variance until its group's pull, centre/spread, has the norm λ. Returns the worst miss."""
    starts, column, lams = penalty
    worst = 0.0
    for g in range(len(variances)):
        low, high = unsigned(starts[g]), unsigned(starts[g + 1])
        for _ in range(_MAX_GROUP_STEPS):
            square, slope = 0.0, 0.0
            for e in range(low, high):
                inverse = 1 / spread[unsigned(column[e])]
                share = (centre[unsigned(column[e])] * inverse) ** 2
                square += share
                slope += share * inverse
            if variances[g] == 0 and square <= lams[g] ** 2:
                break
            # Newton's method on 1/norm, which is linear in the variance if the columns are alike.
            excess = np.sqrt(square) / lams[g] - 1
            step = max(excess * (square / slope), -variances[g]) if slope > 0 else -variances[g]
            variances[g] += step
            for e in range(low, high):
                c = unsigned(column[e])
                spread[c] = max(spread[c] + step, _SETTLED * spread[c])
            worst = max(worst, abs(excess))
            if abs(excess) <= _ONE_STEP_WITHIN:
                break
    return worst


@inner
def _column_variances(penalty: GroupPenalty, variances: np.ndarray, n_columns: int) -> np.ndarray:
    totals = np.zeros(n_columns)
    for g in range(len(variances)):
        for e in range(unsigned(penalty.starts[g]), unsigned(penalty.starts[g + 1])):
            totals[unsigned(penalty.column[e])] += variances[g]
    return totals


@kernel
def model_gap(
    penalty: GroupPenalty,
    variances: np.ndarray,
    pull: np.ndarray,
    correlations: np.ndarray,
    slack_scale: float,
) -> float:
    """The duality gap of β = η × pull within these groups, with a quadratic for the loss's share."""
    value, gain, strongest = 0.0, 0.0, 1.0
    for g in range(len(variances)):
        own, other, shared = 0.0, 0.0, 0.0
        for e in range(unsigned(penalty.starts[g]), unsigned(penalty.starts[g + 1])):
            c = unsigned(penalty.column[e])
            own += pull[c] ** 2
            other += correlations[c] ** 2
            shared += pull[c] * correlations[c]
        value += penalty.lams[g] * variances[g] * np.sqrt(own)
        gain += variances[g] * shared
        strongest = max(strongest, other / penalty.lams[g] ** 2)
    shrink = 1 / np.sqrt(strongest)
    return value - shrink * gain + (1 - shrink) ** 2 * slack_scale
