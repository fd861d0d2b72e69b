"""The kinds of group. A group is two variables first ≤ second, equal for a main effect, plain or curved.

| group           | its own columns                   | it also holds the columns of |
| number          | the line z                        |                              |
| factor          | D, the indicators of all levels   |                              |
| curve           | the waves W                       |                              |
| number × number | z₁z₂, standardised                | both numbers                 |
| number × factor | D·z                               | the factor                   |
| factor × factor | their cells, or the occupied ones |                              |
| surface         | the other products of two bases   | the plain pair, both curves  |

The models divide a group's columns by their Frobenius norm. Here its λ is multiplied by that instead, so that
groups can share their columns.
"""

from typing import Any, NamedTuple

import numpy as np

from hierpd.problem.penalties.groups.polynomial import Expansion
from hierpd.problem.penalties.groups.variables import Variables

MAX_ORDER_PRODUCT = 20
"""A surface of two numbers has the product of their j-th and k-th functions if j·k is at most this."""


class Groups(NamedTuple):
    """Arrays that broadcast, with an entry for each group."""

    output: Any
    first: Any
    second: Any
    is_curved: Any


class Norms(NamedTuple):
    """The gradient's norm, or a bound on it, in some groups of one output."""

    first: np.ndarray
    second: np.ndarray
    is_curved: bool
    norms: np.ndarray


class Catalogue:
    """All the groups of a problem. Each has an integer key, and those that go by level codes sort last."""

    def __init__(self, variables: Variables, n_outputs: int) -> None:
        self.variables, self.n_outputs, self.expansion = variables, n_outputs, Expansion(variables)

    def keys(self, output: Any, first: Any, second: Any, is_curved: Any) -> np.ndarray:
        n_variables = len(self.variables)
        late_second = np.asarray(second, np.int64) + n_variables * self.variables.go_by_codes(first, second)
        pair = late_second * n_variables + first
        return (2 * pair + is_curved) * self.n_outputs + output

    def groups(self, keys: np.ndarray) -> Groups:
        rest, output = np.divmod(keys, self.n_outputs)
        n_variables = max(len(self.variables), 1)
        late_second, first = np.divmod(rest >> 1, n_variables)
        return Groups(output, first, late_second % n_variables, rest & 1 == 1)

    def most_columns(self) -> int:
        """About how many distinct columns all the groups have, if every pair may exist."""
        variables = self.variables
        n_levels, sizes = int(variables.level_starts[-1]), 1 + variables.n_waves[: variables.n_numbers]
        orders = 1 + np.arange(MAX_ORDER_PRODUCT)
        n_with_order = (sizes >= orders[:, None]).sum(axis=1)
        of_numbers = n_with_order @ (np.outer(orders, orders) <= MAX_ORDER_PRODUCT) @ n_with_order // 2
        return self.n_outputs * int(of_numbers + sizes.sum() * (1 + n_levels) + n_levels**2 // 2)

    def held(self, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
        """A row for each group, with the keys of those whose own columns it may hold, and whether it does."""
        output, first, second, is_curved = groups
        n_numbers, has_waves = self.variables.n_numbers, self.variables.n_waves > 0
        is_pair = first != second
        is_surface = is_pair & is_curved
        ends = np.array([first, first, second] * 2), np.array([second, first, second] * 2)
        curvedness = np.zeros((6, len(first)), bool)
        curvedness[0], curvedness[4:] = is_curved, True
        is_held = [
            np.ones(len(first), bool),  # Itself, and a pair's two main effects.
            is_pair & (second < n_numbers),
            is_pair & (first < n_numbers),
            is_surface,  # A surface's plain pair, and its two curves.
            is_surface & has_waves[first],
            is_surface & has_waves[second],
        ]
        return self.keys(output, *ends, curvedness).T, np.array(is_held).T

    def weights(self, groups: Groups) -> np.ndarray:
        """Each group's multiple of λ: its penalty factor times its Frobenius norm for independent variables.

        A pair has the larger factor of the two, or it would be a cheap way to a dear main effect. A factor
        of 0 frees only the plain main effect, which is then among the unpenalised columns.
        """
        _, first, second, is_curved = groups
        variables = self.variables
        waves, other_waves = (variables.wave_squares[end] * is_curved for end in (first, second))
        one, other = 1 + waves, 1 + other_waves
        of_pair = np.where(
            second < variables.n_numbers,
            one + other + one * other,
            np.where(first < variables.n_numbers, 2 * one, 1.0),
        )
        squares = np.where(first != second, of_pair, np.where(is_curved, waves, 1.0))
        cost = np.maximum(variables.costs[first], variables.costs[second])
        return np.sqrt(squares) * np.where(cost > 0, cost, 1.0)
