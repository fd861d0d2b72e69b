"""Writes the effects of a fit as an ordinary polynomial in the features of X as they were given.

Every column is the product of two parts, and each part is affine in X: the constant 1, a standardised number,
or the indicator of a level. With the parts as the rows of a matrix P, and the effects in a matrix E, the
score is the quadratic form of PᵀEP in (1, x).
"""

import numpy as np
from scipy import sparse

from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel
from hierpd.runtime.memory import require_memory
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
        parts = sparse.vstack([one, numbers, *levels], format="csr")
        self._parts = parts.indptr.astype(np.int64), parts.indices.astype(np.int64), parts.data
        self._lengths = np.diff(self._parts[0])

    def polynomial(self, groups: Groups, effects: np.ndarray) -> tuple[Terms, np.ndarray]:
        """The terms, with a symmetric Θ, and the constant of each output."""
        terms = groups.numbers.terms
        # The numbers follow the constant, so 1 + MAIN is the constant's place.
        blocks: list[tuple[np.ndarray, ...]] = [
            (terms.output, 1 + terms.first, 1 + terms.second, terms.value)
        ]
        blocks += [self._parts_of(block) for block in groups.levels.places]
        output, left, right, scale = map(np.concatenate, zip(*blocks, strict=True))
        values = scale * effects
        n_terms = int((self._lengths[left] * self._lengths[right]) @ (values != 0))
        require_memory(
            _BYTES_PER_TERM * n_terms,
            "Writing out the cells of levels that have no indicator",
            "Give every level of a factor an indicator, the first too.",
        )
        constants = np.zeros(groups.n_outputs)
        np.subtract.at(constants, terms.output, groups.numbers.shifts * effects[: len(terms)])
        multiplied = _multiplied_out(*self._parts, output, left, right, values, n_terms, constants)
        return symmetric(Terms(*multiplied)), constants

    def _parts_of(self, block: Block) -> tuple[np.ndarray, ...]:
        """Each column's output, its two parts, and its scale."""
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
        return np.full(len(left), block.output), left, right, np.ones(len(left))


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


@kernel
def _multiplied_out(
    starts: np.ndarray,
    places: np.ndarray,
    entries: np.ndarray,
    output: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    values: np.ndarray,
    capacity: int,
    constants: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The terms of each value × left part × right part, unmerged. Constants are added to `constants`."""
    indices, products, count = np.empty((3, capacity), np.int64), np.empty(capacity), 0
    for c in range(len(values)):
        if values[c] == 0:
            continue
        for a in range(starts[left[c]], starts[left[c] + 1]):
            for b in range(starts[right[c]], starts[right[c] + 1]):
                low, high = min(places[a], places[b]), max(places[a], places[b])
                product = values[c] * entries[a] * entries[b]
                if high == _ONE:
                    constants[output[c]] += product
                    continue
                # Less one, a place is a feature, and that of the constant is MAIN.
                indices[0, count], indices[1, count], indices[2, count] = output[c], high - 1, low - 1
                products[count] = product
                count += 1
    return indices[0, :count], indices[1, :count], indices[2, :count], products[:count]


def symmetric(terms: Terms) -> Terms:
    """Each main effect once, and each pair shared equally between Θᵢⱼ and Θⱼᵢ."""
    folded = terms.folded()
    is_pair = folded.second != MAIN
    upper = Terms(folded.output, folded.first, folded.second, folded.value / (1 + is_pair))
    lower = Terms(upper.output, upper.second, upper.first, upper.value).select(is_pair)
    return Terms.concatenate([upper, lower])
