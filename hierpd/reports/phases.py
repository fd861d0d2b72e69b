"""Phase diagrams: how well each method recovers the true pairs, over a grid of two keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hierpd.experiments.results.scoring import scores
from hierpd.experiments.results.summary import mean_and_deviation
from hierpd.reports.document import Table
from hierpd.reports.series import Series, group_by
from hierpd.reports.swept_keys import Study, is_number, studies

METRICS = {"pair_f1": "F1 of the pairs", "exact_support": "chance of the exact support"}
RULE = (
    "Means over repeats. The chosen λ is the one that validation picks. The best on the path is picked in "
    "each repeat with the truth in hand, so no rule for λ can do better."
)


@dataclass(frozen=True)
class Phases:
    keys: Sequence[str]
    """Across, and up."""
    studies: list[Study]

    def values(self, axis: int) -> list[Any]:
        """Numbers in order, and others as the sweep gave them."""
        values = list(dict.fromkeys(place[axis] for study in self.studies for place in study.series))
        return sorted(values) if all(map(is_number, values)) else values


def phases_among(series: Sequence[Series], keys: Sequence[str]) -> Phases | None:
    """Over the first two of the swept `keys`. Any others tell panels apart, as methods do."""
    with_truth = [one for one in series if METRICS.keys() <= set(one.recovery_metrics)]
    found = studies(with_truth, keys[:2]) if len(keys) > 1 else []
    return Phases(keys[:2], found) if any(study.has_scores for study in found) else None


def at_chosen_lambda(series: Series, metric: str) -> float:
    is_decided = series.has_scores and (series.method.best or len(series.points) == 1)
    return series.featured.mean[metric] if is_decided else math.nan


def best_on_path(series: Series, metric: str) -> float:
    scored = [record for record in series.records if series.has_scores and metric in scores(record)]
    paths = group_by(scored, lambda record: record.repeat).values()
    return mean_and_deviation([max(record.metrics[metric] for record in path) for path in paths])[0]


CHOICES = {"at the chosen λ": at_chosen_lambda, "best on the path": best_on_path}


def phase_table(phases: Phases) -> Table:
    rows: list[dict[str, object]] = [
        {"method": study.name}
        | dict(zip(phases.keys, place, strict=True))
        | {f"{metric}, {choice}": of(series, metric) for metric in METRICS for choice, of in CHOICES.items()}
        for study in phases.studies
        for place, series in study.series.items()
    ]
    return Table("phase", "Recovery of the true pairs", RULE, rows)
