"""Builds the Gram matrices of a path."""

from itertools import combinations

import numpy as np

from hierpd.problem.columns import Columns, Selection, WorkingSet, positions
from hierpd.problem.loss import Curvature, TiedCurvature
from hierpd.problem.problem import Point, Problem
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel, unsigned
from hierpd.runtime.memory import require_memory
from hierpd.solvers.hessian import GramHessian, submatrix

BYTES_PER_ENTRY = 40
"""The matrix, its factor, and their copies in the making."""
_COUPLED_ENTRIES = 2**21
"""Entries of explicit columns that exist at one time."""
_COSTLY = 100
"""With fewer columns, a fresh matrix costs next to nothing."""
_ALL = slice(None)


class GramBuilder:
    """Where the Hessian is constant, only new columns cost anything."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.forget()

    def forget(self) -> None:
        self._keys, self._gram = np.zeros(0, np.int64), np.zeros((0, 0))
        self._scale: np.ndarray | None = None
        """Of a fresh matrix that may serve once more."""

    def build(
        self, point: Point, curvature: Curvature, working_set: WorkingSet, may_reuse: bool
    ) -> tuple[GramHessian, np.ndarray]:
        """The Hessian, and the columns' products with the residual.

        Near the optimum the Hessian hardly changes, so with `may_reuse` a costly one serves a second round.
        """
        problem, columns, size = self._problem, working_set.columns, len(working_set.keys)
        fix = "Use the solver 'auto', or raise lambda or lambda2."
        require_memory(BYTES_PER_ENTRY * size**2, f"Pivoting on {size:,} terms", fix)
        if may_reuse and self._scale is not None and (kept := positions(columns.keys, self._keys)).min() >= 0:
            hessian = GramHessian(working_set, submatrix(self._gram, kept), self._scale[kept])
            self.forget()
            return hessian, columns.correlate(point.residual)

        parts = _by_output(columns, problem.loss.n_outputs)
        if curvature.couples_rows:
            gram, scale = _coupled(columns, curvature)
        else:
            is_constant = problem.loss.is_quadratic
            gram = self._extended(columns, curvature) if is_constant else _fresh(columns, parts, curvature)
            scale = gram.diagonal()
        products = self._products(columns, parts, point, curvature)
        if len(problem.unpenalised):  # The free coefficients follow, which leaves the Schur complement.
            coupling = products[:, 1:] @ problem.unpenalised.inverse_root(curvature)
            gram = _downdated(gram, np.ascontiguousarray(coupling.T))
        if not problem.loss.is_quadratic:
            self._keys, self._gram, self._scale = columns.keys, gram, scale if size >= _COSTLY else None
        return GramHessian(working_set, gram, scale), products[:, 0]

    def _products(
        self, columns: Columns, parts: list[Selection], point: Point, curvature: Curvature
    ) -> np.ndarray:
        """Of each column with the residual, and then with its response to each free coefficient."""
        unpenalised = self._problem.unpenalised
        products = np.empty((len(columns), 1 + point.free.size))
        for output, part in enumerate(parts):
            vectors = point.residual[output : output + 1]
            if len(unpenalised):
                vectors = np.concatenate([vectors, unpenalised.responses(curvature, output)])
            products[part] = columns.products(part, vectors)
        return products

    def _extended(self, columns: Columns, curvature: Curvature) -> np.ndarray:
        previous = positions(columns.keys, self._keys)
        new_rows = columns.gram((previous < 0).nonzero()[0], _ALL, curvature.blocks[0, 0])
        self._keys, self._gram = columns.keys, _assembled(self._gram, previous, new_rows)
        return self._gram


def _by_output(columns: Columns, n_outputs: int) -> list[Selection]:
    return [_ALL] if n_outputs == 1 else [np.flatnonzero(columns.outputs == k) for k in range(n_outputs)]


def _fresh(columns: Columns, parts: list[Selection], curvature: Curvature) -> np.ndarray:
    if len(parts) == 1:
        return columns.gram(_ALL, _ALL, curvature.blocks[0, 0])
    places = [np.arange(len(columns))[part] for part in parts]
    if isinstance(curvature, TiedCurvature):  # One large product gives all the blocks between outputs.
        gram, within = -columns.scaled_gram(curvature.ties), curvature.diagonal
    else:
        gram, within = np.empty((len(columns), len(columns))), np.einsum("kkl->kl", curvature.blocks)
        for (k, own), (m, other) in combinations(enumerate(places), 2):
            check_deadline()
            block = columns.gram(own, other, curvature.blocks[k, m])
            gram[own[:, None], other], gram[other[:, None], own] = block, block.T
    for own, weights in zip(places, within, strict=True):
        gram[own[:, None], own] = columns.gram(own, own, weights)
    return gram


def _coupled(columns: Columns, curvature: Curvature) -> tuple[np.ndarray, np.ndarray]:
    """Such a Hessian acts on whole columns, so they are formed, some at a time."""
    size, weights = len(columns), curvature.blocks[0, 0]
    width = max(_COUPLED_ENTRIES // len(weights), 32)
    spans = [slice(start, start + width) for start in range(0, size, width)]
    gram, scale = np.empty((size, size)), np.empty(size)
    for number, span in enumerate(spans):
        explicit = columns.explicit(span)
        bent = curvature.times(explicit[:, None])[:, 0]
        scale[span] = np.einsum("tl,tl,l->t", explicit, explicit, weights)
        for other in spans[: number + 1]:
            check_deadline()
            block = bent @ (explicit if other is span else columns.explicit(other)).T
            gram[span, other], gram[other, span] = block, block.T
    return gram, scale


@kernel
def _assembled(known: np.ndarray, previous: np.ndarray, new_rows: np.ndarray) -> np.ndarray:
    size, n_new = len(previous), 0
    gram, rank = np.empty((size, size)), np.empty(size, np.int64)
    for e in range(size):
        rank[e] = n_new
        n_new += previous[e] < 0
    for e in range(size):
        if previous[e] < 0:
            for f in range(size):
                gram[e, f] = new_rows[rank[e], f]
        else:
            row = unsigned(previous[e])
            for f in range(size):
                gram[e, f] = (
                    known[row, unsigned(previous[f])] if previous[f] >= 0 else new_rows[unsigned(rank[f]), e]
                )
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
