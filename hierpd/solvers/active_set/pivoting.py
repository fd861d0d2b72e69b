"""What the two pivoting methods share: a tally that lets them pause, and an allowance for rounding."""

from collections.abc import Callable

import numpy as np

from hierpd.runtime.jit import inner
from hierpd.solvers.subproblem import Subproblem

SIZE, FACTORED, STEPS, IS_AT_MINIMUM, IS_SETTLED, IS_DONE = range(6)
"""The places of a tally: the active columns, how many of them the factor holds, and how far the work is."""
_SHARE_OF_BEST = 0.3
"""A column enters beside the best one if it gains at least this share as much."""

Pivoting = tuple[np.ndarray, Callable[[int], None]]
"""A tally, and a function that takes up to so many more steps."""


def new_tally(size: int) -> np.ndarray:
    return np.array([size, 0, 0, 0, 0, 0])


@inner
def gain_to_enter(gains: np.ndarray) -> float:
    best = 0.0
    for gain in gains:  # `gains.max()` would take a second longer to compile.
        best = max(best, gain)
    return _SHARE_OF_BEST * best


@inner
def gradient_noise(model: Subproblem, values: np.ndarray, may_enter: np.ndarray, out: np.ndarray) -> None:
    """What rounding can do to a gradient. No term enters on a gain below that, so the method cannot cycle.

    A variable that may not enter gets an infinite allowance, which no gain exceeds.
    """
    energy = 0.0
    for e in range(len(values)):
        energy += model.scale[e] * (values[e] ** 2 + model.centre[e] ** 2)
    for e in range(len(values)):
        rounding = 2e-16 * np.sqrt(model.scale[e] * energy) + 1e-13 * abs(model.slope[e])
        out[e] = rounding if may_enter[e] else np.inf
