"""A model's numbers in the file's units, and as the ratios in which its outcome is usually reported."""

import math
from typing import Any

import numpy as np

from hierpd.analysis.saved_model import SavedModel
from hierpd.messages.display import percent


class Wording:
    def __init__(self, saved: SavedModel) -> None:
        self.spans, self.recipe, self.family = saved.spans, saved.reading, saved.model.family
        self.level = percent(1 - (saved.tests.alpha or 0.05))
        self.outcome = self.recipe.target if self.family.classes is None else "score"

    def step(self, name: str) -> float:
        """The change for which a column's effects are given: 1 for a change of level."""
        return self.spans[name].step if name in self.spans else 1.0

    def step_words(self, name: str, is_named: bool = True) -> str:
        span = self.spans[name]
        if span.is_two_valued:
            low, high = self.value(span.low, name), self.value(span.high, name)
            return f"{name + '=' if is_named else ''}{high} against {low}"
        amount = self._amount(span.step, name).partition(" since ")[0].replace("%", " percentage points")
        return f"{amount} more {name}" if is_named else f"{amount} more"

    def value(self, value: Any, name: str) -> str:
        """A level, or a number that the column takes, to a hundredth of its step."""
        if name not in self.spans:
            return str(value)
        span, kind = self.spans[name], self.recipe.readings[name].kind
        if kind == "boolean":
            return "true" if value else "false"
        if kind == "date":
            return str(np.datetime64(round(value), "D"))
        if not span.is_two_valued and value not in span.values:
            value = round(value, 2 - round(math.log10(span.step))) + 0.0  # adding 0 turns -0 into 0
        return self._amount(value, name)

    def of_outcome(self, outcome: int) -> str:
        """Empty, unless there are many classes."""
        classes = self.family.classes
        return "" if classes is None or len(classes) <= 2 else f"class {classes[outcome]} against the rest"

    def shown(self, change_in_score: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(change_in_score) if self.family.effect_name else change_in_score)

    def with_interval(self, heading: str, estimate: float, low: float, high: float) -> dict[str, object]:
        names = (heading, f"{self.level} low", f"{self.level} high")
        return dict(zip(names, map(self.shown, (estimate, low, high)), strict=True))

    @property
    def effect_heading(self) -> str:
        return self.family.effect_name or f"change in {self.outcome}"

    @property
    def pair_heading(self) -> str:
        return f"ratio of {self.family.effect_name}s" if self.family.effect_name else "change in effect"

    @property
    def pair_meaning(self) -> str:
        if ratio := self.family.effect_name:
            return f"The factor by which one column's {ratio}{self.of_class} changes with the other."
        return f"How much one column's effect on {self.outcome} changes with the other."

    @property
    def of_class(self) -> str:
        classes = self.family.classes
        return (
            f" for '{classes[1]}' against '{classes[0]}'" if classes is not None and len(classes) == 2 else ""
        )

    def _amount(self, value: float, name: str) -> str:
        unit = self.recipe.unit_of(name)
        return f"{100 * value:.7g}%" if unit == "100%" else f"{value:.7g} {unit}".strip()
