"""Writes training rows in their bases for the solvers, and reads the solvers' terms back."""

from itertools import product
from typing import Any

import numpy as np

from hierpd.modelling.bases import FIRST_WAVE, GAP, LINE, Bases, dense
from hierpd.modelling.basis import MOST_FUNCTIONS, Basis
from hierpd.modelling.data import Data
from hierpd.problem.structure import Structure
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory

_MOST_BYTES, _FEWEST_FUNCTIONS = 4e8, 6
"""A large table gets fewer waves, so that its functions fit in this much memory."""
_SOLVER_COPIES = 2.5


def basis_size(n_rows: int, n_numbers: int) -> int:
    return int(np.clip(_MOST_BYTES / (8 * n_rows * max(n_numbers, 1)), _FEWEST_FUNCTIONS, MOST_FUNCTIONS))


def expanded_bytes(n_rows: int, n_numbers: int) -> float:
    """About what one fit of curves holds."""
    return _SOLVER_COPIES * 8 * n_rows * n_numbers * basis_size(n_rows, n_numbers)


def bytes_of_curves(data: Data) -> float:
    assert data.features
    return expanded_bytes(len(data), int(np.sum(~data.features.is_level & ~data.features.is_covariate)))


class Expansion:
    """The solvers' columns are the levels, then each number's line and waves, then the numbers' gaps.

    The function of order k is divided by k, so that a group's norm charges for roughness. The gaps of a
    number are a factor of two levels.
    """

    def __init__(self, X: Any, weights: np.ndarray, structure: Structure) -> None:
        self._structure, groups = structure, structure.feature_groups
        self._levels = np.flatnonzero(_is_level(X, groups))
        numbers = np.setdiff1d(np.arange(len(groups)), self._levels).tolist()
        require_memory(
            expanded_bytes(X.shape[0], len(numbers)),
            f"Curves of {len(numbers):,} numbers in {X.shape[0]:,} rows",
            "Use fewer rows or columns, or the model 'hierarchical'.",
        )
        size, bases, gap_shares = basis_size(X.shape[0], len(numbers)), {}, np.zeros(len(groups))
        for feature in numbers:
            x = _column(X, feature)
            is_known = ~np.isnan(x)
            bases[feature] = Basis.for_penalty(x[is_known], weights[is_known], size)
            gap_shares[feature] = np.average(~is_known, weights=weights)
        self.bases = Bases(len(groups), bases, gap_shares)

        columns = [(feature, LINE) for feature in self._levels]
        for feature, basis in bases.items():
            columns += [(feature, order) for order in (LINE, *range(FIRST_WAVE, len(basis) + 1))]
        columns += [(feature, GAP) for feature in np.flatnonzero(gap_shares)]
        self._features, self._orders = np.array(columns).T
        self._is_number = (np.arange(len(columns)) >= len(self._levels)) & (self._orders != GAP)
        # The rows that are known make up for those that are not, so that a line keeps the deviation 1.
        known_shares = np.where(gap_shares < 1, 1 - gap_shares, 1.0)[self._features]
        self._scales = np.where(self._is_number, known_shares**-0.5 / np.maximum(self._orders, 1), 1.0)

    def matrix(self, X: Any) -> Any:
        """Sparse only if X is, and most of the columns are levels."""
        n_levels = len(self._levels)
        stays_sparse = not isinstance(X, np.ndarray) and 2 * n_levels > len(self._features)
        skipped = n_levels if stays_sparse else 0
        Z = np.empty((X.shape[0], len(self._features) - skipped), order="F")
        if not stays_sparse:
            Z[:, :n_levels] = dense(X[:, self._levels])
        for feature in self.bases.of:
            own = np.flatnonzero(self._features == feature)
            functions = self.bases.functions(feature, _column(X, feature))
            Z[:, own - skipped] = functions[self._orders[own]].T * self._scales[own]
        if not stays_sparse:
            return Z
        from scipy import sparse  # Only sparse input pays for SciPy's import.

        return sparse.hstack([X[:, self._levels], sparse.csr_array(Z)], format="csr")

    def structure(self) -> dict[str, Any]:
        """The keywords of the problem in these columns. A number brings its gaps to its pairs."""
        given, features, orders = self._structure, self._features, self._orders
        new_groups = given.feature_groups.max() + 1 + 2 * features + (orders == GAP)
        is_level = np.arange(len(features)) < len(self._levels)
        keywords = {
            "feature_groups": np.where(is_level, given.feature_groups[features], new_groups),
            "orders": np.where(self._is_number, np.maximum(orders, 1), 0),
            "penalty_factor": None if given.factors is None else given.factors[features],
        }

        def heads(feature: int) -> np.ndarray:
            return np.flatnonzero((features == feature) & (orders < FIRST_WAVE))

        if given.interact_with is not None:
            keywords["interact_with"] = np.flatnonzero(np.isin(features, given.interact_with))
        if given.pairs is not None:
            distinct = [(one, other) for one, other in given.pairs if one != other]
            keywords["pairs"] = [
                pair for one, other in distinct for pair in product(heads(one), heads(other))
            ]
        return keywords

    def in_functions(self, terms: Terms) -> Terms:
        """Terms in these columns as terms in the functions of `bases`."""
        index = np.append(self._features + self._orders * self.bases.n_features, MAIN)
        features, scales = np.append(self._features, MAIN), np.append(self._scales, 1.0)
        value = terms.value * scales[terms.first] * scales[terms.second]
        # A number times its own gaps is 0 in every row.
        is_real = features[terms.first] != features[terms.second]
        return Terms(terms.output, index[terms.first], index[terms.second], value).select(is_real)


def _column(X: Any, feature: int) -> np.ndarray:
    return dense(X[:, [feature]])[:, 0]


def _is_level(X: Any, groups: np.ndarray) -> np.ndarray:
    """As in glinternet's model, a feature alone in its group is a number if it has over two values."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    is_level = groups >= 0
    for feature in np.flatnonzero(is_level & (sizes[group] == 1)).tolist():
        is_level[feature] = len(np.unique(_column(X, feature))) <= 2
    return is_level
