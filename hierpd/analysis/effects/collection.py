"""Which effects a model file keeps. It has no rows, so all that a figure may need is computed by `fit`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from hierpd.analysis.effects.drawn_column import DrawnColumn
from hierpd.analysis.effects.layout import Layout
from hierpd.analysis.effects.row_summaries import covered_points, means_along
from hierpd.analysis.effects.spans import Span
from hierpd.analysis.effects.surface import Surface
from hierpd.inference.bands import uncertainty
from hierpd.inference.confirmation import Confirmation
from hierpd.inference.effects import plain_pairs, reported_fit
from hierpd.inference.forward_steps import SURFACE_ORDERS, forward_steps
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Term
from hierpd.modelling.data import Data
from hierpd.modelling.fitted_model import FittedModel

# These bound the time and the size of the file.
_MOST_COLUMNS, _MOST_CLASSES, _MOST_COEFFICIENTS = 60, 10, 400
_FURTHER_PAIRS, _FURTHER_COEFFICIENTS, _FURTHER_WORK = 45, 50, 2e9
"""Pairs beyond the findings each need a fit. The rows × terms² of those add up to the last of these."""


def fitted_effects(
    tested: Confirmation, data: Data, model: FittedModel, spans: dict[str, Span]
) -> tuple[list[Surface], list[Layout]]:
    """From the fit that gave the table of effects. Pairs that it lacks are added to it one at a time."""
    if tested.fit is None:
        return [], []
    columns = _drawn_columns(tested, model, spans)
    index = {column.name: at for at, column in columns.items()}
    likeliest = zip(tested.table["first"], tested.table["second"], strict=True)
    named = (sorted((index[a], index[b])) for a, b in likeliest if a in index and b in index)
    pairs = list(dict.fromkeys(map(tuple, chain(named, combinations(sorted(columns), 2)))))
    curved = {
        tuple(sorted((index[a], index[b]))) for a, b in _curved_rivals(tested) if {a, b} <= index.keys()
    }
    _, shift, unit = tested.outcome.family.standardised(tested.outcome.data.target, True)
    fits, surfaces = dict(_fits_by_outcome(tested, data, model)), []
    for outcome, fit in fits.items():
        reader = _SurfaceReader(columns, outcome, shift, unit)
        plain = fit.refitted(plain_pairs(fit.model))
        surfaces += [reader.surface(plain, (at,)) for at in columns if _is_small(plain, (at,))]
        for pair in [pair for pair in pairs if _is_small(fit, pair)] + _affordable(fit, pairs, 1 / len(fits)):
            order = SURFACE_ORDERS[0] if pair in curved else 1
            surfaces.append(reader.surface(fit.refitted(fit.model.with_term(pair, order)), pair))
    surfaces = [surface for surface in surfaces if surface.is_determined]
    drawn = dict.fromkeys((index[a], index[b]) for a, b in (each.columns for each in surfaces) if a and b)
    return surfaces, [Layout.of(columns[a], columns[b]) for pair in drawn for a, b in (pair, pair[::-1])]


def reference_levels(tested: Confirmation) -> dict[str, str]:
    """Those of the table of effects, which the figures must share. No function marks a reference."""
    variables = tested.fit.sample.variables if tested.fit else []
    return {
        factor.name: place.removeprefix(f"{factor.name}=")
        for factor in variables
        for place, functions in factor.typical.items()
        if factor.basis is None and (functions < 0).all()
    }


def _drawn_columns(
    tested: Confirmation, model: FittedModel, spans: dict[str, Span]
) -> dict[int, DrawnColumn]:
    """By their places among the fit's variables. Of too many, those that matter most."""
    assert tested.fit
    variables = tested.fit.sample.variables
    index = {variable.name: at for at, variable in enumerate(variables) if variable.column is not None}
    tables = (tested.table.query("confirmed or rivals != ''"), model.column_table())
    names = dict.fromkeys(chain(*(table[["first", "second"]].to_numpy().flat for table in tables), index))
    chosen = [name for name in names if name in index][:_MOST_COLUMNS]
    data = tested.outcome.data
    return {index[name]: DrawnColumn.of(data, variables[index[name]], spans.get(name)) for name in chosen}


