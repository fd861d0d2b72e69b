"""A figure of a sweep's metrics against each numeric key that it sweeps."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.results_file import Results
from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.figures.curves import MetricLine, MetricPanel, metric_panels, spread_caption
from hierpd.reports.figures.looks import distinct_looks
from hierpd.reports.series import Series, credited_name, group_by, method_settings, series_of, told_apart
from hierpd.storage import safe_name

_OWN_FIGURES = ("lambda", "r", "q")
"""λ has the error figure, and a norm's order is a method's name."""
_SECOND_WEIGHTS = ("lambda2", "lambda2_ratio")
"""Together with several λ, these have the figure of weights."""
_MOST_LINES = 12

Study = dict[float, Series]
"""One method at each value of a key."""


def pictures_by_key(results: Results) -> Iterator[Picture]:
    usable = [record for record in results.records if record.status not in ("failed", "diverged")]
    has_grid = len({record.lam for record in usable}) > 1
    for key in _swept_keys(results.header.config):
        if key in _SECOND_WEIGHTS and has_grid:
            continue
        studies = list(_studies(usable, key).items())
        for start in range(0, len(studies), _MOST_LINES):
            part = dict(studies[start : start + _MOST_LINES])
            caption = f"Each metric against {key}. {_note(part, results.records)}"
            name = "by-" + safe_name(key.rpartition(".")[2])
            yield Picture(name, caption, partial(_draw, key, part, _note(part, results.records)))


def _swept_keys(config: dict[str, Any]) -> list[str]:
    """A sweep may also list whole data sets, whose keys then count."""
    keys = []
    for grid in config.get("sweep") or []:
        keys += list(grid)
        whole = [dataset for dataset in grid.get("dataset", []) if isinstance(dataset, dict)]
        keys += [f"dataset.{key}" for dataset in whole for key in dataset]
    return [key for key in dict.fromkeys(keys) if key not in _OWN_FIGURES]


def _value(record: Record, key: str) -> float | None:
    if key == "lambda2_ratio":  # a record has only the λ₂ that follows from it
        return float(f"{record.lam2 / record.lam:.9g}") if record.lam2 else None
    value = record.flat_config().get(key)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _studies(records: Sequence[Record], key: str) -> dict[str, Study]:
    """By name, the methods that were fitted at several values of `key`, all else being equal."""

    def other_settings(record: Record) -> dict[str, Any]:
        return method_settings(record) | {key: None}

    numeric = (record for record in records if _value(record, key) is not None)
    alike = group_by(numeric, lambda record: json.dumps(other_settings(record), sort_keys=True)).values()
    varied = [group for group in alike if len({_value(record, key) for record in group}) > 1]
    names = told_apart(
        [credited_name(group, key) for group in varied], [other_settings(group[0]) for group in varied]
    )
    return {
        name: {
            value or 0: series_of(own)[0] for value, own in group_by(group, partial(_value, key=key)).items()
        }
        for name, group in zip(names, varied, strict=True)
    }


def _note(studies: dict[str, Study], records: Sequence[Record]) -> str:
    series = [one for study in studies.values() for one in study.values()]
    notes = []
    if len(series[0].featured.records) > 1:
        notes.append(spread_caption(len(studies)))
    if any(len(one.points) > 1 for one in series):
        is_chosen = all(one.method.best for one in series)
        notes.append(f"Each point is at {'the λ that validation picks' if is_chosen else 'its middle λ'}.")
    if any(one.featured.records[0].warm_started for one in series):
        notes.append("Costs are those of warm-started fits.")
    if any(not record.converged for one in series for record in one.featured.records):
        notes.append("Some fits stopped before they converged: see the gap.")
    if any(record.status == "diverged" for record in records):
        notes.append("Runs that diverged are left out.")
    return " ".join(notes)


def _measured(record: Record) -> dict[str, float]:
    costs = {"gradients": record.gradients, "seconds": record.seconds, "gap": record.gap}
    return record.metrics | costs


def _line(name: str, look: dict[str, Any], study: Study, metric: str) -> MetricLine:
    rows = []
    for value in sorted(study):
        repeats = [_measured(record).get(metric, math.nan) for record in study[value].featured.records]
        rows.append((value, np.mean(repeats), np.std(repeats, ddof=1) if len(repeats) > 1 else math.nan))
    return MetricLine(name, look, *np.array(rows).T)


def _draw(key: str, studies: dict[str, Study], note: str) -> Figure:
    series = [one for study in studies.values() for one in study.values()]
    styles = distinct_looks({name: study[min(study)].config for name, study in studies.items()})
    metrics = [*dict.fromkeys(name for one in series for name in one.metrics + one.recovery_metrics)]
    metrics += ["gradients", "seconds"]
    if any(not record.converged for one in series for record in one.featured.records):
        metrics.append("gap")
    panels = [
        MetricPanel("", metric, [_line(name, styles[name], study, metric) for name, study in studies.items()])
        for metric in metrics
    ]
    filled = [panel for panel in panels if any(np.isfinite(line.mean).any() for line in panel.lines)]
    values = [value for study in studies.values() for value in study]
    title = series[0].data if len({one.data for one in series}) == 1 else ""
    figure = metric_panels(title, filled, key, is_logarithmic=canvas.is_wide(values))
    canvas.footnote(figure, note)
    return figure
