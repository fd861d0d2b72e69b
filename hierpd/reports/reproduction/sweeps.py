"""The stored sweeps of the reproduction, and how to find a method in them."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.results_file import Results, load_results
from hierpd.experiments.results.summary import GridPoint
from hierpd.reports.reproduction import published
from hierpd.reports.series import Series, group_by, higher_is_better, series_of

NAMES = ("table1", "table1-as-printed", "hiv", "parkinson", "stopped-admm", "convergence")
"""The configs under configs/paper."""
PROTOCOLS = {"inferred": "table1", "printed": "table1-as-printed"}


@dataclass(frozen=True)
class Sweeps:
    """Any of them may be missing, whole or in part. A look-up then gives None or an empty list."""

    results: dict[str, Results]

    @classmethod
    def load(cls, folder: Path) -> "Sweeps":
        """The newest sweep of each config. The pattern leaves out the ._ files that macOS adds."""
        files = sorted(folder.glob("sweep-*.h5"), key=lambda file: file.stat().st_mtime_ns)
        newest = {re.sub(r"^sweep-|-\w+$", "", file.stem): file for file in files}
        if not newest.keys() & NAMES:
            raise InputError(
                f"{folder} has no sweep of the paper's configs. Run `make reproduce-paper` first."
            )
        return cls({name: load_results(newest[name]) for name in NAMES if name in newest})

    @cached_property
    def _series(self) -> dict[str, list[Series]]:
        return {name: series_of(results.records) for name, results in self.results.items()}

    def records(self, name: str) -> list[Record]:
        return self.results[name].records if name in self.results else []

    def select(self, name: str, **keys: Any) -> list[Series]:
        """The series of one sweep whose config or data set has these values."""
        stored = self._series.get(name, [])
        return [one for one in stored if keys.items() <= (one.config | one.config["dataset"]).items()]

    def find(self, name: str, **keys: Any) -> Series | None:
        return next(iter(self.select(name, **keys)), None)

    def synthetic(self, features: int, method: str, protocol: str = "inferred") -> Series | None:
        return self.find(PROTOCOLS[protocol], features=features, **published.METHODS[method])

    def hiv(self, features: int, method: str) -> Series | None:
        return self.find("hiv", bin_size=published.HIV_BIN_SIZES[features], **published.METHODS[method])

    def hiv_as_published(self, features: int, method: str) -> GridPoint | None:
        series, lam = self.hiv(features, method), published.HIV_LAMBDAS.get((features, method))
        return series.at(lam) if series and lam else None

    def parkinson(self, split: str, classifier: str) -> Series | None:
        return self.find("parkinson", split=split, **published.CLASSIFIERS[classifier].keys)


def at_weights(series: Series | None, printed: published.PrintedClassifier) -> GridPoint | None:
    return series.at(printed.lam, printed.lam2) if series else None


def validated(series: Series | None) -> GridPoint | None:
    return series.method.best if series else None


def best_on_test(series: Series | None) -> GridPoint | None:
    """As the paper picks λ on HIV and reports Parkinson. The error at such a λ is optimistic."""
    if not (series and series.has_scores):
        return None
    metric = series.metrics[-1]
    best = max if higher_is_better(metric) else min
    return best(series.method.candidates, key=lambda point: point.mean[metric])


def on_printed_grid(series: Series | None) -> GridPoint | None:
    """Every Parkinson fit whose weights the paper tried, as one point."""
    if series is None:
        return None
    printed = {*published.TABLE_2_LAMBDAS, None}
    return GridPoint(0, None, [fit for fit in series.records if {fit.lam, fit.lam2} <= printed])


def best_on_printed_grid(series: Series | None) -> GridPoint | None:
    return _best_in_each_repeat(on_printed_grid(series), "test_accuracy")


def validated_in_each_repeat(series: Series | None) -> GridPoint | None:
    return _best_in_each_repeat(GridPoint(0, None, series.records), "validation_accuracy") if series else None


def _best_in_each_repeat(point: GridPoint | None, accuracy: str) -> GridPoint | None:
    """Of each repeat's fits the most accurate, or of equals the first. None if some fit is unfinished."""
    if not (point and all(fit.done for fit in point.records)):
        return None
    repeats = group_by(point.records, lambda fit: fit.repeat).values()
    return GridPoint(0, None, [max(fits, key=lambda fit: fit.metrics[accuracy]) for fits in repeats])


def strongest_features(point: GridPoint) -> Counter[str]:
    """In how many repeats each feature has the largest |vᵢ| + ‖Θᵢ·‖₁."""
    return Counter(map(_strongest_feature, point.records))


def _strongest_feature(record: Record) -> str:
    # A 0/1 feature equals its square, so its effect may lie in v or on the diagonal.
    weights = np.bincount(record.terms.first, np.abs(record.terms.value), len(record.feature_names))
    return record.feature_names[int(weights.argmax())] if weights.any() else "none"
