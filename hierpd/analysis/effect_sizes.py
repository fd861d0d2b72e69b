"""How large a model's terms are, by column and in the file's units.

An effect is a difference between two scores: for a step in a number, or between two levels. For a pair of
columns it is a difference of such differences, and with several coefficient sets, between two classes too.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hierpd.analysis.saved_model import SavedModel
from hierpd.modelling.features import Column
from hierpd.problem.terms import MAIN, Terms


class Effect(NamedTuple):
    comparison: str
    """In words."""
    value: float
    """On the scale of the scores."""


@dataclass(frozen=True)
class _Contrast:
    value: float
    ends: list[tuple[int, int]]
    """For each axis, where it is measured from and to."""


class EffectSizes:
    def __init__(self, saved: SavedModel) -> None:
        self.model, self.spans, self.recipe = saved.model, saved.spans, saved.reading
        features = self.model.features
        self.columns = {column.name: column for column in features.columns}
        self.starts = dict(zip(self.columns, np.unique(features.source, return_index=True)[1], strict=False))
        raw = self.model.in_user_units[1]
        self.terms = Terms.concatenate([self.model.average_effects, raw.select(raw.second != MAIN)])
        names = np.array([*(features.columns[at].name for at in features.source), ""], object)  # MAIN is -1
        self.terms_of: dict[tuple[str, str], list[int]] = defaultdict(list)
        for at, key in enumerate(zip(names[self.terms.first], names[self.terms.second], strict=True)):
            self.terms_of[key].append(at)

    def of(self, *names: str) -> Effect:
        """A column's average effect, or a pair's interaction. Of many levels or classes, the most unlike."""
        contrast = _largest_contrast(self._scores(*names))
        classes, *levels = contrast.ends
        words = list(map(self._change, names, levels))
        return Effect("; ".join(words + self._classes(*classes)), contrast.value)

    def extremes(self, name: str, modifier: str) -> tuple[Effect, Effect, str]:
        """The column's lowest and highest effect over the modifier's usual values, and what it compares."""
        pair = sorted((name, modifier), key=self.starts.__getitem__)
        products = self._scores(*pair) if pair[0] == name else self._scores(*pair).swapaxes(1, 2)
        classes, levels, _ = _largest_contrast(products).ends

        def between_ends(scores: np.ndarray) -> np.ndarray:
            of_classes = scores[classes[1]] - scores[classes[0]]
            return of_classes[levels[1]] - of_classes[levels[0]]

        shifts, start = between_ends(products), self.starts[modifier]
        means = self.model.scaling.fill[start : start + len(self.columns[modifier].feature_names)]
        if span := self.spans.get(modifier):
            places = [self._value(end, modifier) for end in (span.low, span.high)]
            shifts = shifts[1] * (np.array([span.low, span.high]) - means[0]) / span.step
        else:
            places, shifts = self._labels(modifier), shifts - shifts[-len(means) :] @ means
        values = between_ends(self._scores(name)) + shifts
        low, high = (
            Effect(f"{modifier}={places[at]}", values[at]) for at in (values.argmin(), values.argmax())
        )
        return low, high, "; ".join([self._change(name, levels), *self._classes(*classes)])

    def curve(self, name: str) -> tuple[str, Effect]:
        """The shape that a column's square gives it, and how one step changes the next one's effect."""
        bend = _largest_contrast(self._scores(name, name))
        start, end = bend.ends[0]
        slopes, span = self._scores(name)[:, 1], self.spans[name]
        mean = self.model.scaling.fill[self.starts[name]]
        turn = mean - span.step * (slopes[end] - slopes[start]) / (2 * bend.value)
        if span.low < turn < span.high:
            shape = f"{'lowest' if bend.value > 0 else 'highest'} near {self._value(turn, name)}"
        else:
            shape = f"bends {'upwards' if bend.value > 0 else 'downwards'}"
        words = [self.step_words(name, is_named=False), *self._classes(start, end)]
        return shape, Effect("; ".join(words), 2 * bend.value)

    def n_choices(self, name: str) -> int:
        """How many effects a column has, with its baseline: 2 for a number."""
        return len(self._labels(name))

    def step_words(self, name: str, is_named: bool = True) -> str:
        span = self.spans[name]
        if span.is_two_valued:
            low, high = self._value(span.low, name), self._value(span.high, name)
            return f"{name + '=' if is_named else ''}{high} against {low}"
        amount = self._amount(span.step, name).partition(" since ")[0].replace("%", " percentage points")
        return f"{amount} more {name}" if is_named else f"{amount} more"

    def _value(self, value: float, name: str) -> str:
        """One that a column of numbers takes, to a tenth of its step."""
        span, kind = self.spans[name], self.recipe.readings[name].kind
        if kind == "boolean":
            return "true" if value else "false"
        if kind == "date":
            return str(np.datetime64(round(value), "D"))
        if not span.is_two_valued:
            value = round(value, 1 - round(math.log10(span.step))) + 0.0  # adding 0 turns -0 into 0
        return self._amount(value, name)

    def _amount(self, value: float, name: str) -> str:
        unit = self.recipe.unit_of(name)
        return f"{100 * value:.7g}%" if unit == "100%" else f"{value:.7g} {unit}".strip()

    def _scores(self, *names: str) -> np.ndarray:
        """The terms of these columns, with an axis for the classes and one for each column's `_labels`."""
        first, second = (*names, "")[:2]
        terms = self.terms.select(np.array(self.terms_of[first, second], int))
        n_sets, sizes = len(self.model.intercepts), [len(self._labels(name)) for name in names]
        # A single set scores one class against another that scores 0; so does a baseline among levels.
        places = [terms.output + (n_sets == 1)]
        for name, size, features in zip(names, sizes, (terms.first, terms.second), strict=False):
            places.append(features - self.starts[name] + size - len(self.columns[name].feature_names))
        scores = np.zeros((max(n_sets, 2), *sizes))
        scores[tuple(places)] = terms.value
        return scores * np.prod([self.spans[name].step for name in names if name in self.spans])

    def _labels(self, name: str) -> list[str]:
        column = self.columns[name]
        return (
            ["", "one step more"] if column.levels is None else _baseline(column) + (column.indicated or [])
        )

    def _change(self, name: str, ends: tuple[int, int]) -> str:
        if name in self.spans:
            return self.step_words(name, is_named=False)
        labels = self._labels(name)
        return f"{labels[ends[1]]} against {labels[ends[0]]}"

    def _classes(self, start: int, end: int) -> list[str]:
        classes = self.model.classes
        return (
            [] if classes is None or len(classes) <= 2 else [f"class {classes[end]} against {classes[start]}"]
        )


def _baseline(column: Column) -> list[str]:
    """A name for the levels that have no feature, if there are any."""
    others = list(set(column.levels or ()) - set(column.indicated or ()))
    return others if len(others) <= 1 else ["the pooled levels"]


def _largest_contrast(scores: np.ndarray) -> _Contrast:
    """From the entry that stands out most to the one least like it, each axis taken in its own order."""
    centred = differences = scores
    for axis in range(scores.ndim):
        centred = centred - centred.mean(axis, keepdims=True)
    corner = np.unravel_index(np.abs(centred).argmax(), scores.shape)
    for axis, at in enumerate(corner):
        differences = differences - differences.take([at], axis)
    if not differences.any():
        return _Contrast(0.0, [(0, 1)] * scores.ndim)
    opposite = np.unravel_index(np.abs(differences).argmax(), scores.shape)
    sign = np.prod(np.sign(np.subtract(opposite, corner)))
    ends = [(int(min(both)), int(max(both))) for both in zip(corner, opposite, strict=True)]
    return _Contrast(float(sign * differences[opposite]), ends)
