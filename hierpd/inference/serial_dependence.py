"""Notices residuals that follow one another, and cuts such rows into blocks that are nearly independent."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hierpd.inference.regression import Regression
from hierpd.inference.sample import Sample
from hierpd.inference.score_tests import noise

FEWEST_BLOCKS = 12
# z-values of the correlation between neighbours. The columns are many, so each must show it more clearly.
_CLEAR_IN_FILE, _CLEAR_IN_COLUMN, _STILL_CORRELATED = 2.7, 4.5, 2.0
_SPANS = (1, 4, 16)
_FEWEST_SUMS = 20
_SPANS_PER_BLOCK = 6
_FEWEST_VALUES = 30
"""Of a column that could be a date."""
_STRAY_STEPS = 0.1
_OWN_PAST = -0.25
"""Successive changes correlate at −0.5 in a column of independent rows, and at 0 in a random walk."""
_NO_NOISE = 1e-12


class RowOrder(NamedTuple):
    rows: np.ndarray
    column: str | None
    """None for the order of the file."""


def dependent_order(fit: Regression) -> RowOrder | None:
    """The order in which the residuals are most clearly correlated, if any. Given groups say it all."""
    if fit.sample.groups is not None or noise(fit).dispersion < _NO_NOISE:
        return None
    best, clearest = None, 1.0
    for order in _orders(fit.sample):
        needed = _CLEAR_IN_FILE if order.column is None else _CLEAR_IN_COLUMN
        series = fit.pearson_residual[:, order.rows]
        clarity = max(_neighbours_z(series, span) for span in _SPANS) / needed
        if clarity > clearest:
            best, clearest = order, clarity
    return best


def in_blocks(sample: Sample, order: RowOrder, n_blocks: int) -> Sample:
    times = np.argsort(order.rows)
    return replace(sample, groups=times * n_blocks // len(sample), times=times)


def count_blocks(fit: Regression, order: RowOrder) -> int:
    """Blocks are several times as long as the longest stretches of rows that still resemble the next."""
    series, n_rows = fit.pearson_residual[:, order.rows], len(order.rows)
    spans = [2**power for power in range(n_rows.bit_length())]
    longest = max((span for span in spans if _neighbours_z(series, span) > _STILL_CORRELATED), default=1)
    return max(n_rows // (_SPANS_PER_BLOCK * longest), FEWEST_BLOCKS)


def _orders(sample: Sample) -> Iterator[RowOrder]:
    if not _is_sorted_by_outcome(sample):
        yield RowOrder(np.arange(len(sample)), None)
    shuffled = np.random.default_rng(0).permutation(len(sample))  # Ties must not keep the file's order.
    for variable in sample.variables:
        if variable.orders[-1] > 1:
            values = variable.functions[0, shuffled]
            order = np.argsort(values)
            if np.count_nonzero(np.diff(values[order])) >= _FEWEST_VALUES:
                yield RowOrder(shuffled[order], variable.name)


def _neighbours_z(series: np.ndarray, span: int) -> float:
    """The correlation between the sums of neighbouring stretches of `span` rows, in standard errors."""
    n_sums = series.shape[1] // span
    if n_sums < _FEWEST_SUMS:
        return 0.0
    sums = series[:, : n_sums * span].reshape(len(series), n_sums, span).sum(axis=2)
    sums -= sums.mean(axis=1, keepdims=True)
    correlation = np.sum(sums[:, 1:] * sums[:, :-1]) / (np.square(sums).sum() + np.finfo(float).tiny)
    return float(correlation * np.sqrt(n_sums))


def _is_sorted_by_outcome(sample: Sample) -> bool:
    """Overall, or within the cells of columns that the file is sorted by first. That is no order in time."""
    in_same_cell = np.ones(len(sample) - 1, bool)
    for variable in sample.variables:
        levels = variable.functions[: variable.size(1)]
        changes = (levels[:, 1:] != levels[:, :-1]).any(axis=0)
        far_apart = (levels != np.roll(levels, len(sample) // 3, axis=1)).any(axis=0)
        if changes.mean() < far_apart.mean() / 2:
            in_same_cell &= ~changes
        elif changes.all() and _follows_own_past(levels[0]):
            return False  # A series in time, whose outcome may well rise at every step.
    steps = np.diff(sample.target.y.reshape(len(sample), -1)[:, 0].astype(float))[in_same_cell]
    fewer, more = sorted([(steps > 0).sum(), (steps < 0).sum()])
    return bool(fewer < _STRAY_STEPS * more)


def _follows_own_past(values: np.ndarray) -> bool:
    changes = np.diff(values)
    return bool(changes[1:] @ changes[:-1] > _OWN_PAST * (changes @ changes))
