"""A set of groups, laid out as one flat vector of coefficients.

| group           | its columns                 | copies |
| a number        | z                           | 1      |
| a factor        | D                           | 1      |
| number × number | z₁, z₂, standardised z₁z₂   | 3      |
| factor × number | D, D·z                      | 2      |
| factor × factor | the occupied cells          | 1      |

The model divides a group's columns by √copies. Here its penalty is multiplied by that instead, so that groups
share their columns, and a column's effect is the plain sum of its coefficients in all groups.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hierpd.problem.terms import MAIN
from hierpd.solvers.latent.effects import Block, LevelColumns, NumberColumns
from hierpd.solvers.latent.variables import Variables

_SMALL_UP_TO_ENTRIES = 2**17
"""Columns that fit in the cache are written out, since one call to BLAS then beats any cleverness."""


def group_keys(variables: Variables, n_outputs: int, output: Any, first: Any, second: Any) -> np.ndarray:
    """A group is two variables first ≤ second, equal for a main effect. Groups of numbers sort first."""
    return (np.asarray(second, np.int64) * len(variables) + first) * n_outputs + output


class Groups:
    """Group g owns the coefficients starts[g]:starts[g + 1], and coefficient e belongs to column[e]."""

    def __init__(self, variables: Variables, n_outputs: int, keys: np.ndarray) -> None:
        """`keys` are sorted."""
        self.variables, self.n_outputs, self.keys = variables, n_outputs, keys
        pair, output = np.divmod(keys, n_outputs)
        second, first = np.divmod(pair, max(len(variables), 1))
        split = np.searchsorted(second, variables.n_numbers)
        columns, sizes = self._lay_out_numbers(output[:split], first[:split], second[:split])
        ranges = self._lay_out_levels(output[split:], first[split:], second[split:])
        self.column = np.concatenate([columns, *ranges])
        self.sizes = np.concatenate([sizes, np.array([len(own) for own in ranges], np.int64)])
        self.starts = np.concatenate([[0], np.cumsum(self.sizes)])
        copies = 1 + (first != second) * ((first < variables.n_numbers) * 1 + (second < variables.n_numbers))
        self.weights = np.sqrt(copies) * variables.pair_costs(first, second)
        """The penalty is λ Σ weight × the norm of the group's coefficients."""
        self.n_columns = len(self.numbers) + len(self.levels)
        self.kinds = [kind for kind in (self.numbers, self.levels) if len(kind)]
        self.is_small = self.n_columns * n_outputs * variables.n_rows <= _SMALL_UP_TO_ENTRIES

    def _lay_out_numbers(
        self, output: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        is_pair, n_outputs = first != second, self.n_outputs
        mains, places = np.unique(
            np.concatenate([first, second]) * n_outputs + np.tile(output, 2), return_inverse=True
        )
        self.numbers = NumberColumns(
            self.variables,
            n_outputs,
            np.concatenate([mains % n_outputs, output[is_pair]]),
            np.concatenate([mains // n_outputs, first[is_pair]]),
            np.concatenate([np.full(len(mains), MAIN), second[is_pair]]),
        )
        table = np.column_stack([*places.reshape(2, -1), len(mains) + np.cumsum(is_pair) - 1])
        sizes = np.where(is_pair, 3, 1)
        return table[np.arange(3) < sizes[:, None]], sizes

    def _lay_out_levels(self, output: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        members = []
        for own in map(Block, output.tolist(), first.tolist(), second.tolist()):
            has_number = own.first < self.variables.n_numbers
            members.append([own._replace(first=own.second), own] if has_number else [own])
        distinct = dict.fromkeys(block for blocks in members for block in blocks)
        self.levels = LevelColumns(self.variables, self.n_outputs, list(distinct))
        places = {b: len(self.numbers) + np.arange(r.start, r.stop) for b, r in self.levels.places.items()}
        return [np.concatenate([places[block] for block in blocks]) for blocks in members]

    def __len__(self) -> int:
        return len(self.keys)

    def effects(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.column, values, self.n_columns).astype(float, copy=False)

    def norms(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(values * values, self.starts[:-1]))

    def strengths(self, correlations: np.ndarray) -> np.ndarray:
        """The λ under which each group would leave zero, given its columns' products with the residual."""
        return self.norms(correlations[self.column]) / self.weights

    @cached_property
    def written_out(self) -> np.ndarray:
        """The columns as changes of the scores: (columns, K, L)."""
        nothing = np.zeros((0, self.n_outputs, self.variables.n_rows))
        return np.concatenate([nothing, *(kind.dense(slice(None)) for kind in self.kinds)])

    @cached_property
    def _flat(self) -> np.ndarray:
        return self.written_out.reshape(self.n_columns, self.n_outputs * self.variables.n_rows)

    def scores(self, effects: np.ndarray, single: bool = False) -> np.ndarray:
        """With `single`, products of numbers may be made in single precision."""
        if self.is_small:
            return (effects @ self._flat).reshape(self.n_outputs, -1)
        split = len(self.kinds[0])
        scores = self.kinds[0].scores(effects[:split], single)
        return scores + self.levels.scores(effects[split:], single) if split < len(effects) else scores

    def correlate(self, residual: np.ndarray, single: bool = False) -> np.ndarray:
        if self.is_small:
            return self._flat @ residual.ravel()
        return np.concatenate([kind.correlate(residual, single) for kind in self.kinds])

    def has(self, keys: np.ndarray) -> np.ndarray:
        """Whether each of these groups is in the set."""
        return np.append(self.keys, -1)[np.searchsorted(self.keys, keys)] == keys

    def carried(self, old: "Groups", values: np.ndarray) -> np.ndarray:
        """The coefficients `values` of the groups `old`, laid out for these groups."""
        carried = np.zeros(len(self.column))
        carried[np.repeat(old.has(self.keys), self.sizes)] = values[np.repeat(self.has(old.keys), old.sizes)]
        return carried
