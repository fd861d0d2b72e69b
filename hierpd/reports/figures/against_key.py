"""A sweep's metrics and costs against a numeric key that it varies."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from hierpd.experiments.results import scoring
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import mean_and_deviation
from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.figures.curves import MetricLine, MetricPanel, metric_panels, spread_caption
from hierpd.reports.looks import Look
from hierpd.reports.race import counts_gradients
from hierpd.reports.series import Series
from hierpd.reports.swept_keys import Study, is_number, studies
from hierpd.storage import safe_name

_MOST_LINES = 12
_COSTS = ("gradients", "seconds")
_DASHES = ("-", ":", "-.", (0, (5, 4)))


def key_pictures(series: Sequence[Series], keys: Sequence[str]) -> Iterator[Picture]:
    for key in keys:
        numeric = [one for one in studies(series, [key]) if all(is_number(value) for (value,) in one.series)]
        for start in range(0, len(numeric), _MOST_LINES):
            part = numeric[start : start + _MOST_LINES]
            if any(study.has_scores for study in part):
                name = "by-" + safe_name(key.rpartition(".")[2])
                yield Picture(name, f"Each metric against {key}. {_note(part)}", partial(_draw, key, part))


def _note(shown: Sequence[Study]) -> str:
    series = [one for study in shown for one in study.series.values()]
    fits = [record for one in series for record in one.featured.records]
    notes = []
    if len(fits) > len(series):
        notes.append(spread_caption(len(shown)))
    if any(len(one.points) > 1 for one in series):
        is_chosen = any(one.method.best for one in series)
        notes.append(f"Each point is at {'the λ that validation picks' if is_chosen else 'its middle λ'}.")
    if any(fit.warm_started for fit in fits):
        notes.append("Costs are those of warm-started fits.")
    if unsolved := sum(not scoring.is_solved(fit) for fit in fits):
        notes.append(f"{unsolved} of {len(fits)} fits are not solved, and have no cost.")
    return " ".join(notes)


def _measure(record: Record, metric: str) -> float:
    if metric == "gradients" and not counts_gradients(record):
        return math.nan
    return scoring.cost(record, metric) if metric in _COSTS else scoring.scores(record).get(metric, math.nan)


def _line(study: Study, look: Look, metric: str) -> MetricLine:
    rows = [
        (value, *mean_and_deviation([_measure(record, metric) for record in one.featured.records]))
        for (value,), one in sorted(study.series.items())
    ]
    return MetricLine(study.label, look, *np.array(rows).T)


def _looks(shown: Sequence[Study]) -> list[Look]:
    """A method may have several lines, one for each value of another key. They differ in their dashes."""
    usual = [study.first.look for study in shown]
    dashes = {str(look): cycle(_DASHES) for look in usual if usual.count(look) > 1}
    return [look | {"linestyle": next(dashes[str(look)])} if str(look) in dashes else look for look in usual]


def _draw(key: str, shown: Sequence[Study]) -> Figure:
    series = [one for study in shown for one in study.series.values()]
    metrics = dict.fromkeys(name for one in series for name in one.metrics[-1:] + one.recovery_metrics)
    looks = list(zip(shown, _looks(shown), strict=True))
    panels = [
        MetricPanel("", metric, [_line(study, look, metric) for study, look in looks])
        for metric in [*metrics, *_COSTS]
    ]
    filled = [panel for panel in panels if any(np.isfinite(line.mean).any() for line in panel.lines)]
    values = [value for study in shown for (value,) in study.series]
    title = series[0].data if len({one.data for one in series}) == 1 else ""
    figure = metric_panels(title, filled, key, is_logarithmic=canvas.is_wide(values))
    canvas.footnote(figure, _note(shown))
    return figure
