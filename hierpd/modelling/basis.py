"""Smooth functions of one number, in which its curve is written."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander

MOST_FUNCTIONS = 23
_KNOTS = 12
_SPARE_WAVES = 2
"""The slowest waves can repeat the line and the square."""
_LEAST_NEW_SHARE = 4e-4
"""A function is dropped if the earlier ones leave less than this share of its mean square."""


@dataclass(frozen=True)
class Basis:
    """The line, then ever faster waves. They are centred and orthonormal on the training rows.

    The waves are cosines of a smooth map of the number onto its quantiles, so a skewed column needs no
    transform. Beyond the training range only the line goes on.
    """

    center: float
    scale: float
    knots: np.ndarray
    """Quantiles of the standardised number."""
    has_square: bool
    """Whether the square comes second, so that a parabola is fitted exactly."""
    rotation: np.ndarray
    """Each row makes one function from the raw ones, of which the first is the constant."""

    @classmethod
    def learn(cls, x: np.ndarray, size: int = MOST_FUNCTIONS, has_square: bool = False) -> Self:
        """At most `size` functions, and none for a constant. `x` has no gaps."""
        size = min(size, len(np.unique(x)) - 1)
        if size < 1:
            return cls(0.0, 1.0, np.zeros(1), False, np.zeros((0, 2)))
        center, scale = float(x.mean()), float(x.std())
        knots = np.unique(np.quantile((x - center) / scale, np.linspace(0, 1, _KNOTS)))
        raw = cls(center, scale, knots, has_square, np.eye(1 + size + _SPARE_WAVES))
        values = raw.values(x)
        return replace(raw, rotation=_orthonormalising(values @ values.T / len(x))[1 : 1 + size])

    def __len__(self) -> int:
        return len(self.rotation)

    def values(self, x: np.ndarray) -> np.ndarray:
        """(functions, rows)."""
        n_raw = self.rotation.shape[1]
        line = (x - self.center) / self.scale
        inside = line.clip(self.knots[0], self.knots[-1])
        raw = [np.ones(len(x)), line, inside**2][: 2 + self.has_square]
        if n_raw > len(raw):
            raw.extend(self._waves(inside, n_raw - len(raw)))
        return self.rotation @ np.array(raw)

    def _waves(self, inside: np.ndarray, count: int) -> np.ndarray:
        from scipy.interpolate import PchipInterpolator  # Only curves pay for SciPy's import.

        quantile = PchipInterpolator(self.knots, np.linspace(0, 1, len(self.knots)))(inside)
        return chebvander(np.cos(np.pi * quantile), count).T[1:]  # Tₖ(cos t) = cos kt


def _orthonormalising(gram: np.ndarray) -> np.ndarray:
    """Gram–Schmidt in the given order, on the functions' inner products."""
    rows = np.zeros((0, len(gram)))
    for k, function in enumerate(np.eye(len(gram))):
        new = function - (rows @ gram[k]) @ rows
        if (square := new @ gram @ new) > _LEAST_NEW_SHARE * gram[k, k]:
            rows = np.vstack([rows, new / np.sqrt(square)])
    return rows
