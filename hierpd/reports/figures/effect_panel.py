"""One panel of an effect's figure. Its x axis is the first column of a surface, numbers or levels."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.effects.surface import Estimates, Surface
from hierpd.analysis.wording import Wording
from hierpd.reports.figures import canvas

_UPRIGHT_LETTERS = 40  # more than this in all the levels' names, and they are turned
_TURNED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_MOST_NAMED_LEVELS, _MOST_TICKED_VALUES = 40, 8
_DODGE = 0.08  # between the error bars at one level
_LARGEST_DOT = 22.0
_LARGEST_RATIO = 1e30  # where a column settles the outcome, a ratio has no bounds
_BAND_ROOM = 1.0
"""A band may reach beyond the lines and dots by this multiple of their range, before it is cut off."""


class EffectPanel:
    def __init__(self, ax: Axes, effects: Effects, surface: Surface) -> None:
        self.ax, self.effects, self.surface, self.wording = ax, effects, surface, Wording(effects.saved)
        self.name = str(surface.columns[0])
        self.is_number = self.name in effects.saved.spans
        self.x = np.array(surface.points[0]) if self.is_number else np.arange(len(surface.points[0]))
        self._shift, self._n_lines = 0.0, 0
        self._heights: list[np.ndarray] = []
        self._limits: list[np.ndarray] = []

    @property
    def outcome_name(self) -> str:
        recipe = self.effects.saved.reading
        per = f" per unit of {recipe.exposure}" if recipe.exposure else ""
        return canvas.label(self.effects.family.expected_names(recipe.target)[self.surface.outcome] + per, 56)

    def prediction(
        self, line: Estimates, drawn: np.ndarray, style: dict[str, Any], has_band: bool = True
    ) -> None:
        value, low, high = (self.effects.expected(each) for each in (line.value, line.low, line.high))
        self._draw(drawn, value, (low, high) if has_band else None, style)

    def change(self, line: Estimates, drawn: np.ndarray, style: dict[str, Any]) -> None:
        value, low, high = (
            np.vectorize(self.wording.shown)(each) for each in (line.value, line.low, line.high)
        )
        self._draw(drawn, value, (low, high), style)

    def means(self, line: Any, colour: str) -> None:
        """Those of the line that was drawn last."""
        every = [mean for mean in self.surface.means if mean.along == self.name]
        if own := [(mean.place, mean.score, mean.rows) for mean in every if mean.line == line]:
            places, scores, rows = np.transpose(own)
            sizes = _LARGEST_DOT * np.maximum(rows / max(mean.rows for mean in every), 0.15)
            heights = self.effects.expected(scores)
            self.ax.scatter(
                places + self._shift, heights, sizes, "white", edgecolors=colour, linewidths=0.8, zorder=4
            )
            self._heights.append(heights)

    def finish_predictions(self) -> None:
        """A hazard has no level of its own, so only its ratios, on a log scale, mean anything."""
        self.ax.set_ylabel(self.outcome_name)
        self._finish(is_log=not self.effects.family.has_intercept)

    def finish_changes(self, against: str) -> None:
        no_change = self.wording.shown(0.0)
        self.ax.axhline(no_change, color="#555555", linewidth=0.7, zorder=1)
        self._heights.append(np.array([no_change]))
        self.ax.set_ylabel(f"{canvas.label(self.wording.effect_heading, 44)}\n{canvas.label(against, 44)}")
        self._finish(is_log=bool(self.effects.family.effect_name))

    def label_axis(self, axis: Axis, side: int) -> None:
        name, points, saved = str(self.surface.columns[side]), self.surface.points[side], self.effects.saved
        kind, unit = saved.reading.readings[name].kind, saved.reading.unit_of(name)
        is_spelt_out = kind in ("date", "boolean") or unit == "100%"
        axis.set_label_text(canvas.label(f"{name} ({unit})" if unit and not is_spelt_out else name, 40))
        if name not in saved.spans:
            names = [canvas.label(level, 20) for level in points] if len(points) <= _MOST_NAMED_LEVELS else []
            is_crowded = len(names) * max(map(len, names), default=0) > _UPRIGHT_LETTERS
            axis.set_ticks(range(len(names)), names, **(_TURNED if is_crowded else {}))
            self.ax.set_xlim(-0.4, len(points) - 0.6)
            return
        if kind == "date":  # Matplotlib too counts days since 1970.
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=7))
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
            return
        if len(points) <= _MOST_TICKED_VALUES:
            axis.set_ticks(points)
        else:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 4, 5, 10]))
        if is_spelt_out:
            axis.set_major_formatter(lambda value, _: self.wording.value(value, name))

    def _draw(
        self,
        drawn: np.ndarray,
        value: np.ndarray,
        band: tuple[np.ndarray, np.ndarray] | None,
        style: dict[str, Any],
    ) -> None:
        drawn = drawn & np.isfinite(value)
        has_bars = not self.is_number or len(self.x) <= 2 or drawn.sum() == 1
        if band and not self.is_number:
            self._shift = _DODGE * ((self._n_lines + 1) // 2) * (-1) ** (self._n_lines + 1)
            self._n_lines += 1
        x = self.x[drawn] + (self._shift if band else 0)
        # A line through the levels of a single column would suggest an order.
        is_joined = self.is_number or self.surface.columns[1] is not None
        looks: dict[str, Any] = style | {"marker": "_" if has_bars else "", "markersize": 9}
        if not is_joined:
            looks["linestyle"] = ""
        self.ax.plot(x, value[drawn], **looks)
        self._heights.append(value[drawn])
        if band and self.surface.has_band:
            low, high = (limit[drawn] for limit in band)
            self._limits += [low, high]
            if has_bars:
                self.ax.vlines(x, low, high, color=style["color"], linewidth=1.1)
            else:
                self.ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)

    def _finish(self, is_log: bool) -> None:
        self.label_axis(self.ax.xaxis, 0)
        heights, limits = np.concatenate(self._heights), np.concatenate([*self._heights, *self._limits])
        if is_log:
            heights, limits = (
                np.log(each.clip(1 / _LARGEST_RATIO, _LARGEST_RATIO)) for each in (heights, limits)
            )
        if len(heights) and np.ptp(limits):
            # One band without bounds, as in a cell without events, must not flatten all else.
            margins = np.abs(limits - np.median(heights))
            room = max(_BAND_ROOM * np.ptp(heights), 3 * np.median(margins[np.isfinite(margins)]))
            low, high = max(limits.min(), heights.min() - room), min(limits.max(), heights.max() + room)
            if low < high:
                ends = np.array([low - 0.05 * (high - low), high + 0.05 * (high - low)])
                self.ax.set_ylim(*(np.exp(ends) if is_log else ends))
        if is_log:
            canvas.log_scale(self.ax.yaxis)
