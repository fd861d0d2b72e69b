"""The tables that are read off the surfaces: shapes, ranges, and the effects of a model without tests."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.effects.shapes import shape
from hierpd.analysis.effects.surface import Estimates, Surface
from hierpd.analysis.listing import Cells, Listing, comparison, first_of_each
from hierpd.analysis.pair_results import Row, pair_name
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.wording import Wording
from hierpd.messages.notes import listing

_MOST_TERMS = 60
_MOST_LINES_IN_WORDS, _FEW_LEVELS = 5, 4
_SHOWN, _SHOWN_FOR_A_COLUMN = 12, 5
_ALONE = np.ones(1)


class Change(NamedTuple):
    """A comparison within one column."""

    words: str
    weights: np.ndarray
    """On its points."""


class SurfaceListings:
    def __init__(self, saved: SavedModel) -> None:
        self.saved, self.effects, self.wording = saved, Effects(saved), Wording(saved)

    def ranges(self) -> Listing:
        """The terminal spares those that a few effects within the pair already show."""
        ranges = [(row, self._range(row["first"], row["second"])) for row in self.saved.tests.unexplained]
        rows = [cells for _, cells in ranges if cells]
        leading = [cells for row, cells in ranges if cells and not self._is_simple(row)]
        caption = (
            f"The {self.wording.effect_heading}{self.wording.of_class} for one column of each pair, across "
            "the usual values of the other, as in the pair's figure."
        )
        return Listing("ranges", "How far the effects vary", caption, rows, leading[:_SHOWN])

    def shapes(self) -> Listing:
        rows = [*self._shapes_within_pairs(), *self._shapes_of_columns()]
        caption = f"The course of the {self.effects.family.expected_names(self.saved.reading.target)[0]}"
        if self.wording.of_outcome(0):
            caption = "The course of each class's chance"
        caption += " along each column whose effect bends."
        if not self.saved.surfaces:
            caption += " These are the model's own shapes, and untested."
        return Listing("curves", "Shapes", caption, rows, first_of_each(rows, _SHOWN_FOR_A_COLUMN, _SHOWN))

    def untested_pairs(self) -> Listing:
        rows = []
        for term in self._terms("interaction", "surface"):
            first, second = term["first"], term["second"]
            surface, one, other = self._largest_contrast(self.effects.surfaces(first, second, ends_only=True))
            words = comparison(one.words, other.words, self.wording.of_outcome(surface.outcome))
            value = self.wording.shown(one.weights @ surface.scores @ other.weights)
            folds = f"{round(term['frequency'] * len(self.saved.fold_terms))}/{len(self.saved.fold_terms)}"
            rows.append(
                {"interaction": pair_name(first, second), "for": words}
                | {self.wording.pair_heading: value, "folds": folds}
            )
        caption = (
            "The model's strongest pairs. They may be chance, even if every fold chose them. "
            "'for' follows the order of the two names."
        )
        return Listing("unconfirmed", "Selected but untested", caption, rows, rows[:_SHOWN])

    def main_effects(self) -> Listing:
        rows = list(self._effects("main effect", "curve"))
        caption = f"The average effect{self.wording.of_class} of the model's strongest columns, untested."
        return Listing("main-effects", "Main effects", caption, rows, first_of_each(rows, 3, 15))

    def covariate_effects(self) -> Listing:
        rows = list(self._effects("covariate"))
        return Listing("covariates", "Covariates", "Adjusted for.", rows, first_of_each(rows, 3, _SHOWN))

    def _is_simple(self, pair: Row) -> bool:
        factors = [name for name in (pair["first"], pair["second"]) if name not in self.saved.spans]
        return not pair["curved"] and all(self.effects.n_values(name) <= _FEW_LEVELS for name in factors)

    def _terms(self, *kinds: str) -> list[dict[Any, Any]]:
        columns = self.saved.columns
        return columns[columns["kind"].isin(kinds)].head(_MOST_TERMS).to_dict("records")

    def _effects(self, *kinds: str) -> Iterator[Cells]:
        for name in (term["first"] for term in self._terms(*kinds)):
            for surface in self.effects.surfaces(name, ends_only=True):
                for words, weights in self._changes(surface, 0):
                    yield {
                        "column": name,
                        "for": comparison(words, self.wording.of_outcome(surface.outcome)),
                        self.wording.effect_heading: self.wording.shown(
                            surface.estimates(weights, _ALONE).value[0]
                        ),
                    }

    def _changes(self, surface: Surface, side: int) -> list[Change]:
        """A step in a number, averaged over its span, or each level against the reference."""
        name, points = str(surface.columns[side]), surface.points[side]
        picks = np.eye(len(points))
        if name in self.saved.spans:
            per_step = self.wording.step(name) / (points[-1] - points[0] or 1)
            return [Change(self.wording.step_words(name, is_named=False), per_step * (picks[-1] - picks[0]))]
        reference = self.saved.reference_among(name, points)
        return [
            Change(f"{level} against {reference}", pick - surface.at(side, reference))
            for level, pick in zip(points, picks, strict=True)
            if level != reference
        ]

    def _largest_contrast(self, surfaces: list[Surface]) -> tuple[Surface, Change, Change]:
        candidates = []
        for surface in surfaces:
            ones, others = self._changes(surface, 0), self._changes(surface, 1)
            first, second = (np.array([change.weights for change in own]) for own in (ones, others))
            sizes = np.abs(first @ surface.scores @ second.T)
            one, other = np.unravel_index(sizes.argmax(), sizes.shape)
            candidates.append((sizes.max(), (surface, ones[one], others[other])))
        return max(candidates, key=lambda candidate: candidate[0])[1]

    def _range(self, first: str, second: str) -> Cells:
        name, partner = sorted((first, second), key=self._unlike_a_treatment)
        if name in self.effects.turning:
            return {}
        surface, _, change = self._largest_contrast(self.effects.surfaces(partner, name))
        effect, is_usual = surface.line(change.weights), self._where_both_lie(surface, change)
        values = np.where(is_usual, effect.value, np.nan)
        if np.isnan(values).all():
            return {}
        cells: Cells = {
            "column": name,
            "for": comparison(change.words, self.wording.of_outcome(surface.outcome)),
        }
        for end, at in (("lowest", np.nanargmin(values)), ("highest", np.nanargmax(values))):
            place = self.wording.value(surface.points[0][at], partner)
            cells |= {end: self.wording.shown(values[at]), f"{end} at": f"{partner}={place}"}
        if surface.has_band:
            cells |= self._stretches(surface, Estimates(values, effect.margin))
        return cells

    def _unlike_a_treatment(self, name: str) -> tuple[bool, bool, int]:
        """The effect of interest is that of a column which the user chose, or else of the simpler one."""
        config = self.saved.config
        is_chosen = name in (*(config["penalty_factor"] or ()), *(config["interact_with"] or ()))
        return name in self.effects.turning, not is_chosen, self.effects.n_values(name)

    def _where_both_lie(self, surface: Surface, change: Change) -> np.ndarray:
        """The first column's points at which there are rows on both sides of a comparison in the second."""
        along, across = map(str, surface.columns)
        lines = self.effects.layout(along, across).lines
        compared = [point for point, weight in zip(surface.points[1], change.weights, strict=True) if weight]
        drawn = [self.effects.is_drawn(surface, extent) for _, extent in lines]
        own = [points for points, (value, _) in zip(drawn, lines, strict=True) if value in compared]
        if across not in self.saved.spans and len(own) < len(compared):
            return np.zeros(len(surface.points[0]), bool)
        return np.all(own, axis=0) if len(own) == len(compared) else np.sum(drawn, axis=0) > 1

    def _stretches(self, surface: Surface, effect: Estimates) -> Cells:
        """Where the effect's band leaves out no change."""
        name = str(surface.columns[0])
        places = [self.wording.value(point, name) for point in surface.points[0]]

        def where(is_clear: np.ndarray) -> str:
            runs = [
                [places[at] for at in run]
                for clear, run in groupby(range(len(places)), is_clear.__getitem__)
                if clear
            ]
            if name not in self.saved.spans:
                return listing((place for run in runs for place in run), 4)
            return listing((run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs), 4)

        return {"clearly down at": where(effect.high < 0), "clearly up at": where(effect.low > 0)}

    def _shapes_within_pairs(self) -> Iterator[Cells]:
        for row in self.saved.tests.unexplained:
            along, across = self.effects.by_variety(row["first"], row["second"])
            lines = self.effects.layout(along, across).lines
            if along in self.saved.spans and row["curved"] and len(lines) <= _MOST_LINES_IN_WORDS:
                for surface in self.effects.surfaces(along, across):
                    for value, extent in lines:
                        within = f"{across}={self.wording.value(value, across)}"
                        yield self._shape(surface, within, surface.at(1, value), extent)

    def _shapes_of_columns(self) -> Iterator[Cells]:
        bent = list(self.effects.bent)
        for term in self._terms("square", "curve") if not self.saved.surfaces else ():
            if term["first"] in self.saved.spans:
                bent += self.effects.surfaces(term["first"])
        for surface in bent:
            cells = self._shape(surface, "", _ALONE, [surface.points[0][0], surface.points[0][-1]])
            if cells["shape"] not in ("no clear change", "rises", "falls"):
                yield cells

    def _shape(self, surface: Surface, within: str, line: np.ndarray, extent: list[Any]) -> Cells:
        name, drawn = str(surface.columns[0]), self.effects.is_drawn(surface, extent)
        place = partial(self.wording.value, name=name)
        x, y = np.array(surface.points[0])[drawn], self.effects.expected(surface.scores @ line)[drawn]
        return {
            "column": name,
            "within": comparison(within, self.wording.of_outcome(surface.outcome)) or None,
            "shape": shape(surface, line, drawn, place),
            "lowest": float(y.min()),
            "lowest at": place(x[y.argmin()]),
            "highest": float(y.max()),
            "highest at": place(x[y.argmax()]),
        }
