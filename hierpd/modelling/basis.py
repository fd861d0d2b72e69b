"""Smooth functions of one number, in which its curve is written."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander

MOST_FUNCTIONS = 23
_KNOTS = 12
_SPARE_WAVES = 2
"""The slowest waves can repeat the line and the square."""
_LEAST_NEW_SHARE = 4e-4
"""A function is dropped if the earlier ones leave less than this share of its mean square."""
_LEAST_NEW_VARIANCE, _ROUNDING = 0.08, 1e-9
"""The same under a penalty, which would take a magnified remainder for a smooth function."""
_EVEN_SHARE = 0.15
"""So much of a penalised curve's detail is spread evenly over the range, which lets it bend in the tails."""
_CHUNK_ROWS = 8192
_BLUR = 0.15
"""A knot moves by up to this share of the way to the next."""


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
    phases: np.ndarray
    """Where the map takes each knot, from 0 to 1."""
    has_square: bool
    """Whether the square comes second, so that a parabola is fitted exactly."""
    rotation: np.ndarray
    """Each row makes one function from the raw ones, of which the first is the constant."""

    @classmethod
    def learn(cls, x: np.ndarray, size: int = MOST_FUNCTIONS, has_square: bool = False) -> Self:
        """At most `size` functions, and none for a constant. `x` has no gaps."""
        size = min(size, len(np.unique(x)) - 1)
        if size < 1:
            return cls._of_constant()
        center, scale = float(x.mean()), float(x.std())
        knots = np.unique(np.quantile((x - center) / scale, np.linspace(0, 1, _KNOTS)))
        phases = np.linspace(0, 1, len(knots))
        raw = cls(center, scale, knots, phases, has_square, np.eye(1 + size + _SPARE_WAVES))
        values = raw.values(x)
        gram = values @ values.T / len(x)
        return replace(
            raw, rotation=_orthonormalising(gram, _LEAST_NEW_SHARE * gram.diagonal())[1 : 1 + size]
        )

    @classmethod
    def for_penalty(cls, x: np.ndarray, weights: np.ndarray, size: int = MOST_FUNCTIONS) -> Self:
        """The basis of the model `curves`. A weight of 2 counts as two rows."""
        values, position = np.unique(x, return_inverse=True)
        size = min(size, len(values) - 1)
        if size < 1:
            return cls._of_constant()
        shares, span = np.bincount(position, weights) / weights.sum(), values[-1] - values[0]
        along = (values - values[0]) / span  # Keeps the digits of values far from zero.
        mean = shares @ along
        center, scale = values[0] + span * mean, span * np.sqrt(shares @ (along - mean) ** 2)
        at = np.searchsorted(np.cumsum(shares).round(9), np.linspace(0, 1, _KNOTS)[:-1].round(9))
        knots = _blurred(np.unique((values[[*at, -1]] - center) / scale))
        evenly = (knots - knots[0]) / (knots[-1] - knots[0])
        phases = (1 - _EVEN_SHARE) * np.linspace(0, 1, len(knots)) + _EVEN_SHARE * evenly
        raw = cls(center, scale, knots, phases, False, np.eye(1 + size + _SPARE_WAVES))
        functions = raw.values(values)
        gram = (functions * shares) @ functions.T
        least = np.maximum(_LEAST_NEW_VARIANCE * (gram.diagonal() - gram[0] ** 2), _ROUNDING)
        return replace(raw, rotation=_orthonormalising(gram, least)[1 : 1 + size])

    @classmethod
    def _of_constant(cls) -> Self:
        return cls(0.0, 1.0, np.zeros(1), np.zeros(1), False, np.zeros((0, 2)))

    def __len__(self) -> int:
        return len(self.rotation)

    @property
    def range(self) -> tuple[float, float]:
        """Of the training rows, and a little more."""
        return self.center + self.scale * self.knots[0], self.center + self.scale * self.knots[-1]

    def values(self, x: np.ndarray) -> np.ndarray:
        """(functions, rows)."""
        values = np.empty((len(self), len(x)))
        for start in range(0, len(x), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            values[:, rows] = self.rotation @ self._raw_values(x[rows])
        return values

    def _raw_values(self, x: np.ndarray) -> np.ndarray:
        n_raw = self.rotation.shape[1]
        line = (x - self.center) / self.scale
        inside = line.clip(self.knots[0], self.knots[-1])
        raw = [np.ones(len(x)), line, inside**2][: 2 + self.has_square]
        if n_raw > len(raw):
            cosine = np.cos(np.pi * self._phase(inside))
            raw.extend(chebvander(cosine, n_raw - len(raw)).T[1:])  # Tₖ(cos t) = cos kt
        return np.array(raw)

    @cached_property
    def _phase(self) -> Any:
        from scipy.interpolate import PchipInterpolator  # Only curves pay for SciPy's import.

        return PchipInterpolator(self.knots, self.phases)


def _blurred(knots: np.ndarray) -> np.ndarray:
    """Rounded, and the ends outwards, so that a stored basis tells no row's value."""
    gaps = np.diff(knots)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    steps = 2.0 ** np.floor(np.log2(_BLUR * nearest))
    multiples = (knots / steps).round(6)  # Rounding errors must not decide.
    return steps * np.array([np.floor(multiples[0]), *multiples[1:-1].round(), np.ceil(multiples[-1])])


def _orthonormalising(gram: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Gram–Schmidt on the functions' inner products. Each must add a mean square of over its `least`."""
    rows = np.zeros((0, len(gram)))
    for k, function in enumerate(np.eye(len(gram))):
        new = function - (rows @ gram[k]) @ rows
        if (square := new @ gram @ new) > least[k]:
            rows = np.vstack([rows, new / np.sqrt(square)])
    return rows
