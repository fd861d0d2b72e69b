"""The loss on a working set, to second order. For the squared loss this model is exact."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hierpd.problem.jit import kernel, unsigned
from hierpd.problem.memory import require_memory
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import Layout, Support, positions


class Model(NamedTuple):
    """minimise ½ ΔᵀQΔ − slopeᵀΔ + penalty(w), where Δ = w − centre and Q is `gram`."""

    gram: np.ndarray
    slope: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    """Q's diagonal before the unpenalised columns were eliminated. Rounding errors are relative to this."""
    penalty: Penalty
    layout: Layout


@kernel
def descent_at(model: Model, values: np.ndarray, out: np.ndarray) -> None:
    """The negative gradient of the smooth part."""
    gram, size = model.gram, unsigned(len(values))
    for f in range(size):
        out[f] = model.slope[f]
    for e in range(size):
        moved = values[e] - model.centre[e]
        if moved != 0:
            for f in range(size):
                out[f] -= moved * gram[e, f]


class ModelBuilder:
    """Builds each round's model. Where the Hessian is constant, it computes only the new columns' products."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._known_keys, self._known_gram = np.zeros(0, np.int64), np.zeros((0, 0))

    def build(self, point: Point, support: Support, centre: np.ndarray, penalty: Penalty) -> Model:
        problem, size = self._problem, len(support)
        require_memory(40 * size**2, f"A working set of {size:,} terms", "Raise lambda or lambda2.")
        hessian, basis = problem.loss.hessian(point.scores), problem.unpenalised.basis
        bounds = np.searchsorted(support.columns.output, np.arange(len(hessian) + 1))
        blocks = [slice(low, high) for low, high in pairwise(bounds)]
        gram = (
            self._extended(support, hessian)
            if problem.loss.is_quadratic
            else self._fresh(support, hessian, blocks)
        )

        products = np.empty((size, 1 + len(hessian) * len(basis)))
        for k, block in enumerate(blocks):
            vectors = np.concatenate(
                [point.residual[k : k + 1], *(basis * weights for weights in hessian[k])]
            )
            products[block] = problem.design.correlate(support.columns.select(block), vectors)
        scale = gram.diagonal().copy()
        if len(basis):
            # The offsets follow w at no cost, which leaves the Schur complement.
            coupling = products[:, 1:] @ problem.unpenalised.inverse_root(hessian)
            gram = _downdated(gram, np.ascontiguousarray(coupling.T))
        return Model(gram, products[:, 0].copy(), centre, scale, penalty, support.layout)

    def _fresh(self, support: Support, hessian: np.ndarray, blocks: list[slice]) -> np.ndarray:
        columns = [support.columns.select(block) for block in blocks]
        gram = np.empty((len(support), len(support)))
        for k, rows in enumerate(blocks):
            for other in range(k + 1):
                product = self._problem.design.gram(columns[k], columns[other], hessian[k, other])
                gram[rows, blocks[other]] = product
                if other < k:
                    gram[blocks[other], rows] = product.T
        return gram

    def _extended(self, support: Support, hessian: np.ndarray) -> np.ndarray:
        previous = positions(support.keys, self._known_keys)
        new_columns = support.columns.select(np.flatnonzero(previous < 0))
        new_rows = self._problem.design.gram(new_columns, support.columns, hessian[0, 0])
        self._known_keys, self._known_gram = support.keys, _assembled(self._known_gram, previous, new_rows)
        return self._known_gram


@kernel
def _assembled(known: np.ndarray, previous: np.ndarray, new_rows: np.ndarray) -> np.ndarray:
    size = len(previous)
    gram = np.empty((size, size))
    old, new = np.flatnonzero(previous >= 0), np.flatnonzero(previous < 0)
    for e in old:
        for f in old:
            gram[e, unsigned(f)] = known[previous[e], unsigned(previous[f])]
        for rank in range(len(new)):
            gram[e, unsigned(new[rank])] = new_rows[rank, e]
    for rank in range(len(new)):
        for f in range(size):
            gram[new[rank], f] = new_rows[rank, f]
    return gram


@kernel
def _downdated(gram: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """gram − vectorsᵀ·vectors, in one pass over the large array."""
    result = np.empty_like(gram)
    for e in range(len(gram)):
        for f in range(len(gram)):
            result[e, f] = gram[e, f]
        for c in range(len(vectors)):
            weight = vectors[c, e]
            for f in range(len(gram)):
                result[e, f] -= weight * vectors[c, f]
    return result
