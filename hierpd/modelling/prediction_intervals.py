"""Intervals for new outcomes, from a summary of the held-out residuals."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.held_out import HeldOut
from hierpd.options.family_table import losses_for

_SHARES = np.linspace(0.005, 0.995, 199)
_ROWS_PER_BIN, _MOST_BINS = 100, 10
_LEAST_SIZE = 0.02
"""Of the mean residual. A bin that is fitted exactly must not get intervals of no width."""
_ANSCOMBE = 3 / 8
"""The root of a Poisson count plus this has about the same variance at every mean."""


@dataclass(frozen=True)
class Spread:
    """A residual, divided by the typical size of those at its prediction, has the same `quantiles` anywhere.

    Counts are taken as roots, and their intervals are symmetric in those: at a small mean, no count lies
    in a lower tail.
    """

    centres: np.ndarray
    """The mean prediction in each of a few bins."""
    sizes: np.ndarray
    """The mean absolute residual in each."""
    quantiles: np.ndarray
    is_count: np.ndarray
    floor: np.ndarray
    """0 if no outcome was below that, and else −∞."""
    n_rows: np.ndarray

    @classmethod
    def learn(cls, held_out: HeldOut) -> Self | None:
        """None unless the outcome is a quantity or a count."""
        is_count = held_out.family.name not in losses_for("regression")
        if held_out.family.name not in losses_for("regression", "counts"):
            return None
        y, weights = held_out.target.y, held_out.target.weights
        predictions = _steadied(held_out.predictions, is_count)
        residuals = _steadied(y, is_count) - predictions
        bins = np.array_split(np.argsort(predictions), np.clip(len(y) // _ROWS_PER_BIN, 1, _MOST_BINS))
        centres = np.array([np.average(predictions[rows], weights=weights[rows]) for rows in bins])
        sizes = np.array([np.average(abs(residuals[rows]), weights=weights[rows]) for rows in bins])
        sizes = np.maximum(sizes, _LEAST_SIZE * sizes.mean() or 1.0)
        relative = residuals / np.interp(predictions, centres, sizes)
        if is_count:
            quantiles = np.sign(_SHARES - 0.5) * _quantiles(abs(relative), weights, abs(2 * _SHARES - 1))
        else:
            quantiles = _quantiles(relative, weights, _SHARES)
        floor = 0.0 if y.min() >= 0 else -np.inf
        return cls(centres, sizes, quantiles, np.array(is_count), np.array(floor), np.array(len(y)))

    def interval(self, predictions: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The ends between which the share `level` of new outcomes lies. For counts they are whole."""
        most = min(_SHARES[-1] - _SHARES[0], (self.n_rows - 1) / (self.n_rows + 1))
        if not 0 < level <= most:
            raise InputError(
                f"The {self.n_rows:,} held-out rows of this model give intervals of a level up to "
                f"{np.floor(100 * most) / 100:g}, and not {level:g}. Ask for a level between 0 and that."
            )
        centre = _steadied(predictions, bool(self.is_count))
        tails = np.interp([(1 - level) / 2, (1 + level) / 2], _SHARES, self.quantiles)
        ends = centre + np.outer(tails, np.interp(centre, self.centres, self.sizes))
        if not self.is_count:
            return np.maximum(ends[0], self.floor), np.maximum(ends[1], self.floor)
        low, high = np.maximum(np.maximum(ends, 0) ** 2 - _ANSCOMBE, 0)
        nearest = np.round(predictions)
        return np.minimum(np.ceil(low), nearest), np.maximum(np.floor(high), nearest)


def _steadied(values: np.ndarray, is_count: bool) -> np.ndarray:
    return np.sqrt(values + _ANSCOMBE) if is_count else values


def _quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A new value falls below the k-th of n with the chance k/(n + 1)."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) + (weights.mean() - weights[order]) / 2
    return np.interp(shares, below / (weights.sum() + weights.mean()), values[order])
