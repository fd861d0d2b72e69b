"""Writes the effects of a fit as an ordinary polynomial in the features of X as they were given.

Every column is the product of two parts, and each part is affine in X: the constant 1, a standardised number,
or the indicator of a level. With the parts as the rows of a matrix P, and the effects in a matrix E, the
score is the quadratic form of PᵀEP in (1, x).
"""

import numpy as np
from scipy import sparse

from hierpd.memory import require_memory
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.latent.effects import Block
from hierpd.solvers.latent.groups import Groups
from hierpd.solvers.latent.variables import BASELINE, Factor, Variables

_ONE = 0
"""The place of the constant, among the parts and in (1, x)."""
_BYTES_PER_TERM = 200


class Expansion:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        width = 1 + variables.n_features
        one = sparse.csr_array(([1.0], ([0], [_ONE])), shape=(1, width))
        numbers = _affine(variables.number_features, variables.means, variables.deviations, width)
        levels = [_levels(factor, one) for factor in variables.factors]
        self._parts = sparse.vstack([one, numbers, *levels], format="csr")

    def polynomial(self, groups: Groups, effects: np.ndarray) -> tuple[Terms, np.ndarray]:
        """The terms, with a symmetric Θ, and the constant of each output."""
        terms = groups.numbers.terms
        factors = [(terms.output, 1 + terms.first, np.where(terms.second == MAIN, _ONE, 1 + terms.second))]
        factors += [self._parts_of(block) for block in groups.levels.places]
        output, left, right = (np.concatenate(arrays) for arrays in zip(*factors, strict=True))
        values = effects * np.concatenate([terms.value, np.ones(len(groups.levels))])
        used = np.flatnonzero(values)

        left, which = self._entries(left[used], used)
        lengths = np.diff(self._parts.indptr)
        require_memory(
            _BYTES_PER_TERM * float(lengths[right[which]].sum()),
            "Writing out the cells of levels that have no indicator",
            "Give every level of a factor an indicator, the first too.",
        )
        right, entry = self._entries(right[which], np.arange(len(which)))
        left, which = left[entry], which[entry]
        products = values[which] * self._parts.data[left] * self._parts.data[right]
        ends = self._parts.indices[left] - 1, self._parts.indices[right] - 1
        low, high, output = (
            np.minimum(*ends).astype(np.int64),
            np.maximum(*ends).astype(np.int64),
            output[which],
        )

        # Less one, the place of the constant is MAIN.
        is_constant = high == MAIN
        constants = np.bincount(output[is_constant], products[is_constant], groups.n_outputs)
        shifts = np.bincount(terms.output, groups.numbers.shifts * effects[: len(terms)], groups.n_outputs)
        return symmetric(Terms(output, high, low, products).select(~is_constant)), constants - shifts

    def _entries(self, parts: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places in P of all entries of these rows, each with the label of its row."""
        starts = self._parts.indptr[parts]
        lengths = self._parts.indptr[parts + 1] - starts
        places = np.arange(lengths.sum()) + np.repeat(starts + lengths - np.cumsum(lengths), lengths)
        return places, np.repeat(labels, lengths)

    def _parts_of(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        variables = self._variables

        def first_part(variable: int) -> int:
            return 1 + variables.n_numbers + variables.level_starts[variable - variables.n_numbers]

        if variables.n_numbers <= block.first < block.second:
            cells = variables.cells(block.first, block.second)
            left, right = (
                first_part(block.first) + cells.first_level,
                first_part(block.second) + cells.second_level,
            )
        else:
            right = first_part(block.second) + np.arange(len(variables.factor(block.second).levels))
            left = np.full(len(right), _ONE if block.first == block.second else 1 + block.first)
        return np.full(len(left), block.output), left, right


def _affine(features: np.ndarray, centres: np.ndarray, scales: np.ndarray, width: int) -> sparse.csr_array:
    """One row for each (x − centre)/scale."""
    values = np.column_stack([-centres / scales, 1 / scales]).ravel()
    places = np.column_stack([np.full(len(features), _ONE), 1 + features]).ravel()
    rows = sparse.csr_array((values, places, 2 * np.arange(len(features) + 1)), shape=(len(features), width))
    rows.eliminate_zeros()
    return rows


def _levels(factor: Factor, one: sparse.csr_array) -> sparse.csr_array:
    indicators = _affine(factor.features, factor.off, factor.on - factor.off, one.shape[1])
    baseline = one - sparse.csr_array(np.ones((1, len(factor.features)))) @ indicators
    return sparse.vstack([baseline, indicators], format="csr")[factor.levels - BASELINE]


def symmetric(terms: Terms) -> Terms:
    """Each main effect once, and each pair shared equally between Θᵢⱼ and Θⱼᵢ."""
    folded = terms.folded()
    pairs = folded.select(folded.second != MAIN)
    halves = [
        Terms(pairs.output, *ends, pairs.value / 2)
        for ends in [(pairs.first, pairs.second), (pairs.second, pairs.first)]
    ]
    return Terms.concatenate([folded.select(folded.second == MAIN), *halves])
