"""An unpenalised fit, and what further columns would add to it.

A direction is a change of the scores: an array (…, outputs, rows). Its information is its squared length
in the loss's Hessian, and its score is the loss's descent along it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import lapack

from hierpd.inference.sample import Model, Sample, Term
from hierpd.modelling.refit import refit
from hierpd.runtime.deadline import check_cancelled
from hierpd.runtime.memory import require_memory

BATCH_CELLS, _CACHED_CELLS = 2**22, 2**17
"""Products with the fit's columns are fastest in large batches, and all that follows in small ones."""
_TOL = 1e-6
_EXPLAINED = 1e-8
"""A column with less than this share of its information left is one that the fit already has."""
_NEGLIGIBLE_LEVERAGE = 0.002
_MOST_LEVERAGE = 0.99
_TINY = np.finfo(float).tiny
_COPIES_OF_COLUMNS = 4


class Added(NamedTuple):
    """Blocks of columns of one size, less what a fit already explains. The first axis is the block's."""

    directions: np.ndarray
    """(blocks, size, outputs, rows), orthonormal within a block. Beyond its rank they are zero."""
    scores: np.ndarray
    rank: np.ndarray
    to_coefficients: np.ndarray
    """(blocks, size, size): each coefficient of the block as a blend of the directions."""
    is_determined: np.ndarray
    """For each coefficient."""

    @property
    def explained(self) -> np.ndarray:
        """The χ² of each block, before it is divided by the dispersion."""
        return np.square(self.scores).sum(axis=1)


