"""Subproblems with their Gram matrix: what pivoting needs, and the quickest form while they are small."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from hierpd.problem.loss import Curvature, TiedCurvature
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import Support, positions
from hierpd.problem.terms import Terms
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel, unsigned
from hierpd.runtime.memory import require_memory
from hierpd.solvers.subproblem import Subproblem, distinct_columns, times_hessian

BYTES_PER_ENTRY = 40
"""The matrix, its factor, and their copies in the making."""
_COUPLED_ENTRIES = 2**21
"""Entries of explicit columns that exist at one time."""
_SINGLE_PRECISION_RIDGE = 1e-5
"""A diagonal raised by this share outweighs the errors of single precision, so the matrix stays positive."""
_HARMLESS_RIDGE = 0.02
"""As a share of the curvature along a step."""
_NEGLIGIBLE_TIE = 1e-10
"""As a share of the largest. Products of smaller ones would be subnormal numbers, which are very slow."""


class GramBuilder:
    """Where the Hessian is constant, only new columns cost anything."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._may_be_rough, self._was_rough = problem, True, False
        self.forget()

    def forget(self) -> None:
        self._known_keys, self._known_gram = np.zeros(0, np.int64), np.zeros((0, 0))

    def build(
        self,
        point: Point,
        curvature: Curvature,
        support: Support,
        centre: np.ndarray,
        penalty: Penalty,
        roughly: bool = False,
    ) -> Subproblem:
        """`roughly` allows a Hessian with errors of single precision. The slope is always exact."""
        problem, size = self._problem, len(support)
        fix = "Use the solver 'auto', or raise lambda or lambda2."
        require_memory(BYTES_PER_ENTRY * size**2, f"Pivoting on {size:,} terms", fix)
        keys, columns, column_of = distinct_columns(support, problem.design.n_features, penalty.strong)
        parts = _by_output(columns, problem.loss.n_outputs)
        if curvature.couples_rows:
            gram, scale = self._coupled(columns, curvature)
        else:
            is_constant = problem.loss.is_quadratic
            gram = (
                self._extended(keys, columns, curvature)
                if is_constant
                else self._fresh(columns, parts, curvature, roughly and self._may_be_rough)
            )
            scale = gram.diagonal()

        by_output = [self._products(point, curvature, k, part) for k, part in enumerate(parts)]
        products = by_output[0] if len(parts) == 1 else np.concatenate(by_output)
        if len(problem.unpenalised):  # The free coefficients follow w, which leaves the Schur complement.
            coupling = products[:, 1:] @ problem.unpenalised.inverse_root(curvature)
            gram = _downdated(gram, np.ascontiguousarray(coupling.T))
        slope, scale, diagonal = products[:, 0][column_of], scale[column_of], gram.diagonal()[column_of]
        return Subproblem(gram, column_of, slope, centre, scale, diagonal, penalty, support.layout)

    def reused(
        self, earlier: Subproblem, point: Point, support: Support, centre: np.ndarray
    ) -> Subproblem | None:
        """The subproblem at `point`, with the Hessian of the one that led there, if that has every term."""
        kept = positions(support.keys, point.support.keys)
        if (kept < 0).any():
            return None
        design, parts = self._problem.design, _by_output(support.columns, self._problem.loss.n_outputs)
        slopes = [design.correlate(part, point.residual[k : k + 1])[:, 0] for k, part in enumerate(parts)]
        return earlier._replace(
            column_of=earlier.column_of[kept],
            slope=np.concatenate(slopes),
            centre=centre,
            scale=earlier.scale[kept],
            diagonal=earlier.diagonal[kept],
            layout=support.layout,
        )

    def learn(self, model: Subproblem, target: np.ndarray) -> None:
        """Once the ridge of a rough Hessian could hold back a step, the rest of the path gets exact ones."""
        if self._may_be_rough and self._was_rough:
            step = target - model.centre
            from_ridge = _SINGLE_PRECISION_RIDGE * model.scale @ step**2
            self._may_be_rough = from_ridge <= _HARMLESS_RIDGE * step @ times_hessian(model, step)

    def _products(self, point: Point, curvature: Curvature, output: int, columns: Terms) -> np.ndarray:
        """Of one output's columns with its residual, and then with its response to each free coefficient."""
        vectors, unpenalised = point.residual[output : output + 1], self._problem.unpenalised
        if len(unpenalised):
            vectors = np.concatenate([vectors, unpenalised.responses(curvature, output)])
        return self._problem.design.correlate(columns, vectors)

    def _fresh(self, columns: Terms, parts: list[Terms], curvature: Curvature, roughly: bool) -> np.ndarray:
        design, blocks = self._problem.design, curvature.blocks
        if roughly and len(parts) == 1 and (gram := design.rough_gram(columns, blocks[0, 0])) is not None:
            self._was_rough = True
            np.fill_diagonal(gram, (1 + _SINGLE_PRECISION_RIDGE) * gram.diagonal())
            return gram
        within = [design.gram(part, part, blocks[k, k]) for k, part in enumerate(parts)]
        if len(parts) == 1:
            return within[0]
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, parts)]))]
        if not isinstance(curvature, TiedCurvature):
            gram = np.empty((len(columns), len(columns)))
            for k, other in combinations(range(len(parts)), 2):
                check_deadline()
                block = design.gram(parts[k], parts[other], blocks[k, other])
                gram[spans[k], spans[other]], gram[spans[other], spans[k]] = block, block.T
        elif roughly:
            diagonal = np.concatenate([block.diagonal() for block in within])
            self._was_rough = True
            gram = self._rough_ties(columns, curvature.ties, np.sqrt(diagonal))
            within = [block + np.diag(_SINGLE_PRECISION_RIDGE * block.diagonal()) for block in within]
        else:  # One large product gives all the blocks between outputs, far sooner than one for each.
            gram = -design.scaled_gram(columns, curvature.ties)
        for span, block in zip(spans, within, strict=True):
            gram[span, span] = block
        return gram

    def _rough_ties(self, columns: Terms, ties: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """In single precision, which halves the cost. Columns of unit length cannot overflow there."""
        unit_columns = replace(columns, value=columns.value / np.where(lengths > 0, lengths, np.inf))
        ties = np.where(ties > _NEGLIGIBLE_TIE * ties.max(), ties, 0.0)
        gram = np.outer(-lengths, lengths)
        gram *= self._problem.design.scaled_gram(unit_columns, ties, single=True)
        return gram

    def _extended(self, keys: np.ndarray, columns: Terms, curvature: Curvature) -> np.ndarray:
        previous = positions(keys, self._known_keys)
        new_columns = columns.select((previous < 0).nonzero()[0])
        new_rows = self._problem.design.gram(new_columns, columns, curvature.blocks[0, 0])
        self._known_keys, self._known_gram = keys, _assembled(self._known_gram, previous, new_rows)
        return self._known_gram

    def _coupled(self, columns: Terms, curvature: Curvature) -> tuple[np.ndarray, np.ndarray]:
        """Such a Hessian acts on whole columns, so they are formed, some at a time."""
        design, size = self._problem.design, len(columns)
        width = max(_COUPLED_ENTRIES // design.n_rows, 32)
        spans = [slice(start, start + width) for start in range(0, size, width)]
        gram, scale = np.empty((size, size)), np.empty(size)
        for number, span in enumerate(spans):
            explicit = design.explicit(columns.select(span))
            bent = curvature.times(explicit[:, None])[:, 0]
            scale[span] = np.einsum("tl,tl,l->t", explicit, explicit, curvature.blocks[0, 0])
            for other in spans[: number + 1]:
                check_deadline()
                block = bent @ (explicit if other is span else design.explicit(columns.select(other))).T
                gram[span, other], gram[other, span] = block, block.T
        return gram, scale


def _by_output(columns: Terms, n_outputs: int) -> list[Terms]:
    if n_outputs == 1:
        return [columns]
    bounds = np.searchsorted(columns.output, np.arange(n_outputs + 1))
    return [columns.select(slice(low, high)) for low, high in pairwise(bounds)]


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
