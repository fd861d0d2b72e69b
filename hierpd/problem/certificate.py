"""The duality gap of a point, for any penalty."""

import math
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.penalty import Lambdas, Penalty, Screening
from hierpd.problem.problem import Point, Problem


class Certificate(NamedTuple):
    objective: float
    gap: float
    """An upper bound on (objective − optimum) / objective."""
    dual_norm: float
    """max(1, Ω°): the residual divided by this is dual feasible."""
    penalty_value: float
    screening: Screening | None


def certify(
    problem: Problem,
    penalty: Penalty,
    lams: Lambdas,
    point: Point,
    earlier: Screening | None = None,
    accuracy: float = 0.0,
) -> Certificate:
    """`earlier` and `accuracy` are those of `Penalty.screen`."""
    screening = penalty.screen(point, lams, earlier, accuracy)
    dual_norm, value = screening.dual_norm, penalty.restrict(point.working_set, lams).value(point.values)
    objective = point.loss + value
    if math.isnan(dual_norm):
        return Certificate(objective, 1.0, 1.0, value, screening)
    # Written as non-negative parts, the gap is not the small difference of two large objectives.
    penalty_slack = value - float(np.vdot(point.residual, point.term_scores)) / dual_norm
    loss_slack = problem.loss.slack_at(point.scores, point.loss, 1 / dual_norm) if dual_norm > 1 else 0.0
    gap = loss_slack + abs(penalty_slack) + point.free_slack
    return Certificate(objective, problem.relative_gap(gap, objective), dual_norm, value, screening)


def uncertified(penalty: Penalty, lams: Lambdas, point: Point) -> Certificate:
    """What is true of a point when there is no time for its gradient: no objective is under zero."""
    value = penalty.restrict(point.working_set, lams).value(point.values)
    return Certificate(point.loss + value, 1.0, math.inf, value, None)
