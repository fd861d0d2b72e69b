"""Terms that a tested product could be mistaken for, and that its test therefore adjusts for.

A term that the selecting half missed biases a test only as far as it resembles the tested product. That can
be judged from the features, without spending the outcome: the idea of double selection (Belloni,
Chernozhukov and Hansen 2014). The candidates are curves in a product's own columns, and the columns that are
correlated with those, with their curves. Products of those columns are rivals, which rivals.py deals with.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from hierpd.inference.coding import Coding, Pair
from hierpd.modelling.refit import factorise
from hierpd.problem.design import Design

_MAX_LOOKALIKES = 4
_CHANCE_LOOKALIKES = 0.25
"""How many columns may be expected to pass for correlated with a vector by chance."""
_RESEMBLANCE = 4.0
"""Rows × squared partial correlation. A term below it can move a test's z by about 2 at the very most."""
_SPARE_ROOM = 0.1
"""A product's own curves all enter, whether they resemble it or not, if they take this share of the room."""
_INDEPENDENT = 1e-7
"""The share of its sum of squares that a candidate must keep, beside the terms that are already in."""


class Side(NamedTuple):
    """A column as one vector: a number as it is, a factor as a blend of its levels."""

    column: int
    values: np.ndarray


def guards_and_rivals(
    design: Design,
    gaps: dict[int, np.ndarray],
    coding: Coding,
    tested: dict[Pair, tuple[Side, Side]],
    others: np.ndarray,
    weights: np.ndarray,
    room: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Two sets of columns (…, L), with at most `room` guards. `others` are the model's untested terms.

    `gaps` marks the filled rows of each column that has some.
    """
    lookalikes = _Lookalikes(design, coding, weights)
    products = np.array([left.values * right.values for left, right in tested.values()])
    own = {side.column: side.values for sides in tested.values() for side in sides}
    related: dict[object, Side] = {}
    rivals: dict[object, np.ndarray] = {}
    for (pair, sides), product in zip(tested.items(), products, strict=True):
        related |= {_identity(coding, pair, side): side for side in lookalikes.of(product, pair)}
        for replaced, kept in (sides, sides[::-1]):
            for side in lookalikes.of(replaced.values, pair):
                related[_identity(coding, pair, side)] = side
                if tuple(sorted([side.column, kept.column])) not in tested:
                    rivals[_identity(coding, pair, side, kept)] = side.values * kept.values
    near = {side.column: side.values for side in related.values() if side.column not in own}
    own_curves, near_curves = (
        [curve for column, values in group.items() if coding.can_curve[column] for curve in _curves(values)]
        for group in (own, near)
    )
    mains = [side.values for side in related.values()]
    candidates = np.reshape(
        [*own_curves, *near_curves, *mains, *_gap_terms(gaps, own | near)], (-1, len(weights))
    )
    n_forced = len(own_curves) if len(own_curves) <= _SPARE_ROOM * room else 0
    guards = candidates[_most_alike(products, candidates, others, weights, room, n_forced)]
    return guards, np.reshape(list(rivals.values()), (-1, len(weights)))


def _identity(coding: Coding, pair: Pair, *sides: Side) -> object:
    """Pairs share a candidate made of single features. A factor's blend differs from pair to pair."""
    columns = sorted(side.column for side in sides)
    return tuple(columns), pair if any(coding.sizes[column] > 1 for column in columns) else None


class _Lookalikes:
    """Finds the columns that are clearly correlated with a vector."""

    def __init__(self, design: Design, coding: Coding, weights: np.ndarray) -> None:
        self.design, self.coding, self.shares = design, coding, weights / weights.sum()
        self.means = self.shares @ design.matrix
        squares = self.shares @ design.matrix**2
        variances = squares - self.means**2
        self.variances = np.where(variances > _INDEPENDENT * squares, variances, np.inf)
        self.chance = chdtri(np.maximum(coding.sizes, 1), _CHANCE_LOOKALIKES / len(coding.sizes))

    def of(self, values: np.ndarray, excluded: Pair) -> list[Side]:
        """Each as the blend of its features that is most like `values`."""
        centred = values - self.shares @ values
        covariances, variance = (self.shares * centred) @ self.design.matrix, self.shares @ centred**2
        slopes = covariances / self.variances
        explained = np.bincount(self.coding.source, slopes * covariances, len(self.chance))
        excess = len(values) * explained - self.chance * variance
        excess[list(excluded)] = 0
        strongest = np.argsort(-excess)[:_MAX_LOOKALIKES]
        return [self._blend(column, slopes) for column in strongest[excess[strongest] > 0].tolist()]

    def _blend(self, column: int, slopes: np.ndarray) -> Side:
        own = self.coding.features_of(column)
        direction = slopes[own] / np.sqrt(slopes[own] @ slopes[own])
        return Side(column, direction @ self.design.feature_rows(own) - direction @ self.means[own])


def _curves(values: np.ndarray) -> Iterator[np.ndarray]:
    """A quadratic spline with knots at quantiles, without its line. Knots grow as a smoother's would."""
    n_knots = round(len(values) ** 0.2)
    shares = np.arange(1, n_knots + 1) / (n_knots + 1)
    knots = np.interp(shares, np.linspace(0, 1, len(values)), np.sort(values))
    yield values * values
    for knot, tail in zip(knots, np.sign(shares - 0.5), strict=True):
        # Bending in the nearer tail alone keeps a piece apart from the square. The median's bends in both.
        offset = values - knot
        yield np.square(np.maximum(tail * offset, 0)) if tail else offset * np.abs(offset)


def _gap_terms(gaps: dict[int, np.ndarray], columns: dict[int, np.ndarray]) -> Iterator[np.ndarray]:
    """Where a column was filled, its correlates take over its slope, which looks like an interaction."""
    for gappy in sorted(gaps.keys() & columns.keys()):
        yield gaps[gappy].astype(float)
        yield from (gaps[gappy] * values for column, values in columns.items() if column != gappy)


def _most_alike(
    products: np.ndarray,
    candidates: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    room: int,
    n_forced: int,
) -> list[int]:
    """Takes the candidate that most resembles some product, given all that is in, until none is alike."""
    root = np.sqrt(weights)
    known, unknown = np.vstack([root, others * root]), np.vstack([products, candidates]) * root
    known_gram, gram = known @ known.T, unknown @ unknown.T
    least = _INDEPENDENT * gram.diagonal()
    overlap = lapack.dtrtrs(factorise(known_gram, known_gram.diagonal())[0], known @ unknown.T, lower=True)[0]
    gram -= overlap.T @ overlap
    # A Cholesky factorisation that picks its pivots, and updates only what the next pick needs.
    n_products = len(products)
    chosen: list[int] = []
    squares, shared = gram.diagonal().copy(), gram[:n_products, n_products:].copy()
    factor = np.empty((min(room, len(candidates)), len(gram)))
    for step in range(len(factor)):
        left = np.where(squares > least, squares, np.inf)
        alike = (shared * shared / left[:n_products, None]).max(axis=0) / left[n_products:]
        alike[:n_forced] += np.isfinite(left[n_products:][:n_forced])
        best = int(alike.argmax())
        if len(weights) * alike[best] < _RESEMBLANCE:
            break
        chosen.append(best)
        pivot = n_products + best
        factor[step] = row = (gram[pivot] - factor[:step, pivot] @ factor[:step]) / np.sqrt(squares[pivot])
        squares -= row * row
        shared -= row[:n_products, None] * row[n_products:]
    return chosen
