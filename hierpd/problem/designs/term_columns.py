"""The columns xᵢ and xᵢxⱼ of a working set, in memory that follows their number."""

from copy import copy

import numpy as np

from hierpd.problem.columns import Columns, Selection
from hierpd.problem.designs.design import Design, Products
from hierpd.problem.terms import Terms


class TermColumns(Columns):
    """Column t is the term's value times xᵢ or xᵢxⱼ."""

    def __init__(self, design: Design, terms: Terms, keys: np.ndarray, n_outputs: int) -> None:
        self._design, self._terms, self._n_outputs = design, terms, n_outputs
        self.keys, self.outputs, self.entries_per_column = keys, terms.output, design.entries_per_product
        self._products: Products | None = None
        """Laying the terms out does not pay for a product or two."""

    def _laid_out(self) -> Products:
        self._products = self._products or self._design.term_columns(self._terms, self._n_outputs)
        return self._products

    def for_many_products(self, single: bool) -> "TermColumns":
        exact, twin = self._laid_out(), copy(self)
        twin._products = self._design.quick_columns(exact) if single else exact
        return twin

    def combine(self, weights: np.ndarray) -> np.ndarray:
        if self._products:
            return self._products.combine(weights)
        terms = self._terms
        weighted = Terms(terms.output, terms.first, terms.second, terms.value * weights)
        return self._design.scores(weighted, self._n_outputs)

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        if self._products or self._n_outputs > 1:
            return self._laid_out().correlate(vectors)
        return self._design.correlate(self._terms, vectors)[:, 0]

    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        return self._laid_out().squared_norms(weights)

    def explicit(self, some: Selection) -> np.ndarray:
        return self._design.explicit(self._terms.select(some))

    def products(self, some: Selection, vectors: np.ndarray) -> np.ndarray:
        return self._design.correlate(self._terms.select(some), vectors)

    def gram(self, left: Selection, right: Selection, weights: np.ndarray) -> np.ndarray:
        terms = self._terms.select(left)
        return self._design.gram(terms, terms if right is left else self._terms.select(right), weights)

    def scaled_gram(self, scales: np.ndarray) -> np.ndarray:
        return self._design.scaled_gram(self._terms, scales)
