"""Main effects, and each effect within the levels of its confirmed partner: unshrunk, with intervals."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from hierpd.inference.outcome import Outcome
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Model, Term
from hierpd.inference.score_tests import estimates_of
from hierpd.inference.variables import Variable

_COLUMN_TYPES = {
    "column": str,
    "contrast": str,
    "within": str,
    "estimate": float,
    "low": float,
    "high": float,
}


class _Blends(NamedTuple):
    """A variable's line, or each of its levels, as a blend of a fit's coefficients."""

    variable: Variable
    within: str
    weights: np.ndarray


def effect_table(fit: ModelFit | None, confirmed: list[Term], outcome: Outcome, alpha: float) -> pd.DataFrame:
    """Each interval holds on its own. Comparisons that the rows do not contain are left out."""
    rows = []
    if fit is not None:
        plain = fit.refitted(plain_pairs(fit.model))
        rows += _rows(plain, _averages(plain), outcome, alpha)
        rows += _rows(fit, _within_partners(fit, confirmed), outcome, alpha)
    return pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)


def reported_fit(fit: ModelFit, confirmed: list[Term]) -> ModelFit:
    """Of the other pairs, those on slight evidence go. They were only there to guard the tests."""
    slight = [pair for pair in fit.model.pairs if pair in fit.model.overfit and pair not in confirmed]
    return fit.refitted(plain_pairs(fit.model.without(*slight).with_terms(confirmed), confirmed))


def plain_pairs(model: Model, except_for: Collection[Term] = ()) -> Model:
    """A surface of two related columns is wild where there are no rows, and an average would take that in."""
    return replace(model, orders=model.orders | {pair: 1 for pair in model.pairs if pair not in except_for})


def _rows(fit: ModelFit, blends: Iterable[_Blends], outcome: Outcome, alpha: float) -> list[tuple]:
    labels, contrasts, sets = [], [], np.eye(fit.sample.n_sets)
    for variable, within, own in blends:
        for one_set, of_classes in zip(sets, outcome.class_contrasts, strict=True):
            for contrast, blend in zip(variable.contrasts, own, strict=True):
                labels.append((variable.name, "; ".join(filter(None, [contrast, of_classes])), within))
                contrasts.append(np.outer(one_set, blend) * variable.per_unit * outcome.unit)
    if not labels:
        return []
    estimates = estimates_of(fit, np.array(contrasts))
    return [
        (*label, value, value - margin, value + margin)
        for label, value, margin in zip(labels, estimates.values, estimates.margins(alpha), strict=True)
        if np.isfinite(margin)
    ]


def _averages(fit: ModelFit) -> Iterator[_Blends]:
    for index, variable in enumerate(fit.sample.variables):
        if variable.column is not None:
            yield _Blends(variable, "", _own_coefficients(fit, index))


def _within_partners(fit: ModelFit, confirmed: list[Term]) -> Iterator[_Blends]:
    variables = fit.sample.variables
    for pair, side in product(confirmed, (0, 1)):
        functions = fit.sample.products(pair, fit.model.orders[pair])
        own, partners = functions[side], functions[1 - side]
        is_plain = own < variables[pair[side]].size(1)
        for within, values in variables[pair[1 - side]].typical.items():
            blends = _own_coefficients(fit, pair[side])
            blends[own[is_plain], fit.spans[pair][is_plain]] = values[partners[is_plain]]
            yield _Blends(variables[pair[side]], within, blends)


def _own_coefficients(fit: ModelFit, index: int) -> np.ndarray:
    size = fit.sample.size((index,))
    blends = np.zeros((size, len(fit.columns)))
    blends[np.arange(size), fit.spans[(index,)][:size]] = 1
    return blends
