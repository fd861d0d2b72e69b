"""The surface and the layout of any column or pair of a saved model."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierpd.analysis.effects.layout import Layout, line_positions
from hierpd.analysis.effects.shapes import turning_points
from hierpd.analysis.effects.spans import distinct_levels, features_of
from hierpd.analysis.effects.surface import Surface
from hierpd.analysis.saved_model import SavedModel
from hierpd.messages.notes import Notes
from hierpd.modelling.features import Features
from hierpd.problem.families.classes import Classes

_MOST_LEVELS = 200


class Effects:
    """Where `fit` stored no unshrunk fit of an effect, the model's predictions stand in, without a band."""

    def __init__(self, saved: SavedModel) -> None:
        self.saved, self.family = saved, saved.model.family
        self.columns = {column.name: column for column in saved.model.features.columns}

    def by_variety(self, first: str, second: str) -> tuple[str, str]:
        """The column with more values comes first."""
        along, across = sorted((first, second), key=self.n_values, reverse=True)
        return along, across

    def n_values(self, name: str) -> int:
        span = self.saved.spans.get(name)
        return span.n_values if span else len(distinct_levels(self.columns[name]))

    @cached_property
    def bent(self) -> list[Surface]:
        """The unshrunk effects of those numbers that have more than a line."""
        alone = [each for each in self.saved.surfaces if each.columns[1] is None]
        plain_size = 1 + self.family.has_intercept
        return [each for each in alone if each.columns[0] in self.saved.spans and len(each.coef) > plain_size]

    @cached_property
    def turning(self) -> set[str]:
        """The numbers whose effect both rises and falls, so that a slope says little about them."""
        return {
            str(each.columns[0])
            for each in self.bent
            if len(turning_points(each, np.ones(1), np.ones(len(each.points[0]), bool))) > 2
        }

    def surfaces(self, along: str, across: str | None = None, ends_only: bool = False) -> list[Surface]:
        """One for each outcome. With `ends_only`, the two ends of a number's span will do for its points."""
        stored = [each for each in self.saved.surfaces if set(each.columns) == {along, across}]
        return [each.along(along) for each in stored] or self._of_model(along, across, ends_only)

    def layout(self, along: str, across: str) -> Layout:
        if stored := self._stored_layout(along, across):
            return stored
        points, lines = self._points(along), self._points(across)
        if across in self.saved.spans:
            lines = [lines[at] for at in line_positions(np.full(len(lines), 1 / len(lines)))]
        extent = [points[0], points[-1]] if along in self.saved.spans else points
        return Layout(along, across, [(line, extent) for line in lines])

    def is_drawn(self, surface: Surface, extent: list[Any]) -> np.ndarray:
        """Which points of the surface's first column a line covers."""
        points = np.array(surface.points[0])
        if surface.columns[0] in self.saved.spans:
            return (extent[0] <= points) & (points <= extent[1])
        return np.isin(points, extent)

    def expected(self, scores: np.ndarray) -> np.ndarray:
        """A surface's scores as what the model predicts."""
        if self.family.has_probabilities:
            return 0.5 + 0.5 * np.tanh(scores / 2)
        return scores if self.family.classes is not None else self.family.expected(scores[None])[0]

    def _stored_layout(self, along: str, across: str | None) -> Layout | None:
        return next(
            (each for each in self.saved.layouts if (each.along, each.across) == (along, across)), None
        )

    def _points(self, name: str, ends_only: bool = False) -> list[Any]:
        if span := self.saved.spans.get(name):
            return [span.low, span.high] if ends_only else span.points
        return distinct_levels(self.columns[name])[:_MOST_LEVELS]

    def _of_model(self, along: str, across: str | None, ends_only: bool) -> list[Surface]:
        points = [self._points(along, ends_only), self._points(across, ends_only) if across else [None]]
        if not ends_only and (layout := self._stored_layout(along, across)):
            values, extents = zip(*layout.lines, strict=True)
            wanted = [point for extent in extents for point in extent], values
            for side, name in enumerate((along, across)):
                every = dict.fromkeys([*points[side], *wanted[side]])
                points[side] = sorted(every) if name in self.saved.spans else list(every)
        scores = self._scores(along, across, points)
        return [Surface.of_scores([along, across], at, points, own) for at, own in enumerate(scores)]

    def _scores(self, along: str, across: str | None, points: list[list[Any]]) -> np.ndarray:
        model = self.saved.model
        features = model.features
        frame = pd.MultiIndex.from_product(points).to_frame(index=False, name=[along, across or ""])
        pair = Features([self.columns[name] for name in (along, across) if name])
        X = np.full((len(frame), len(features.names)), np.nan)
        positions = np.concatenate([features_of(features, column.name) for column in pair.columns])
        X[:, positions] = pair.matrix(frame[[column.name for column in pair.columns]], Notes())
        scores = model.scores(X).T
        if isinstance(self.family, Classes):
            scores = self.family.class_evidence(scores)[-len(self.family.expected_names("")) :]
        return scores.reshape(-1, *map(len, points))
