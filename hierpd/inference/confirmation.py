"""Which pairs of columns interact, and how large the effects are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.inference.all_rows import on_all_rows
from hierpd.inference.allowed_pairs import allowed_pairs
from hierpd.inference.effects import effect_table, reported_fit
from hierpd.inference.evidence import Evidence
from hierpd.inference.outcome import Outcome
from hierpd.inference.pair_table import pair_table
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import MOST_TERMS
from hierpd.inference.selection import Selector
from hierpd.inference.splitting import by_splitting
from hierpd.inference.variables import Coding, require_known_references
from hierpd.modelling.data import Data
from hierpd.modelling.model_spec import ModelSpec
from hierpd.options.checks import match_choice, positive_integer, proper_fraction
from hierpd.options.fit_options import Options
from hierpd.options.testing import TEST_METHODS, PairTesting

_SELECTED_EFFECTS = (
    "The effects are those of the columns that the model selects. Their intervals do not allow for that "
    "selection, and so are too narrow."
)


@dataclass(frozen=True)
class Confirmation:
    table: pd.DataFrame
    """A row for each tested pair of columns, the smallest p-value first."""
    effects: pd.DataFrame
    method: str
    splits: int
    """0 on all rows."""
    alpha: float
    n_pairs: int
    """That the model allows."""
    fit: ModelFit | None
    """Without a penalty. `effects` is read from it, and so are the figures."""
    outcome: Outcome
    notes: list[str]
    """What the tests noticed and allowed for."""
    effect_notes: list[str]
    """What a reader of `effects` must know."""
    doubts: list[str]
    """What the user should be warned of."""


def confirm_pairs(
    data: Data,
    spec: ModelSpec,
    settings: PairTesting,
    n_jobs: int | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> Confirmation:
    """Raises InputError, with a sentence for the user, where these rows or this loss allow no test."""
    settings = replace(
        settings,
        method=match_choice(settings.method, TEST_METHODS, "method"),
        splits=positive_integer("splits", settings.splits),
        alpha=proper_fraction("alpha", settings.alpha),
    )
    require_known_references(data, settings.references)
    data = data.without_weightless()
    assert data.features
    outcome = Outcome.of(data, spec.options.loss, settings.reference_class)
    allowed, method = allowed_pairs(data.features, spec), _method(outcome, settings.method)
    coding = Coding(outcome.data, settings.references)
    if method == "splits":
        selector = Selector(outcome, _for_selecting(spec), coding)
        evidence = by_splitting(selector, settings, n_jobs, progress)
    else:
        variables = coding.variables(range(len(allowed)))
        if not any(variable.column is not None for variable in variables):
            raise InputError("Interactions cannot be tested: no column varies.")
        evidence = on_all_rows(outcome, outcome.sample(variables), allowed, settings.alpha, progress)
    fit = evidence.fit and reported_fit(evidence.fit, evidence.confirmed)
    return Confirmation(
        table=pair_table(evidence.rows),
        effects=effect_table(fit, evidence.confirmed, outcome, settings.alpha),
        method=method,
        splits=settings.splits if method == "splits" else 0,
        alpha=settings.alpha,
        n_pairs=int(allowed.sum()),
        fit=fit,
        outcome=outcome,
        notes=_notes(evidence, allowed),
        effect_notes=[_SELECTED_EFFECTS] if method == "splits" else [],
        doubts=outcome.doubts + evidence.doubts,
    )


def _method(outcome: Outcome, asked: str) -> str:
    data = outcome.data
    assert data.features
    columns = data.features.columns
    n_terms = sum(min(len(c.feature_names), len(c.levels) - 1) if c.levels else 1 for c in columns)
    most = min(outcome.family.max_terms(data.y), MOST_TERMS)
    if asked == "all-rows" and n_terms >= most:
        raise InputError(
            f"Interactions cannot be tested on all rows: there are {n_terms:,} main effects, and these rows "
            f"can carry {most - 1:,} beside a pair. Use the method 'splits', or fewer columns."
        )
    return "splits" if asked == "splits" or n_terms >= most else "all-rows"


def _for_selecting(spec: ModelSpec) -> ModelSpec:
    """Curves are found on the testing half, so the plain model is enough to select."""
    if spec.options.model != "curves":
        return spec
    return replace(spec, options=Options(loss=spec.options.loss))


def _notes(evidence: Evidence, allowed: np.ndarray) -> list[str]:
    if (fit := evidence.fit) is None:
        return []
    notes, variables = [], fit.sample.variables
    if evidence.order is not None and fit.sample.groups is not None:
        order = "the file" if evidence.order.column is None else repr(evidence.order.column)
        notes.append(
            f"Rows resemble their neighbours in the order of {order}, as if sorted by time or place. "
            f"The tests allow for that, with {fit.sample.groups.max() + 1} blocks of rows."
        )
    for pair in fit.model.pairs:
        first, second = (variables[index] for index in pair)
        if pair in fit.model.overfit or first.column is None:
            continue
        if second.is_strata or (second.column is not None and not allowed[first.column, second.column]):
            notes.append(
                f"{fit.sample.name(pair, ' × ')} seems to matter. It is not among the model's pairs, so it "
                "was not tested, but the tests of the others allow for it."
            )
    return notes