def _fits_by_outcome(tested: Confirmation, data: Data, model: FittedModel) -> Iterator[tuple[int, ModelFit]]:
    """Of many classes, each of the commonest is fitted against the rest, so that its chance has a band.

    Each such fit seeks its own curves: a class that lies between two others has a hump.
    """
    assert tested.fit
    if model.classes is None or len(model.classes) <= 2:
        yield 0, tested.fit
        return
    sample = tested.fit.sample
    codes = np.asarray(model.family.kinds(data.without_weightless().y))[tested.outcome.rows]
    names = set(tested.table.query("confirmed")["name"])
    confirmed = [pair for pair in tested.fit.model.pairs if sample.name(pair) in names]
    two_classes = replace(sample.family, classes=np.array([False, True]))
    present, sizes = np.unique(codes, return_counts=True)
    for position in sorted(present[np.argsort(-sizes, kind="stable")[:_MOST_CLASSES]].tolist()):
        own = replace(sample, family=two_classes, target=sample.target._replace(y=codes == position))
        fit, _ = forward_steps(ModelFit(own, tested.fit.model))
        yield position, reported_fit(fit, confirmed)


def _is_small(fit: ModelFit, term: Term) -> bool:
    """False too for a term that the fit lacks."""
    return 0 < len(fit.spans.get(term, ())) <= _MOST_COEFFICIENTS


def _curved_rivals(tested: Confirmation) -> list[list[str]]:
    """The fit has surfaces only for confirmed pairs."""
    return tested.table.query("curved and rivals != ''")[["first", "second"]].to_numpy().tolist()


def _affordable(fit: ModelFit, pairs: list[Term], share: float) -> list[Term]:
    """The first of the pairs that the fit lacks."""
    room = min(_FURTHER_COEFFICIENTS, fit.freedom / 2)
    lacking = [pair for pair in pairs if pair not in fit.spans and fit.sample.size(pair) <= room]
    most = min(_FURTHER_WORK / (len(fit.sample) * len(fit.columns) ** 2), _FURTHER_PAIRS)
    return lacking[: int(share * most)]


@dataclass(frozen=True)
class _SurfaceReader:
    columns: dict[int, DrawnColumn]
    outcome: int
    shift: float
    unit: float
    """These turn the fit's scores into the user's."""

    def surface(self, fit: ModelFit, term: Term) -> Surface:
        """The other columns' functions are 0, which is their average."""
        first, second = self.columns[term[0]], self.columns[term[1]] if len(term) == 2 else None
        places, left, right = _coefficients(fit, term)
        spreads, unseen = uncertainty(fit, places)
        surface = Surface(
            columns=[first.name, second.name if second else None],
            outcome=self.outcome,
            points=[first.points, second.points if second else [None]],
            first_functions=first.functions[:, left],
            second_functions=second.functions[:, right] if second else np.ones((1, len(places))),
            coef=self.unit * fit.fit.coef[-1, places] + self.shift * (left + right == 0),
            spreads=self.unit**2 * spreads,
            unseen=unseen,
        )
        means = means_along(fit, self.unit, surface, first, second)
        if second is None:
            return replace(surface, means=means)
        means += means_along(fit, self.unit, surface.along(second.name), second, first)
        has_map = all(column.span and not column.span.is_two_valued for column in (first, second))
        return replace(surface, means=means, covered=covered_points(first, second) if has_map else None)


def _coefficients(fit: ModelFit, term: Term) -> np.ndarray:
    """Their places in the fit, and which function of each column they take, with 0 for the constant."""
    entries: list[tuple[Any, ...]] = [(0, 0, 0)] if fit.sample.family.has_intercept else []
    entries += [(place, number, 0) for number, place in enumerate(fit.spans[term[:1]], 1)]
    if len(term) == 2:
        entries += [(place, 0, number) for number, place in enumerate(fit.spans[term[1:]], 1)]
        left, right = fit.sample.products(term, fit.model.orders[term])
        entries += zip(fit.spans[term], left + 1, right + 1, strict=True)
    return np.transpose(entries)
