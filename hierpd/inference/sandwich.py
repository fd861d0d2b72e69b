"""The variance of a score as the residuals show it. It holds under uneven noise and within groups.

A unit is a group of rows, or else a row. Directions are (blocks, size, outputs, rows).
"""

from typing import NamedTuple

import numpy as np

from hierpd.inference.regression import Regression

_MANY_GROUPS = 500
"""With more, a group's leverage is taken from its rows."""
_MOST_ABSORBED = 0.9
_MOST_PERSISTENCE = 0.99
_RISING_NOISE = 0.84
"""A z-value that even noise exceeds one time in five."""
_TINY = np.finfo(float).tiny


class UnitScores(NamedTuple):
    scores: np.ndarray
    """(blocks, size, units)."""
    shares: np.ndarray
    """(blocks, units): of the block's information."""
    kept: np.ndarray
    """(blocks, units): the share of the variance of a unit's score that the fit leaves in its residuals."""

    def variance(self) -> np.ndarray:
        """(blocks, size, size), as HC2 has it."""
        return (self.scores / self.kept[:, None]) @ self.scores.transpose(0, 2, 1)

    def centred(self) -> "UnitScores":
        """As if the block had been fitted too."""
        shares = self.shares[:, None]
        scores = self.scores - shares * self.scores.sum(axis=2, keepdims=True)
        return UnitScores(scores, self.shares, self.kept * np.maximum(1 - self.shares, 1 - _MOST_ABSORBED))

    @property
    def carrying_units(self) -> np.ndarray:
        """Satterthwaite's count of the units that carry the information."""
        return np.maximum(1 / np.maximum(np.square(self.shares).sum(axis=1), _TINY), 1)


def unit_scores(fit: Regression, directions: np.ndarray) -> UnitScores:
    scores, information = fit.row_scores(directions), fit.row_information(directions).sum(axis=1)
    total = information.sum(axis=1, keepdims=True) + _TINY
    if fit.sample.groups is None:
        kept = np.broadcast_to((1 - fit.leverage) / fit.inflation, information.shape)
        return UnitScores(scores, information / total, kept)
    order, starts = fit.sample.group_rows

    def by_group(per_row: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_row[..., order], starts, axis=-1)

    if len(starts) > _MANY_GROUPS:
        absorbed = by_group(information * fit.leverage)
    else:
        absorbed = _absorbed_by_group(fit, directions, np.split(order, starts[1:]))
    information = by_group(information)
    kept = 1 - np.minimum(absorbed / (information + _TINY), _MOST_ABSORBED)
    if fit.sample.times is not None:
        kept *= _share_within_blocks(scores[..., order], len(order) / len(starts))[:, None]
    return UnitScores(by_group(scores), information / total, kept / fit.inflation)


def _share_within_blocks(series: np.ndarray, length: float) -> np.ndarray:
    """Of the variance of a sum over time. The rest lies across the cuts, and is taken as that of an AR(1)."""
    lagged = np.einsum("bsl,bsl->b", series[..., 1:], series[..., :-1])
    rho = np.clip(lagged / (np.einsum("bsl,bsl->b", series, series) + _TINY), 0, _MOST_PERSISTENCE)
    return 1 - 2 * rho * (1 - rho**length) / (length * (1 - rho**2))


def _absorbed_by_group(fit: Regression, directions: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The information of each group's part of the directions that lies within the fit: (blocks, groups)."""
    curved = fit.curvature.times(directions)[:, :, fit.free_outputs]
    flat, absorbed = curved.reshape(-1, len(fit.sample)), []
    for rows in groups:
        slopes = (flat[:, rows] @ fit.columns[:, rows].T).reshape(*curved.shape[:3], -1)
        absorbed.append(np.square(fit.whitened(slopes)).sum(axis=(1, 2)))
    return np.transpose(absorbed)


def needs_sandwich(fit: Regression, directions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each block. In a plain regression, only if the noise seems larger in the rows that matter to it.

    `scores` are those of the directions, or 0 where the fit already has them.
    """
    sample = fit.sample
    if not sample.loss.is_quadratic or sample.is_weighted or sample.groups is not None:
        return np.ones(len(directions), bool)
    directions = directions[:, :, 0]
    matters = np.einsum("bsl,bsl->bl", directions, directions)
    sizes = np.sqrt(matters)
    spread = sizes.std(axis=1)
    is_unbalanced = spread > 1e-6 * sizes.mean(axis=1)
    if directions.shape[1] > 1:  # Rare levels would leave too few residuals to show their noise.
        return is_unbalanced
    # Sizes show a rise more clearly than squares, which a few rows would decide.
    left = fit.residual[0] - np.einsum("bs,bsl->bl", scores, directions)
    noise = np.abs(left) / np.sqrt(np.maximum(1 - fit.leverage - matters, 1 - _MOST_ABSORBED))
    noise -= noise.mean(axis=1, keepdims=True)
    rise = np.einsum("bl,bl->b", noise, sizes) / (noise.std(axis=1) * spread + _TINY)
    return is_unbalanced & (rise > _RISING_NOISE * np.sqrt(len(sample)))
