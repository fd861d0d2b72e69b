"""Writes a fit as an ordinary polynomial in the features of X as they were given.

Every column is the product of two parts, and each part is affine in X: the constant 1, a standardised number,
or the indicator of a level.
"""

from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.groups.variables import BASELINE, Variables, ranges
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory

_BYTES_PER_TERM = 200


class ColumnTable(NamedTuple):
    """A column is its term less its shift. The terms' features are the variables' parts."""

    terms: Terms
    shifts: np.ndarray


class Expansion:
    """Each part is its offset plus slopes on some features. The constant, whose place is MAIN, comes last."""

    def __init__(self, variables: Variables) -> None:
        offsets: list[np.ndarray] = [-variables.means / variables.deviations]
        sizes: list[np.ndarray] = [np.ones(len(variables.sources), np.int64)]
        features, slopes = [variables.sources], [1 / variables.deviations]
        for factor in [*variables.dense_factors, *variables.factors]:
            own_slopes = 1 / (factor.on - factor.off)
            own_offsets, listed = -factor.off * own_slopes, factor.levels[factor.levels != BASELINE]
            if len(listed) < len(factor.levels):  # The baseline is 1 less all the indicators.
                offsets.append(np.array([1 - own_offsets.sum()]))
                sizes.append(np.array([len(factor.features)]))
                features.append(factor.features)
                slopes.append(-own_slopes)
            offsets.append(own_offsets[listed])
            sizes.append(np.ones(len(listed), np.int64))
            features.append(factor.features[listed])
            slopes.append(own_slopes[listed])
        self._offsets, self._sizes = np.concatenate([*offsets, [1.0]]), np.concatenate([*sizes, [0]])
        self._features, self._slopes = np.concatenate(features), np.concatenate(slopes)
        self._starts = self._sizes.cumsum() - self._sizes

    def constants(self, table: ColumnTable, values: np.ndarray, n_outputs: int) -> np.ndarray:
        terms, offsets = table.terms, self._offsets
        of_columns = terms.value * offsets[terms.first] * offsets[terms.second] - table.shifts
        return np.bincount(terms.output, values * of_columns, n_outputs)

    def terms(self, table: ColumnTable, values: np.ndarray) -> Terms:
        """Not folded: a main effect or a product may come several times."""
        used = values.nonzero()[0]
        output, left, right = table.terms.output[used], table.terms.first[used], table.terms.second[used]
        values = values[used] * table.terms.value[used]
        require_memory(
            _BYTES_PER_TERM * int(self._sizes[left] @ self._sizes[right]),
            "Writing out the cells of levels that have no indicator",
            "Give every level of a factor an indicator, the first too.",
        )
        # (a + s·x)(b + t·y) has the terms s·x·b, t·y·a and s·x·t·y.
        column, x, s = self._slopes_of(left)
        other_column, y, t = self._slopes_of(right)
        pair, partner, partner_slope = self._slopes_of(right[column])
        of_x, of_y = s * values[column], t * values[other_column]
        return Terms(
            output[np.concatenate([column, other_column, column[pair]])],
            np.concatenate([x, y, x[pair]]),
            np.concatenate([np.full(len(x) + len(y), MAIN), partner]),
            np.concatenate(
                [
                    of_x * self._offsets[right[column]],
                    of_y * self._offsets[left[other_column]],
                    of_x[pair] * partner_slope,
                ]
            ),
        )

    def _slopes_of(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each slope of these parts: the place of its part in `parts`, its feature, and the slope."""
        sizes = self._sizes[parts]
        entries = ranges(self._starts[parts], sizes)
        return np.arange(len(parts)).repeat(sizes), self._features[entries], self._slopes[entries]
