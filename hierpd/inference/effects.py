"""Main effects, and each effect within the levels of its confirmed partner: unshrunk, with intervals."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from hierpd.inference.forward_steps import CURVE_ORDERS
from hierpd.inference.outcome import Outcome
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Model, Term
from hierpd.inference.score_tests import estimates_of
from hierpd.inference.variables import Variable

_FALSE_BENDS = 0.05
"""The chance that any straight effect is shown with a bend."""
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
    """Without the pairs and the bends that entered on slight evidence, which only guarded the tests.

    Pairs that share a column with a confirmed one stay, so that its effects agree with its estimate.
    """
    paired = {index for pair in confirmed for index in pair}
    slight = [pair for pair in fit.model.pairs if pair in fit.model.overfit and paired.isdisjoint(pair)]
    fit = fit.refitted(plain_pairs(fit.model.without(*slight).with_terms(confirmed), confirmed))
    curves = [term for term, order in fit.model.orders.items() if len(term) == 1 and order > 1]
    # One at a time and the slight ones first, since like columns can share a bend that is clear in neither.
    for curve in sorted(curves, key=lambda term: term not in fit.model.overfit):
        surfaces = [fit.model.orders[pair] for pair in confirmed if curve[0] in pair]
        order = max([_clear_order(fit, curve), *surfaces])
        fit = fit.refitted(replace(fit.model, orders=fit.model.orders | {curve: order}))
    return fit


def _clear_order(fit: ModelFit, curve: Term) -> int:
    """As far as its last clear coefficient. All numbers share the level, and rough functions get least."""
    places, sets = fit.spans[curve][fit.sample.size(curve) :], np.eye(fit.sample.n_sets)
    if not len(places):
        return 1
    picks = np.eye(len(fit.columns))[places]
    estimates = estimates_of(fit, np.array([np.outer(one, pick) for pick in picks for one in sets]))
    orders = np.repeat(np.arange(2, 2 + len(places)), len(sets))
    n_numbers = sum(variable.orders[-1] > 1 for variable in fit.sample.variables)
    levels = _FALSE_BENDS / (n_numbers * len(sets) * orders * (orders - 1))
    needed = orders[np.abs(estimates.values) > estimates.margins(levels)].max(initial=1)
    return min(next(order for order in (1, *CURVE_ORDERS) if order >= needed), fit.model.orders[curve])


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
