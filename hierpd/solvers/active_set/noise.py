"""What rounding can do to a gradient. No term enters on a gain below that, so the method cannot cycle."""

import numpy as np

from hierpd.problem.jit import inner
from hierpd.solvers.subproblem import Subproblem


@inner
def gradient_noise(model: Subproblem, values: np.ndarray, may_enter: np.ndarray, out: np.ndarray) -> None:
    """A variable that may not enter gets an infinite allowance, which no gain exceeds."""
    energy = 0.0
    for e in range(len(values)):
        energy += model.scale[e] * (values[e] ** 2 + model.centre[e] ** 2)
    for e in range(len(values)):
        rounding = 2e-16 * np.sqrt(model.scale[e] * energy) + 1e-13 * abs(model.slope[e])
        out[e] = rounding if may_enter[e] else np.inf
