"""What the two pivoting methods share: a tally that lets them pause, and an allowance for rounding."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.rows.support import Layout
from hierpd.runtime.jit import inlined
from hierpd.solvers.hessian import gram_times

_SHARE_OF_BEST = 0.3
"""A column enters beside the best one if it gains at least this share as much."""


class Model(NamedTuple):
    """A subproblem of the paper's penalty, in the form that compiled code takes."""

    gram: np.ndarray
    column_of: np.ndarray
    slope: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    layout: Layout
    prices: np.ndarray
    """Of the rows."""
    thresholds: np.ndarray
    """Of the variables."""
    bounds_pairs: bool


class Tally(NamedTuple):
    """How far the work is."""

    size: int
    """The number of active columns."""
    factored: int = 0
    """How many of them the factor holds."""
    steps: int = 0
    is_at_minimum: bool = False
    is_settled: bool = False
    is_done: bool = False


Pivoting = tuple[Tally, Callable[[Tally, int], Tally]]
"""A first tally, and a function that goes on from one for up to so many more steps."""


@inlined
def descent_at(model: Model, values: np.ndarray, out: np.ndarray) -> None:
    """The negative gradient of the smooth part."""
    for e in range(len(values)):
        out[e] = values[e] - model.centre[e]
    product = gram_times(model.gram, model.column_of, out)
    for e in range(len(values)):
        out[e] = model.slope[e] - product[e]


@inlined
def gain_to_enter(gains: np.ndarray) -> float:
    best = 0.0
    for gain in gains:  # `gains.max()` would take a second longer to compile.
        best = max(best, gain)
    return _SHARE_OF_BEST * best


@inlined
def gradient_noise(model: Model, values: np.ndarray, may_enter: np.ndarray, out: np.ndarray) -> None:
    """What rounding can do to a gradient. No term enters on a gain below that, so the method cannot cycle.

    A variable that may not enter gets an infinite allowance, which no gain exceeds.
    """
    energy = 0.0
    for e in range(len(values)):
        energy += model.scale[e] * (values[e] ** 2 + model.centre[e] ** 2)
    for e in range(len(values)):
        rounding = 2e-16 * np.sqrt(model.scale[e] * energy) + 1e-13 * abs(model.slope[e])
        out[e] = rounding if may_enter[e] else np.inf
