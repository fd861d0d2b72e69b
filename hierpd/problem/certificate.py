"""The duality gap of a point, and λ_max, which is the same computation at zero."""

from dataclasses import dataclass

import numpy as np

from hierpd.problem.gradient import Gradient, full_gradient
from hierpd.problem.penalties import LASSO, Penalty, penalty_value, row_values
from hierpd.problem.problem import Point, Problem

_LOOKAHEAD = 0.7
"""Pairs are kept down to this share of the strength that matters, to serve the next λ of a path as well."""


@dataclass(frozen=True)
class Certificate:
    objective: float
    gap: float
    """An upper bound on (objective − optimum) / objective."""
    dual_norm: float
    """max(1, Ω°): the residual divided by this is dual feasible."""
    tension: np.ndarray
    gradient: Gradient


def certify(problem: Problem, penalty: Penalty, point: Point, known: Gradient | None = None) -> Certificate:
    """`known` is a gradient at this same point, from another λ. It is used if it kept enough pairs."""
    layout = point.support.layout
    sizes = np.zeros(problem.loss.n_outputs * problem.design.n_features)
    sizes[point.support.rows] = row_values(penalty.kind, layout, point.values)
    shares, unit = penalty.screening_rule()
    gradient, capacity = known, 4000 + 4 * problem.design.n_features
    while True:
        if gradient is None:
            cut = _LOOKAHEAD * unit
            gradient = full_gradient(problem.design, point.residual, problem.structure, shares, cut, capacity)
            capacity *= 8
        tension = penalty.tension(gradient, sizes)
        dual_norm = max(1.0, float(tension.max()))
        if not gradient.floor > dual_norm * unit * (1 + 1e-14):
            break
        gradient = None

    # Written as two non-negative parts, the gap is not the small difference of two large objectives.
    regulariser = penalty_value(penalty, layout, point.values)
    penalty_slack = regulariser - float(np.vdot(point.residual, point.term_scores)) / dual_norm
    gap = problem.loss.duality_slack(point.scores, 1 / dual_norm) + abs(penalty_slack) + point.free_slack
    objective = point.loss + regulariser
    relative = min(max(gap, 0.0), objective) / max(objective, problem.rounding_level)
    return Certificate(objective, relative, dual_norm, tension, gradient)


def largest_lambda(problem: Problem, shape: Penalty, lam2: float | None) -> tuple[float, Gradient | None]:
    """The smallest λ₁ whose solution is zero, and the gradient there. With `lam2` None, λ₂ is λ₁/2."""
    origin = problem.origin()
    if origin.loss <= problem.rounding_level:
        return 0.0, None
    # No λ₁ under max|g| gives zero. Where g vanishes, any tiny start will do.
    strongest_main = float(np.abs(origin.residual @ problem.design.matrix).max())
    lam = strongest_main or 1e-100 * float(np.abs(origin.residual).max())
    if lam == 0 or (lam2 is not None and shape.kind == LASSO):
        return strongest_main, None
    gradient = None

    def dual_norm(lam1: float) -> float:
        nonlocal gradient
        penalty = shape._replace(lam1=lam1, lam2=lam1 / 2 if lam2 is None else lam2)
        certificate = certify(problem, penalty, origin, gradient)
        gradient = certificate.gradient
        return certificate.dual_norm

    low, high = lam, lam * dual_norm(lam)
    if high == lam:
        return strongest_main, gradient
    # With λ₂ = λ₁/2 an exact dual norm is the answer. A fixed λ₂, or a mere bound, leaves a search.
    if lam2 is None and dual_norm(high * (1 - 1e-10)) > 1:
        return high, gradient
    while dual_norm(high) > 1 + 1e-13:
        low, high = high, high * 4
    while high > low * (1 + 1e-12):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if dual_norm(middle) > 1 + 1e-13 else (low, middle)
    return float(high), gradient
