"""The loss's Hessian in the effects of a working set, when the free coefficients follow them."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from hierpd.problem.problem import Problem
from hierpd.runtime.deadline import check_deadline
from hierpd.solvers.latent.groups import Groups

_GRAM_UP_TO_COLUMNS = 200
"""For a small set with no more columns, a Gram matrix pays for itself within a few products."""
_CHUNK_ENTRIES, _MIN_CHUNK = 2**22, 8
_METRIC_FLOOR = 1e-9
"""A column without curvature gets this share of the largest."""


class GroupHessian:
    def __init__(self, problem: Problem, groups: Groups, scores: np.ndarray) -> None:
        self.groups, self.curvature = groups, problem.loss.curvature(scores)
        basis, root = problem.unpenalised.basis, problem.unpenalised.inverse_root(self.curvature)
        directions = root.T.reshape(root.shape[1], len(scores), len(basis)) @ basis
        self._free_responses = self.curvature.times(directions).reshape(len(directions), scores.size)
        self.has_gram = groups.is_small and groups.n_columns <= _GRAM_UP_TO_COLUMNS

    def times(self, change: np.ndarray, single: bool) -> np.ndarray:
        if self.has_gram:
            return self.gram @ change
        return self.groups.correlate(self._respond(self.groups.scores(change, single)), single)

    def _respond(self, changes: np.ndarray) -> np.ndarray:
        """By how much the residual falls when the scores change, and the free coefficients follow."""
        flat = changes.reshape(*changes.shape[:-2], -1)
        followed = np.dot(np.dot(flat, self._free_responses.T), self._free_responses)
        return self.curvature.times(changes) - followed.reshape(changes.shape)

    @cached_property
    def metric(self) -> np.ndarray:
        """Roughly the diagonal."""
        if self.has_gram:
            diagonal = self.gram.diagonal()
        else:
            row_weights = np.einsum("kkl->kl", self.curvature.blocks)
            diagonal = np.concatenate([kind.rough_squares(row_weights) for kind in self.groups.kinds])
        return np.maximum(diagonal, _METRIC_FLOOR * max(diagonal.max(), 0.0) or 1.0)

    @cached_property
    def gram(self) -> np.ndarray:
        """The whole matrix. Once it has been asked for, it serves all products."""
        chunks = list(self._chunks())
        gram = np.empty((self.groups.n_columns,) * 2)
        for count, (rows, build) in enumerate(chunks):
            changes = build()
            responses = self._respond(changes).reshape(len(changes), -1)
            gram[rows, rows] = responses @ changes.reshape(responses.shape).T
            for columns, build_other in chunks[:count]:
                check_deadline()
                gram[rows, columns] = responses @ build_other().reshape(-1, responses.shape[1]).T
                gram[columns, rows] = gram[rows, columns].T
        self.has_gram = True
        return gram

    def _chunks(self) -> Iterator[tuple[slice, Callable[[], np.ndarray]]]:
        """Runs of columns that are small enough to be made dense, each with the function that does so."""
        if self.groups.is_small:
            yield slice(None), lambda: self.groups.written_out
            return
        size, offset = max(_CHUNK_ENTRIES // self._free_responses.shape[1], _MIN_CHUNK), 0
        for kind in self.groups.kinds:
            for start in range(0, len(kind), size):
                stop = min(start + size, len(kind))
                yield slice(offset + start, offset + stop), partial(kind.dense, slice(start, stop))
            offset += len(kind)
