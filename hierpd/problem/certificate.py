"""The duality gap of a point, and λ_max, which is the same computation at zero."""

import math
from dataclasses import dataclass

import numpy as np

from hierpd.options.fit_options import lambda2_for
from hierpd.problem.gradient import Gradient, full_gradient
from hierpd.problem.penalties import LASSO, Penalty, penalty_value
from hierpd.problem.problem import Point, Problem
from hierpd.problem.sharing import Balancer, Sharing

_LOOKAHEAD = 0.7
"""Pairs are kept down to this share of the strength that matters, to serve the next λ of a path as well."""
_FIRST_CAPACITY = 4000
"""Pairs kept beyond a few for each feature and term. Where that is too few, the pass is made again."""


@dataclass(frozen=True)
class Certificate:
    objective: float
    gap: float
    """An upper bound on (objective − optimum) / objective."""
    dual_norm: float
    """max(1, Ω°): the residual divided by this is dual feasible."""
    tension: np.ndarray
    gradient: Gradient
    price: float
    """The penalty's part of the objective."""
    weights: np.ndarray | None = None
    """Of the rows, by which they shared the load of their pairs. Only strong q = 2 has that freedom."""


def certify(
    problem: Problem,
    penalty: Penalty,
    point: Point,
    known: Gradient | None = None,
    sharing: Sharing | None = None,
) -> Certificate:
    """`known` is a gradient at this same point, from another λ. It is used if it kept enough pairs."""
    layout, structure = point.support.layout, problem.structure
    balancer = Balancer(problem, penalty, point, sharing or Sharing()) if penalty.shares_out_pairs else None
    shares, unit = penalty.screening_rule(structure)
    gradient, capacity = known, _FIRST_CAPACITY + 4 * problem.design.n_features + 4 * len(point.values)
    while True:
        if gradient is None:
            gradient = full_gradient(
                problem.design,
                point.residual,
                structure,
                shares,
                _LOOKAHEAD * unit,
                capacity,
                len(point.values),
            )
            capacity *= 8
        tension, weights = (
            balancer.tension(gradient) if balancer else (penalty.tension(gradient, problem.row_factors), None)
        )
        strongest = float(tension.max())
        dual_norm = max(1.0, strongest)
        if not gradient.floor > dual_norm * unit * (1 + 1e-14):
            break
        gradient = None

    # Written as two non-negative parts, the gap is not the small difference of two large objectives.
    regulariser = penalty_value(penalty, layout, point.values)
    penalty_slack = regulariser - float(np.vdot(point.residual, point.term_scores)) / dual_norm
    loss_slack = problem.loss.slack_at(point.scores, point.loss, 1 / dual_norm) if dual_norm > 1 else 0.0
    gap = loss_slack + abs(penalty_slack) + point.free_slack
    objective = point.loss + regulariser
    relative_gap = 1.0 if math.isnan(strongest) else problem.relative_gap(gap, objective)
    return Certificate(objective, relative_gap, dual_norm, tension, gradient, regulariser, weights)


def uncertified(problem: Problem, penalty: Penalty, point: Point) -> Certificate:
    """What is true of a point when there is no time for its gradient: no objective is under zero."""
    rows, no_pairs = np.zeros(len(problem.row_factors)), np.zeros(0, np.int64)
    no_gradient = Gradient(rows, no_pairs, no_pairs, np.zeros(0), np.inf)
    price = penalty_value(penalty, point.support.layout, point.values)
    return Certificate(point.loss + price, 1.0, np.inf, rows, no_gradient, price)


def largest_lambda(problem: Problem, shape: Penalty, lam2: float | None) -> tuple[float, Gradient | None]:
    """The smallest λ₁ whose solution is zero, and the gradient there. With `lam2` None, λ₂ is λ₁/2."""
    origin = problem.origin()
    if origin.loss <= problem.rounding_level or problem.has_only_constants:
        return 0.0, None
    # No λ₁ under max|g| gives zero. Where g vanishes, any tiny start will do.
    factors = problem.structure.row_factors
    pulls = np.abs(origin.residual @ problem.design.matrix)[:, factors > 0] / factors[factors > 0]
    strongest_main = float(pulls.max(initial=0.0))
    lam = strongest_main or 1e-100 * float(np.abs(origin.residual).max())
    if lam == 0 or (lam2 is not None and shape.kind == LASSO):
        return strongest_main, None
    gradient, weights = None, None

    def dual_norm(lam1: float) -> float:
        nonlocal gradient, weights
        penalty = shape._replace(lam1=lam1, lam2=lambda2_for(lam1, lam2))
        certificate = certify(problem, penalty, origin, gradient, Sharing(weights))
        gradient, weights = certificate.gradient, certificate.weights
        return certificate.dual_norm

    low, high = lam, lam * dual_norm(lam)
    if high == lam:
        return strongest_main, gradient
    # With λ₂ = λ₁/2 an exact dual norm is the answer. A fixed λ₂, or a mere bound, leaves a search.
    if lam2 is None and dual_norm(high * (1 - 1e-10)) > 1:
        return high, gradient
    # A fixed λ₂ alone decides the pairs of free features. Then the search is for where the others leave.
    is_zero_in_reach = lam2 is None or factors.all()
    feasible = (1.0 if is_zero_in_reach else dual_norm(1e12 * max(high, lam2 or 0))) + 1e-13
    while dual_norm(high) > feasible:
        low, high = high, high * 4
    while high > low * (1 + 1e-12):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if dual_norm(middle) > feasible else (low, middle)
    return float(high), gradient
