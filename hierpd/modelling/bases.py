"""The feature map of the model `curves`: a stored basis for each number, and the scores of terms in them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from hierpd.modelling.basis import Basis
from hierpd.problem.terms import MAIN, Terms

LINE, GAP, FIRST_WAVE = 0, 1, 2
"""The orders of a number's functions. A level or a covariate has only the first, which is itself."""

_MARGIN = 0.25
"""The line goes on for this share of the training range, so that no product of two can run away."""
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Bases:
    """Terms call the function of order k of feature i by the index i + k × `n_features`."""

    n_features: int
    of: Mapping[int, Basis]
    """For each feature that is a penalised number. It is in the units of X."""
    gap_shares: np.ndarray
    """For each feature, the share of the training rows in which the number is missing."""

    @cached_property
    def n_orders(self) -> int:
        return max([FIRST_WAVE, *(len(basis) + 1 for basis in self.of.values())])

    def functions(self, feature: int, x: np.ndarray) -> np.ndarray:
        """(orders, rows). At a gap the line and the waves are 0, which is their mean."""
        basis, is_gap = self.of[feature], np.isnan(x)
        if not len(basis):
            return np.array([np.zeros(len(x)), is_gap])
        (low, high), known = basis.range, np.where(is_gap, basis.center, x)
        margin = _MARGIN * (high - low)
        line = (known.clip(low - margin, high + margin) - basis.center) / basis.scale
        values = np.vstack([line, is_gap, basis.values(known.clip(low, high))[1:]])
        values[FIRST_WAVE:, is_gap] = 0
        return values

    def scores(self, terms: Terms, n_outputs: int, X: Any, scaled: Callable[..., np.ndarray]) -> np.ndarray:
        """(rows, outputs). `scaled(features, values)` gives the features that have no basis."""
        terms = terms.folded()
        used = np.union1d(terms.first, terms.second[terms.second != MAIN])
        # The functions go feature by feature, and the constant that a main effect multiplies comes last.
        used = used[np.argsort(used % self.n_features, kind="stable")]
        place = np.full(used.max(initial=0) + 2, len(used))
        place[used] = np.arange(len(used))
        first, second = np.sort([place[terms.first], place[terms.second]], axis=0)
        blocks = _blocks(Terms(terms.output, first, second, terms.value), used % self.n_features, n_outputs)
        scores, step = np.zeros((X.shape[0], n_outputs)), _VALUES_AT_ONCE // (len(used) + 1)
        for start in range(0, X.shape[0], step):
            rows = slice(start, start + step)
            values = self._used_functions(used, X[rows], scaled)
            for own, partners, coef in blocks:
                scores[rows] += np.einsum("kfl,fl->lk", coef @ values[partners], values[own])
        return scores

    def _used_functions(self, used: np.ndarray, X: Any, scaled: Callable[..., np.ndarray]) -> np.ndarray:
        orders, features = np.divmod(used, self.n_features)
        values, is_number = np.ones((len(used) + 1, X.shape[0])), np.isin(features, list(self.of))
        plain, numbers = features[~is_number], np.unique(features[is_number])
        values[:-1][~is_number] = scaled(plain, dense(X[:, plain])).T
        for feature, x in zip(numbers.tolist(), dense(X[:, numbers]).T, strict=True):
            own = np.flatnonzero(features == feature)
            values[own] = self.functions(feature, x)[orders[own]]
        return values

    def by_feature(self, terms: Terms) -> Terms:
        """One term for each feature or pair: the norm of its coefficients, with the sign of the smoothest."""
        terms = terms.folded()
        ends = np.array([terms.first, terms.second])
        features = np.where(ends == MAIN, MAIN, ends % self.n_features)
        features = np.where(terms.second == MAIN, features, np.sort(features, axis=0))
        keys = np.vstack([terms.output, features])
        keys, smoothest, slot = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        norms = np.sqrt(np.bincount(slot, terms.value**2, len(smoothest)))
        return Terms(keys[0], keys[1], keys[2], np.sign(terms.value[smoothest]) * norms).symmetric()

    def among(self, positions: np.ndarray, n_features: int) -> Self:
        """The same bases, where these features stand at `positions` among `n_features`."""
        gap_shares = np.zeros(n_features)
        gap_shares[positions] = self.gap_shares
        return type(self)(n_features, {int(positions[i]): basis for i, basis in self.of.items()}, gap_shares)

    def as_arrays(self) -> dict[str, np.ndarray]:
        """A few flat arrays, which hold each number's range and quantiles, and no row."""
        bases = self.of.values()
        arrays = {
            "gap_shares": self.gap_shares,
            "numbers": np.array(list(self.of), np.int64),
            "shapes": np.array([(len(b.knots), *b.rotation.shape) for b in bases], np.int64).reshape(-1, 3),
        }
        for field in fields(Basis):
            arrays[field.name] = np.concatenate([[], *(np.ravel(getattr(b, field.name)) for b in bases)])
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        n_knots, n_functions, n_raw = arrays["shapes"].T
        knots, phases = (np.split(arrays[name], np.cumsum(n_knots)) for name in ("knots", "phases"))
        rotations = np.split(arrays["rotation"], np.cumsum(n_functions * n_raw))
        bases = {
            feature: Basis(
                float(arrays["center"][k]),
                float(arrays["scale"][k]),
                knots[k],
                phases[k],
                bool(arrays["has_square"][k]),
                rotations[k].reshape(n_functions[k], n_raw[k]),
            )
            for k, feature in enumerate(arrays["numbers"].tolist())
        }
        return cls(len(arrays["gap_shares"]), bases, arrays["gap_shares"])


def dense(X: Any) -> np.ndarray:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _blocks(terms: Terms, features: np.ndarray, n_outputs: int) -> list[tuple[slice, np.ndarray, np.ndarray]]:
    """For each feature: its functions, their partners, and coefficients (outputs, own, partners)."""
    blocks, owners = [], features[terms.first]
    for feature in np.unique(owners):
        own, (start, end) = terms.select(owners == feature), np.searchsorted(features, [feature, feature + 1])
        partners, column = np.unique(own.second, return_inverse=True)
        coef = np.zeros((n_outputs, end - start, len(partners)))
        coef[own.output, own.first - start, column] = own.value
        blocks.append((slice(start, end), partners, coef))
    return blocks
