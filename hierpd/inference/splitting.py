"""For wide tables: again and again, half of the rows select columns and pairs, and the others test them."""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from hierpd.inference import serial_dependence
from hierpd.inference.aggregation import combined_interval, combined_p_value
from hierpd.inference.evidence import Evidence
from hierpd.inference.forward_steps import forward_steps
from hierpd.inference.pair_table import PairRow, meaning
from hierpd.inference.pair_tests import PairTest, pair_tests
from hierpd.inference.regression import ModelFit
from hierpd.inference.rescaling import rescaled_tests
from hierpd.inference.sample import Term
from hierpd.inference.selection import Selector, Support, in_variables
from hierpd.modelling.splits import split_rows
from hierpd.options.testing import PairTesting
from hierpd.runtime.deadline import cancel_with
from hierpd.runtime.threads import one_blas_thread


class _Reading(NamedTuple):
    """One pair's test in one split."""

    test: PairTest
    n_pairs: int
    """That the split tested."""
    rivals: list[str]


def by_splitting(
    selector: Selector, settings: PairTesting, n_jobs: int | None, progress: Callable[[str], None]
) -> Evidence:
    everything = np.arange(len(selector.outcome.data))
    support = selector.select(everything)
    groups, order = _groups(selector, support)
    if order is not None:
        data = replace(selector.outcome.data, clusters=groups)
        selector = replace(selector, outcome=replace(selector.outcome, data=data))
    readings = defaultdict(list)
    for split in _run_splits(selector, settings, n_jobs, progress):
        for pair, reading in split.items():
            readings[pair].append(reading)
    rows = {pair: _row(selector, pair, own, settings) for pair, own in sorted(readings.items())}
    found = frozenset(pair for pair, row in rows.items() if row.confirmed)
    columns = support.columns.union(column for pair in found for column in pair)
    if not columns:
        return Evidence(list(rows.values()), None, [], order, [])
    fit, _ = forward_steps(selector.fit(Support(columns, found), everything))
    confirmed = in_variables(fit.sample, found)
    explained = {p: test.explained for p, test in pair_tests(fit, dict.fromkeys(confirmed, 1.0), 0.0).items()}
    for term, (p_value, cause) in rescaled_tests(
        fit, explained, selector.outcome.data.y, settings.alpha
    ).items():
        pair = _in_columns(fit, term)
        rows[pair] = rows[pair]._replace(p_rescaled=p_value, explained_by=cause)
    return Evidence(list(rows.values()), fit, confirmed, order, [])


def _groups(
    selector: Selector, support: Support
) -> tuple[np.ndarray | None, serial_dependence.RowOrder | None]:
    """Blocks of the rows, if they follow one another. A split must keep each block whole."""
    if support.columns:
        fit, _ = forward_steps(selector.fit(support, np.arange(len(selector.outcome.data))))
        if (order := serial_dependence.dependent_order(fit)) is not None:
            n_blocks = serial_dependence.count_blocks(fit, order)
            return serial_dependence.in_blocks(fit.sample, order, n_blocks).groups, order
    return None, None


def _run_splits(
    selector: Selector, settings: PairTesting, n_jobs: int | None, progress: Callable[[str], None]
) -> list[dict[Term, _Reading]]:
    results, cancelled = [], Event()

    def run(seed: np.random.SeedSequence) -> dict[Term, _Reading]:
        context = copy_context()  # so that the caller's own thread is not left cancelled
        context.run(cancel_with, cancelled)
        return context.run(_one_split, selector, settings.alpha, seed)

    # BLAS sums in an order that depends on its threads, and the result must depend on the seed alone.
    with one_blas_thread, Parallel(n_jobs, require="sharedmem", return_as="generator") as parallel:
        try:
            for result in parallel(
                map(delayed(run), np.random.SeedSequence(settings.seed).spawn(settings.splits))
            ):
                results.append(result)
                progress(f"Testing interactions: {len(results)} of {settings.splits} splits")
        finally:
            cancelled.set()
    return results


def _one_split(selector: Selector, alpha: float, seed: np.random.SeedSequence) -> dict[Term, _Reading]:
    data, family = selector.outcome.data, selector.outcome.family
    halves = split_rows(len(data), (1, 1), np.random.default_rng(seed), data.clusters, family.kinds(data.y))
    if not all(len(rows) and family.max_terms(data.y[rows]) for rows in halves):
        return {}
    selecting, testing = halves
    if not (support := selector.select(selecting)).pairs:
        return {}
    support = selector.with_neighbours(support, room=family.max_terms(data.y[testing]) // 3)
    fit, _ = forward_steps(selector.fit(support, testing))
    pairs = in_variables(fit.sample, support.pairs)
    return {
        _in_columns(fit, pair): _Reading(test, len(pairs), [fit.sample.name(rival) for rival in test.rivals])
        for pair, test in pair_tests(fit, {pair: 1 / len(pairs) for pair in pairs}, alpha).items()
    }


def _in_columns(fit: ModelFit, pair: Term) -> Term:
    return tuple(column for index in pair if (column := fit.sample.variables[index].column) is not None)


def _row(selector: Selector, pair: Term, readings: list[_Reading], settings: PairTesting) -> PairRow:
    first, second = selector.coding.variables(pair)[:2]
    splits, alpha, tests = settings.splits, settings.alpha, [reading.test for reading in readings]
    p_value = combined_p_value([test.p_own * n_pairs for test, n_pairs, _ in readings], splits)
    p_joint = combined_p_value([test.p_joint * n_pairs for test, n_pairs, _ in readings], splits)
    rivals = Counter(name for reading in readings for name in reading.rivals)
    is_joint = p_joint <= alpha < p_value and bool(rivals)

    clearest = Counter(test.estimates.clearest() for test in tests).most_common(1)[0][0]
    unit, contrast = meaning(first, second, clearest, selector.outcome)
    intervals = [partial(test.interval, clearest, share=1 / n_pairs) for test, n_pairs, _ in readings]
    low, high = combined_interval(intervals, splits, alpha)
    own = [test.estimates.at(clearest) for test in tests]
    determined = [estimate.values for estimate in own if np.isfinite(estimate.errors).all()]
    return PairRow(
        name=f"{first.name}:{second.name}",
        first=first.name,
        second=second.name,
        p_value=p_value,
        confirmed=p_value <= alpha,
        estimate=float(np.median(determined)) * unit if determined else np.nan,
        low=low * unit,
        high=high * unit,
        frequency=len(readings) / splits,
        contrast=contrast,
        p_alone=combined_p_value([test.p_alone for test in tests], splits),
        rivals=", ".join(name for name, _ in rivals.most_common()) if is_joint else "",
        p_joint=p_joint if is_joint else p_value,
        curved=2 * sum(test.is_curved for test in tests) > len(tests),
    )
