"""The own columns of groups with a factor, in memory and time that do not grow with the number of levels."""

import numpy as np

from hierpd.problem.penalties.groups.kinds import Groups
from hierpd.problem.penalties.groups.variables import Variables
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel, unsigned
from hierpd.runtime.memory import require_memory


class LevelColumns:
    """They come in blocks, each 1 or a row of the design, split by the codes of a factor or of cells."""

    def __init__(self, variables: Variables, n_outputs: int, groups: Groups) -> None:
        n_groups = len(groups.first)
        require_memory(
            4 * n_groups * variables.n_rows,
            f"A fit with {n_groups:,} groups of levels",
            "Raise lambda, or choose the pairs with interact_with.",
        )
        self._features, self._codes = (
            variables.design.features,
            np.empty((n_groups, variables.n_rows), np.int32),
        )
        self.sizes = np.zeros(n_groups, np.int64)
        blocks, firsts, seconds, n_columns = [], [], [], 0
        for g, (output, first, second, is_curved) in enumerate(
            zip(*(part.tolist() for part in groups), strict=True)
        ):
            if variables.n_numbers <= first < second:
                self._codes[g], first_levels, second_levels = variables.cells(first, second)
                multipliers = [MAIN]
                firsts.append(variables.first_level_part(second) + second_levels)
                seconds.append(variables.first_level_part(first) + first_levels)
            else:
                self._codes[g] = variables.factor(second).codes
                levels = variables.first_level_part(second) + np.arange(len(variables.factor(second).levels))
                multipliers = [MAIN] if first == second else _functions(variables, first, is_curved)
                firsts += [levels] * len(multipliers)
                seconds += [np.full(len(levels), multiplier) for multiplier in multipliers]
            for multiplier in multipliers:
                blocks.append((output, g, multiplier, n_columns))
                n_columns += len(firsts[-1])
            self.sizes[g] = len(multipliers) * len(firsts[-1])
        self._blocks, self.entries_per_row = np.array(blocks), len(blocks)
        outputs = groups.output.repeat(self.sizes)
        self.terms = Terms(outputs, np.concatenate(firsts), np.concatenate(seconds), np.ones(n_columns))

    def add_scores(self, weights: np.ndarray, scores: np.ndarray) -> None:
        _add_scores(self._features, self._codes, self._blocks, weights, scores)

    def correlate(self, vectors: np.ndarray, power: int = 1) -> np.ndarray:
        """The products of the columns, to the `power` 1 or 2, with their outputs' rows of `vectors`."""
        products = np.zeros(len(self.terms))
        _add_products(
            self._features, self._codes, self._blocks, np.ascontiguousarray(vectors), power, products
        )
        return products


def _functions(variables: Variables, number: int, is_curved: bool) -> list[int]:
    line = int(variables.lines[number])
    return list(range(line + 1, line + 1 + variables.n_waves[number])) if is_curved else [line]


@kernel
def _add_scores(
    features: np.ndarray, codes: np.ndarray, blocks: np.ndarray, weights: np.ndarray, scores: np.ndarray
) -> None:
    for b in range(len(blocks)):
        output, group, multiplier, start = blocks[b]
        own_codes, own_weights, own_scores = codes[group], weights[start:], scores[output]
        for row in range(len(own_codes)):
            entry = 1.0 if multiplier == MAIN else features[unsigned(multiplier), row]
            own_scores[row] += entry * own_weights[unsigned(own_codes[row])]


@kernel
def _add_products(
    features: np.ndarray,
    codes: np.ndarray,
    blocks: np.ndarray,
    vectors: np.ndarray,
    power: int,
    products: np.ndarray,
) -> None:
    for b in range(len(blocks)):
        output, group, multiplier, start = blocks[b]
        own_codes, own_products, vector = codes[group], products[start:], vectors[output]
        for row in range(len(own_codes)):
            entry = 1.0 if multiplier == MAIN else features[unsigned(multiplier), row]
            own_products[unsigned(own_codes[row])] += vector[row] * (entry if power == 1 else entry * entry)
