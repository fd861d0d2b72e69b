"""The rows that a test is made on, and the terms that can be fitted to them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from hierpd.inference.variables import Variable
from hierpd.problem.families.family import Family, Target
from hierpd.problem.loss import Loss

Term = tuple[int, ...]
"""One variable, or a pair with the earlier one first."""

MOST_TERMS = 1000
"""However many rows there are: a dense fit costs rows × terms²."""
_MOST_CELLS = 10**8
"""In the products of one pair."""


@dataclass(frozen=True)
class Model:
    orders: dict[Term, int]
    """Each term has its functions up to this order. A product's order is the product of the two."""
    overfit: dict[Term, float] = field(default_factory=dict)
    """For terms that entered on slight evidence: the χ² that they gained beyond their degrees of freedom."""

    def with_term(self, term: Term, order: int = 1) -> Self:
        """A surface brings its variables' curves with it."""
        raised = [term, *((index,) for index in term if (index,) in self.orders)]
        return replace(self, orders=self.orders | {t: max(order, self.orders.get(t, 0)) for t in raised})

    def with_terms(self, terms: list[Term]) -> Self:
        return replace(self, orders=dict.fromkeys(terms, 1) | self.orders)

    def without(self, *terms: Term) -> Self:
        orders = {term: order for term, order in self.orders.items() if term not in terms}
        return type(self)(orders, {term: gain for term, gain in self.overfit.items() if term in orders})

    @property
    def pairs(self) -> list[Term]:
        return [term for term in self.orders if len(term) == 2]


@dataclass(frozen=True, eq=False)
class Sample:
    variables: list[Variable]
    family: Family
    target: Target
    """Its weights have the mean 1. Classes are numbered, with the reference first."""
    groups: np.ndarray | None = None
    """Rows with the same number may depend on one another."""
    times: np.ndarray | None = None
    """Each row's place in time, if the groups are blocks of rows that follow one another."""

    def __len__(self) -> int:
        return len(self.target.y)

    @cached_property
    def loss(self) -> Loss:
        return self.family.loss(self.target)

    @cached_property
    def n_sets(self) -> int:
        """How many coefficients each column has: one for each class but the reference."""
        return max(self.loss.n_outputs - 1, 1)

    @cached_property
    def max_terms(self) -> int:
        return min(self.family.max_terms(self.target.y), MOST_TERMS)

    @cached_property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.target.weights) > 0)

    @cached_property
    def group_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in order of their groups, and where each group starts."""
        assert self.groups is not None
        order = np.argsort(self.groups if self.times is None else self.times, kind="stable")
        return order, np.unique(self.groups[order], return_index=True)[1]

    def take(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            variables=[variable.take(rows) for variable in self.variables],
            target=Target._make(None if part is None else part[rows] for part in self.target),
            groups=None if self.groups is None else self.groups[rows],
            times=None if self.times is None else self.times[rows],
        )

    def main_effects(self) -> Model:
        return Model({(index,): 1 for index, variable in enumerate(self.variables) if not variable.is_strata})

    def name(self, term: Term, joint: str = ":") -> str:
        return joint.join(self.variables[index].name for index in term)

    def products(self, pair: Term, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Which function of each variable a pair's products take, the smoothest products first."""
        orders = np.outer(*(self.variables[index].orders for index in pair))
        kept = np.argsort(orders, axis=None, kind="stable")[: (orders <= order).sum()]
        return np.divmod(kept, orders.shape[1])

    def size(self, term: Term, order: int = 1) -> int:
        if len(term) == 1:
            return self.variables[term[0]].size(order)
        first, second = (self.variables[index] for index in term)
        if order == 1:
            return first.size(1) * second.size(1)
        return int(first.orders.searchsorted(order // second.orders, "right").sum())

    def block(self, term: Term, order: int = 1) -> np.ndarray:
        """A term's columns: (size, rows). Those of a lower order come first."""
        first = self.variables[term[0]]
        if len(term) == 1:
            return first.functions[: first.size(order)]
        second = self.variables[term[1]]
        if order == 1:
            left, right = first.functions[: first.size(1)], second.functions[: second.size(1)]
            return (left[:, None] * right).reshape(-1, len(self))
        left, right = self.products(term, order)
        return first.functions[left] * second.functions[right]

    def can_carry(self, size: int, freedom: float) -> bool:
        """Whether a fit with this much freedom left can take a block of this size."""
        return size <= min(self.max_terms, freedom / 2, _MOST_CELLS / len(self))
