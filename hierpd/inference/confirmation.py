"""Which pairs of columns interact, by repeated sample splitting. docs/confirm.md states the guarantee."""

from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass, replace
from statistics import mode
from threading import Event
from time import thread_time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from hierpd.errors import InputError
from hierpd.inference.one_split import SplitResult, Splitter
from hierpd.inference.pair_table import lost_to_rivals, pair_table
from hierpd.messages.notes import count, quoted
from hierpd.modelling.data import Data
from hierpd.modelling.scaled_problem import ModelSpec
from hierpd.options.checks import positive_integer, proper_fraction
from hierpd.runtime.deadline import cancel_with
from hierpd.runtime.threads import one_blas_thread

_FEWEST_TERMS = 4
"""That a half must be able to carry: a product, its main effects, and one term to adjust for."""
_FEWEST_GROUPS = 10
"""With fewer, a half's standard errors have at most three degrees of freedom."""
_FEW_GROUPS = 30
_TIMED_SPLITS, _WORTH_THREADS_SECONDS = 2, 0.05
"""The first split loads the kernels, and the second shows what one costs. Quicker splits than this are
mostly Python, which threads only slow down."""


@dataclass(frozen=True)
class Confirmation:
    table: pd.DataFrame
    """A row for each pair of columns that some split selected, the smallest p-value first."""
    splits: int
    alpha: float
    doubts: list[str]
    """What the user should be warned of."""


def confirm_pairs(
    data: Data,
    spec: ModelSpec,
    splits: int = 50,
    alpha: float = 0.05,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> Confirmation:
    """Raises InputError, with a sentence for the user, where these rows or this model allow no test."""
    splits, alpha = positive_integer("splits", splits), proper_fraction("alpha", alpha)
    data = data.without_weightless()
    _require_testable_model(data, spec)
    data, classes, doubts = _with_numbered_classes(data, spec)
    splitter = Splitter.of(data, spec)
    doubts += _require_enough_rows(splitter)

    results = _run_splits(splitter, np.random.SeedSequence(seed).spawn(splits), n_jobs, progress)
    doubts += _require_room_for_terms(results, splitter)
    if unclear := lost_to_rivals(results, splitter, alpha):
        doubts.append(
            f"Something like {quoted(unclear)} seems to be there, but is not confirmed: the rows cannot tell "
            "it from a pair with a correlated column in place of one of these."
        )
    return Confirmation(pair_table(results, splitter, classes, alpha), splits, alpha, doubts)


def _run_splits(
    splitter: Splitter,
    seeds: list[np.random.SeedSequence],
    n_jobs: int | None,
    progress: Callable[[int], None],
) -> list[SplitResult]:
    results: list[SplitResult] = []
    cancelled = Event()

    def run(seed: np.random.SeedSequence) -> SplitResult:
        context = copy_context()  # so that the caller's own thread is not left cancelled
        context.run(cancel_with, cancelled)
        return context.run(splitter.run, seed)

    # BLAS sums in an order that depends on its threads, and the result must depend on the seed alone.
    with one_blas_thread:
        for seed in seeds[:_TIMED_SPLITS]:
            start = thread_time()
            results.append(splitter.run(seed))
            progress(len(results))
        n_jobs = n_jobs if thread_time() - start > _WORTH_THREADS_SECONDS else 1
        try:
            with Parallel(n_jobs, require="sharedmem", return_as="generator") as parallel:
                for result in parallel(map(delayed(run), seeds[_TIMED_SPLITS:])):
                    results.append(result)
                    progress(len(results))
        finally:
            cancelled.set()
    return results


def _require_room_for_terms(results: list[SplitResult], splitter: Splitter) -> list[str]:
    """Where most splits met the cap on terms: a doubt, or a refusal if none got as far as a pair."""
    assert splitter.data.features
    cut_short = [result.bulkiest for result in results if result.is_cut_short]
    if 2 * len(cut_short) <= len(results):
        return []
    cause = (
        f"In {len(cut_short)} of {count(len(results), 'split')}, more terms seem to matter than half of the "
        "rows can be refitted with."
    )
    if bulkiest := mode(cut_short):
        name = " × ".join(splitter.data.features.columns[column].name for column in bulkiest)
        cause += f" '{name}' has too many levels or cells to test: merge or pool some."
    if not any(result.tests for result in results):
        raise InputError(f"Interactions cannot be tested. {cause}")
    return [f"{cause} So a pair may have gone untested, and a missing term may have biased a p-value."]


def _require_testable_model(data: Data, spec: ModelSpec) -> None:
    options = spec.options
    if not options.model_traits.has_pairs:
        raise InputError(f"The model {options.model!r} has no interactions to test.")
    if not data.family(options.loss).has_likelihood:
        raise InputError(
            f"Interactions cannot be tested with the loss {options.loss!r}, which has no likelihood. "
            "Use the loss 'logistic'."
        )


def _with_numbered_classes(data: Data, spec: ModelSpec) -> tuple[Data, list[str], list[str]]:
    """Numbers the classes that both halves can have, the reference first. Also gives names, and doubts."""
    classes = data.family(spec.options.loss).classes
    if classes is None:
        return data, [], []
    codes = pd.Index(classes).get_indexer(data.y)
    units = np.arange(len(data)) if data.clusters is None else data.clusters
    is_shared = np.array([len(np.unique(units[codes == code])) > 1 for code in range(len(classes))])
    order, noun = np.flatnonzero(is_shared), "row" if data.clusters is None else "group"
    lone = quoted(classes[~is_shared])
    if len(order) < 2:
        raise InputError(
            f"Interactions cannot be tested: that needs two classes that each occur in several {noun}s. "
            f"These have one {noun} only: {lone}."
        )
    if len(order) > 2:
        most_common = np.bincount(codes)[order].argmax()
        order = np.append(order[most_common], np.delete(order, most_common))
    numbers = pd.Index(order).get_indexer(codes)
    numbered = replace(data, y=numbers, classes=None).take(np.flatnonzero(numbers >= 0))
    doubts = [] if is_shared.all() else [f"The tests leave out classes that have one {noun} only: {lone}."]
    return numbered, [str(label) for label in classes[order]], doubts


def _require_enough_rows(splitter: Splitter) -> list[str]:
    """Gives a doubt where there are enough groups, but only just."""
    data = splitter.data
    assert data.features
    n_groups = None if data.clusters is None else len(np.unique(data.clusters))
    if n_groups is not None and n_groups < _FEWEST_GROUPS:
        raise InputError(
            f"There are too few groups to test interactions: {n_groups}, where at least {_FEWEST_GROUPS} "
            "are needed. If rows within a group are independent, make the group a covariate instead."
        )
    n_covariates = int(data.features.is_covariate.sum())
    if splitter.max_terms(np.arange(len(data)), 2 * (n_covariates + 1)) < 2 * _FEWEST_TERMS:
        raise InputError(
            f"There are too few rows to test interactions: half of the {len(data)} cannot carry "
            f"{_FEWEST_TERMS} terms. Each term needs 2 rows beyond the covariates, and 5 of a rarer class "
            "or with an event."
        )
    if n_groups is not None and n_groups < _FEW_GROUPS:
        return [f"With only {n_groups} groups, the tests can confirm none but very clear interactions."]
    return []
