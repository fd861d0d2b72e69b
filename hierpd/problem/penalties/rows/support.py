"""A set of coefficients laid out as a flat vector, with the rows of the penalty that each belongs to."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hierpd.problem.designs.term_columns import TermColumns
from hierpd.problem.problem import Problem
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import inner, kernel

NO_ROW = -1


class Rows(NamedTuple):
    """Rows of the penalty, end to end in a vector of slots. The entries that a row leaves out are zero."""

    starts: np.ndarray
    """Row i owns the slots starts[i]:starts[i + 1], its main effect first."""
    features: np.ndarray
    """Slot s of row i is Θ[i, features[s]], or vᵢ for MAIN."""

    def repeat(self, of_rows: np.ndarray) -> np.ndarray:
        """A number for each row, as one for each slot."""
        return of_rows.repeat(self.starts[1:] - self.starts[:-1])


class Layout(NamedTuple):
    """Variable e is a vᵢ or a Θᵢⱼ. Under strong hierarchy one variable stands for both Θᵢⱼ and Θⱼᵢ."""

    ends: np.ndarray
    """(variables, 2): the rows that hold the variable; the second is NO_ROW unless it is shared."""
    copies: np.ndarray
    """2 for a shared variable, else 1."""
    is_main: np.ndarray
    mains: np.ndarray
    """The variable vᵢ of each row."""
    starts: np.ndarray
    """As in `Rows`."""
    members: np.ndarray
    """The variable in each slot."""
    sides: np.ndarray
    """Which end of its variable each slot is."""
    partners: np.ndarray
    """The other row that holds each slot's variable. Where there is none, the number of rows."""
    factors: np.ndarray
    """Each row's multiple of λ₁."""


class Support:
    """A working set, named by sorted keys. The main effect of every row that holds a pair is among them."""

    def __init__(self, problem: Problem, keys: np.ndarray, strong: bool) -> None:
        self._problem, self.keys, self.strong = problem, keys, strong
        output, first, second, multiple, self.row_numbers, features, self.layout = _lay_out(
            keys, problem.structure.row_factors, strong
        )
        self.rows = Rows(self.layout.starts, features)
        self.variables = Terms(output, first, second, multiple)
        """The column of each variable: a shared Θᵢⱼ multiplies 2xᵢxⱼ. A main effect with no penalty has
        a column of zeros here, because it is fitted with the covariates."""
        self.columns, self.column_of = self._distinct_columns()

    def __len__(self) -> int:
        return len(self.keys)

    def _distinct_columns(self) -> tuple[TermColumns, np.ndarray]:
        """Under weak hierarchy Θᵢⱼ and Θⱼᵢ have the same."""
        design, terms, keys = self._problem.design, self.variables, self.keys
        if self.strong:
            column_of = np.arange(len(keys))
        else:
            below_diagonal = np.maximum(terms.first - terms.second, 0) * (terms.second != MAIN)
            upper_keys = keys - below_diagonal * design.n_features
            keys, representative, column_of = np.unique(upper_keys, return_index=True, return_inverse=True)
            terms = terms.select(representative)
        return TermColumns(design, terms, keys, self._problem.loss.n_outputs), column_of

    @cached_property
    def entries_of_theta(self) -> np.ndarray:
        """How many each variable stands for."""
        return np.where(self.layout.is_main, 0.0, self.layout.copies)

    @cached_property
    def twins(self) -> np.ndarray:
        """For each slot, the other one that holds its variable. Where there is none, itself."""
        members, slots = self.layout.members, np.arange(len(self.layout.members))
        sums = np.bincount(members, slots).astype(np.int64)[members]
        return np.where(self.layout.copies[members] == 2, sums - slots, slots)

    def terms(self, values: np.ndarray) -> Terms:
        """The non-zero entries of v and Θ, with a shared variable written to both triangles."""
        variables = self.variables
        (own,) = (values * variables.value).nonzero()
        mirrored = own[self.layout.copies[own] == 2]
        both = np.concatenate([own, mirrored])
        return Terms(
            variables.output[both],
            np.concatenate([variables.first[own], variables.second[mirrored]]),
            np.concatenate([variables.second[own], variables.first[mirrored]]),
            values[both],
        )


@inner
def key_of(row: int, feature: int, n_features: int) -> int:
    """The key of Θ[row, feature], or of v[row] for MAIN. Feature i of output k is row k·N + i."""
    return row * (n_features + 1) + feature + 1


@kernel
def with_mains(keys: np.ndarray, n_rows: int, n_features: int, strong: bool) -> np.ndarray:
    """The keys, in no order, with the main effect of every row that holds one of them."""
    used, result, count = np.zeros(n_rows, np.bool_), np.empty(3 * len(keys), np.int64), 0
    for key in keys:
        row, feature = key // (n_features + 1), key % (n_features + 1) - 1
        used[row] = True
        if feature != MAIN:
            used[row - row % n_features + feature] |= strong
            result[count] = key
            count += 1
    for row in range(n_rows):
        if used[row]:
            result[count] = key_of(row, MAIN, n_features)
            count += 1
    return result[:count]


@kernel
def _lay_out(
    keys: np.ndarray, factors: np.ndarray, strong: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, Layout]:
    size, n_features = len(keys), len(factors)
    multiple, row_factors = np.empty(size), np.empty(size)
    output, first, second = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    ends, copies, is_main = np.empty((size, 2), np.int64), np.empty(size), np.empty(size, np.bool_)
    rows, mains, n_rows = np.empty(size, np.int64), np.empty(size, np.int64), 0
    local = np.empty((keys[-1] // (n_features + 1) if size else 0) + n_features, np.int64)
    for e in range(size):
        row = keys[e] // (n_features + 1)
        output[e], first[e], second[e] = row // n_features, row % n_features, keys[e] % (n_features + 1) - 1
        is_main[e] = second[e] == MAIN
        if is_main[e]:
            rows[n_rows], mains[n_rows], local[row] = row, e, n_rows
            row_factors[n_rows] = factors[first[e]]
            n_rows += 1
        ends[e, 0] = n_rows - 1

    starts = np.zeros(n_rows + 1, np.int64)
    for e in range(size):
        shared = strong and second[e] > first[e]
        ends[e, 1] = local[output[e] * n_features + second[e]] if shared else NO_ROW
        copies[e] = 2.0 if shared else 1.0
        multiple[e] = 0.0 if is_main[e] and factors[first[e]] == 0 else copies[e]
        for side in range(int(copies[e])):
            starts[ends[e, side] + 1] += 1
    for row in range(n_rows):
        starts[row + 1] += starts[row]

    members, sides = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64)
    partners, filled = np.empty(starts[-1], np.int64), np.zeros(n_rows, np.int64)
    features = np.empty(starts[-1], np.int64)
    for side in range(2):  # Side 0 goes first, so that each row opens with its main effect.
        for e in range(size):
            row, partner = ends[e, side], ends[e, 1 - side]
            if row != NO_ROW:
                slot = starts[row] + filled[row]
                members[slot], sides[slot], features[slot] = e, side, first[e] if side else second[e]
                partners[slot] = n_rows if partner == NO_ROW else partner
                filled[row] += 1
    layout = Layout(
        ends, copies, is_main, mains[:n_rows], starts, members, sides, partners, row_factors[:n_rows]
    )
    return output, first, second, multiple, rows[:n_rows], features, layout
