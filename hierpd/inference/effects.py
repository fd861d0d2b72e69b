"""Main effects, and each effect within the levels of its confirmed partner: unshrunk, with intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hierpd.inference.outcome import Outcome
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Term
from hierpd.inference.score_tests import estimates_of

_COLUMN_TYPES = {
    "column": str,
    "contrast": str,
    "within": str,
    "estimate": float,
    "low": float,
    "high": float,
}


def effect_table(fit: ModelFit | None, confirmed: list[Term], outcome: Outcome, alpha: float) -> pd.DataFrame:
    """Each interval holds on its own. Comparisons that the rows do not contain are left out."""
    rows = [] if fit is None else _rows(fit, confirmed, outcome, alpha)
    return pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)


def reported_fit(fit: ModelFit, confirmed: list[Term]) -> ModelFit:
    """Of the other pairs, those on slight evidence go. They were only there to guard the tests."""
    slight = [pair for pair in fit.model.pairs if pair in fit.model.overfit and pair not in confirmed]
    return fit.refitted(fit.model.without(*slight).with_terms(confirmed))


def _rows(fit: ModelFit, confirmed: list[Term], outcome: Outcome, alpha: float) -> list[tuple]:
    labels, contrasts, sets = [], [], np.eye(fit.sample.n_sets)
    for index, variable in enumerate(fit.sample.variables):
        if variable.column is None:
            continue
        for within, blends in _blends(fit, index, confirmed):
            for one_set, of_classes in zip(sets, outcome.class_contrasts, strict=True):
                for contrast, blend in zip(variable.contrasts, blends, strict=True):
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


def _blends(fit: ModelFit, index: int, confirmed: list[Term]) -> Iterator[tuple[str, np.ndarray]]:
    """The variable's line or levels as blends of the fit's coefficients: on average, and within partners."""
    sample, size = fit.sample, fit.sample.size((index,))
    average = np.zeros((size, len(fit.columns)))
    average[np.arange(size), fit.spans[(index,)][:size]] = 1
    yield "", average
    for pair in (pair for pair in confirmed if index in pair):
        side, functions = pair.index(index), sample.products(pair, fit.model.orders[pair])
        own, partners = functions[side], functions[1 - side]
        is_plain = own < size
        for within, values in sample.variables[pair[1 - side]].typical.items():
            blends = average.copy()
            blends[own[is_plain], fit.spans[pair][is_plain]] = values[partners[is_plain]]
            yield within, blends
