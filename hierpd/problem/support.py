"""A set of coefficients laid out as a flat vector, with the rows of the penalty that each belongs to."""

from typing import NamedTuple

import numpy as np

from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import inner, kernel

NO_ROW = -1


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
    """Row i owns the slots starts[i]:starts[i + 1], its main effect first."""
    members: np.ndarray
    """The variable in each slot."""
    sides: np.ndarray
    """Which end of its variable each slot is."""
    partners: np.ndarray
    """The other row that holds each slot's variable. Where there is none, the number of rows."""
    factors: np.ndarray
    """Each row's multiple of λ₁."""


class Support:
    """Variables named by sorted keys. The main effect of every row that holds a pair must be among them."""

    def __init__(
        self, keys: np.ndarray, n_features: int, strong: bool, factors: np.ndarray | None = None
    ) -> None:
        self.keys = keys
        factors = np.ones(n_features) if factors is None else factors
        output, first, second, multiple, self.rows, self.layout = _lay_out(keys, factors, strong)
        self.columns = Terms(output, first, second, multiple)
        """The column of each variable: a shared Θᵢⱼ multiplies 2xᵢxⱼ. A main effect with no penalty has
        a column of zeros here, because it is fitted with the covariates."""

    def __len__(self) -> int:
        return len(self.keys)

    def weighted_columns(self, values: np.ndarray) -> Terms:
        return Terms(
            self.columns.output, self.columns.first, self.columns.second, self.columns.value * values
        )

    def terms(self, values: np.ndarray) -> Terms:
        """The non-zero entries of v and Θ, with a shared variable written to both triangles."""
        (own,) = (values * self.columns.value).nonzero()
        mirrored = own[self.layout.copies[own] == 2]
        both, (first, second) = np.concatenate([own, mirrored]), (self.columns.first, self.columns.second)
        return Terms(
            self.columns.output[both],
            np.concatenate([first[own], second[mirrored]]),
            np.concatenate([second[own], first[mirrored]]),
            values[both],
        )


@inner
def key_of(row: int, feature: int, n_features: int) -> int:
    """The key of Θ[row, feature], or of v[row] for MAIN. Feature i of output k is row k·N + i."""
    return row * (n_features + 1) + feature + 1


@kernel
def positions(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each key stands in `among`, or -1. Both are sorted."""
    found, cursor = np.empty(len(keys), np.int64), 0
    for e in range(len(keys)):
        while cursor < len(among) and among[cursor] < keys[e]:
            cursor += 1
        found[e] = cursor if cursor < len(among) and among[cursor] == keys[e] else -1
    return found


@kernel
def _lay_out(
    keys: np.ndarray, factors: np.ndarray, strong: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, Layout]:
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
    for side in range(2):  # Side 0 goes first, so that each row opens with its main effect.
        for e in range(size):
            row, partner = ends[e, side], ends[e, 1 - side]
            if row != NO_ROW:
                slot = starts[row] + filled[row]
                members[slot], sides[slot] = e, side
                partners[slot] = n_rows if partner == NO_ROW else partner
                filled[row] += 1
    layout = Layout(
        ends, copies, is_main, mains[:n_rows], starts, members, sides, partners, row_factors[:n_rows]
    )
    return output, first, second, multiple, rows[:n_rows], layout