class Regression:
    def __init__(
        self, sample: Sample, columns: np.ndarray, start: np.ndarray | None = None, overfit: float = 0.0
    ) -> None:
        """`columns` is (size, rows), with any intercept. `overfit` is the sum of a `Model`'s."""
        check_cancelled()
        loss = sample.loss
        self.sample, self.columns = sample, columns
        self.free_outputs = slice(loss.n_outputs - sample.n_sets, None)
        free = np.zeros((loss.n_outputs, len(columns)), bool)
        free[self.free_outputs] = True
        self.fit = refit(loss, columns, start, free, _TOL)
        self.residual, self.curvature = loss.residual(self.fit.scores), loss.curvature(self.fit.scores)
        self.variances = np.maximum(np.einsum("kkl->kl", self.curvature.blocks), _TINY)
        self._whitening = lapack.dtrtri(self.fit.factor, lower=True)[0]
        self.freedom = max(len(sample) - self.fit.rank / sample.n_sets, 1.0)
        # Terms that were chosen for fitting the noise make it look smaller than it is.
        self.inflation = self.freedom / max(self.freedom - overfit / sample.n_sets, self.freedom / 2)

    @cached_property
    def pearson_residual(self) -> np.ndarray:
        return (self.residual / np.sqrt(self.variances))[self.free_outputs]

    @cached_property
    def residual_squares(self) -> float:
        return float(np.square(self.pearson_residual).sum())

    def whitened(self, slopes: np.ndarray) -> np.ndarray:
        """Slopes in the coefficients, (…, sets, size), in coordinates where the Hessian is the identity."""
        flat = slopes.reshape(-1, len(self._whitening)) @ self._whitening.T
        return flat.reshape(*slopes.shape[:-2], -1)

    def direction_of(self, whitened: np.ndarray) -> np.ndarray:
        """The change of the scores for each step in whitened coordinates: (steps, outputs, rows)."""
        steps = np.zeros((len(whitened), *self.fit.coef.shape))
        steps[:, self.free_outputs] = (whitened @ self._whitening).reshape(len(steps), -1, len(self.columns))
        return (steps.reshape(-1, len(self.columns)) @ self.columns).reshape(len(steps), -1, len(self.sample))

    def row_scores(self, directions: np.ndarray) -> np.ndarray:
        """Each row's part in each direction's score."""
        if not self.curvature.couples_rows:
            return np.einsum("...kl,kl->...l", directions, self.residual)
        flat = directions.reshape(-1, len(self.sample))
        parts = cast(Any, self.sample.loss).score_residuals(self.fit.scores, flat)
        return parts.reshape(*directions.shape[:-2], -1)

    def row_information(self, directions: np.ndarray) -> np.ndarray:
        """Each row's part in each direction's information."""
        curved = self._curved(directions)
        if self.curvature.couples_rows:  # What counts is a row's distance from those it is compared with.
            directions = curved / self.variances
        return np.einsum("...kl,...kl->...l", directions, curved)

    @cached_property
    def leverage(self) -> np.ndarray:
        """The share of each row's noise that the fit absorbs."""
        average = 1 - self.freedom / len(self.sample)
        if average < _NEGLIGIBLE_LEVERAGE:
            return np.full(len(self.sample), average)
        axes = np.eye(len(self._whitening))
        total = sum(
            self.row_information(self.direction_of(axes[batch])).sum(axis=0)
            for batch in in_batches(len(axes), BATCH_CELLS // self.residual.size)
        )
        return np.minimum(total / self.sample.n_sets, _MOST_LEVERAGE)

    def added(self, blocks: np.ndarray) -> Added:
        """`blocks` is (blocks, size, rows)."""
        return self._orthonormal(*self._unexplained(blocks))

    def _unexplained(self, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column as a direction for each class, less what the fit explains, and its length before."""
        n_blocks, (n_outputs, n_rows) = len(blocks), self.residual.shape
        raw = blocks.reshape(-1, 1, n_rows)
        if n_outputs > 1:
            sets = np.eye(n_outputs)[self.free_outputs]
            raw = (sets[:, None, :, None] * blocks[:, None, :, None, :]).reshape(-1, n_outputs, n_rows)
        lengths = np.sqrt(np.einsum("ckl,ckl,kl->c", raw, raw, self.variances)) + _TINY
        overlap = self._curved(raw)[:, self.free_outputs].reshape(-1, n_rows) @ self.columns.T
        left = self.direction_of(self.whitened(overlap.reshape(len(raw), -1, len(self.columns))))
        np.subtract(raw, left, out=left)
        return left.reshape(n_blocks, -1, n_outputs, n_rows), lengths.reshape(n_blocks, -1)

    def _curved(self, directions: np.ndarray) -> np.ndarray:
        return directions if self._has_unit_curvature else self.curvature.times(directions)

    @cached_property
    def _has_unit_curvature(self) -> bool:
        return self.sample.loss.is_quadratic and bool((self.variances == 1).all())

    def _orthonormal(self, unexplained: np.ndarray, lengths: np.ndarray) -> Added:
        cleaned = unexplained.reshape(*lengths.shape, -1)
        information = cleaned @ self._curved(unexplained).reshape(cleaned.shape).transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(information / lengths[:, :, None] / lengths[:, None])
        is_new = values > _EXPLAINED
        to_coefficients = vectors * (is_new / np.sqrt(np.maximum(values, _EXPLAINED)))[:, None]
        to_coefficients /= np.maximum(lengths, np.sqrt(_TINY))[:, :, None]
        directions = _blended(to_coefficients.transpose(0, 2, 1), cleaned)
        return Added(
            directions=directions.reshape(unexplained.shape),
            scores=directions @ self.residual.ravel(),
            rank=is_new.sum(axis=1),
            to_coefficients=to_coefficients,
            is_determined=(np.square(vectors) * ~is_new[:, None]).sum(axis=2) < np.sqrt(_EXPLAINED),
        )

    def each_added(self, blocks: Sequence[tuple[Term, int, int]]) -> Iterator[tuple[list[int], Added]]:
        """Each block is a term, its order, and how many first columns to skip. Yields places in `blocks`."""
        by_size = defaultdict(list)
        for place, (term, order, skipped) in enumerate(blocks):
            by_size[self.sample.size(term, order) - skipped].append(place)
        for size, places in by_size.items():
            cells = size * self.sample.n_sets * self.residual.size
            for batch in in_batches(len(places), BATCH_CELLS // cells):
                chosen = [blocks[place] for place in places[batch]]
                left, lengths = self._unexplained(
                    np.array([self.sample.block(t, k)[s:] for t, k, s in chosen])
                )
                for part in in_batches(len(chosen), _CACHED_CELLS // cells):
                    yield places[batch][part], self._orthonormal(left[part], lengths[part])


class ModelFit(Regression):
    """A regression on a model's terms."""

    def __init__(self, sample: Sample, model: Model, near: "ModelFit | None" = None) -> None:
        """It starts from the coefficients that it shares with the fit `near`."""
        self.model, self.spans, size = model, {}, int(sample.family.has_intercept)
        for term, order in model.orders.items():
            self.spans[term] = np.arange(size, size := size + sample.size(term, order))
        require_memory(
            8 * _COPIES_OF_COLUMNS * size * (len(sample) + size * sample.n_sets**2),
            f"Testing interactions beside {size:,} terms",
            "Use fewer rows, or leave out text columns with many levels.",
        )
        columns, start = np.empty((size, len(sample))), np.zeros((sample.loss.n_outputs, size))
        if sample.family.has_intercept:
            columns[0], start[:, 0] = 1, near.fit.coef[:, 0] if near else sample.loss.starting_score
        for term, span in self.spans.items():
            columns[span] = sample.block(term, model.orders[term])
            if near and term in near.spans:
                shared = near.spans[term][: len(span)]
                start[:, span[: len(shared)]] = near.fit.coef[:, shared]
        super().__init__(sample, columns, start, sum(model.overfit.values()))

    def refitted(self, model: Model) -> "ModelFit":
        return self if model.orders == self.model.orders else ModelFit(self.sample, model, self)


def _blended(weights: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """weights @ directions for each block. NumPy's product is slow where a block has one column."""
    return weights * directions if weights.shape[-1] == 1 else weights @ directions


def in_batches(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, count, size)]
