"""Following a method across the values of the keys that a sweep varies."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hierpd.reports.names import credited_name, told_apart
from hierpd.reports.series import Series, group_by, method_settings

_NOT_AN_AXIS = ("dataset", "model", "constraint", "r", "q", "solver", "mode", "finish", "seed", "file")
"""These name a method or a whole data set, or only draw it again."""


@dataclass(frozen=True)
class Study:
    """One method, with all else equal, at each combination of the values of some keys."""

    name: str
    series: dict[tuple[Any, ...], Series]

    @property
    def first(self) -> Series:
        return next(iter(self.series.values()))

    @property
    def has_scores(self) -> bool:
        return any(one.has_scores for one in self.series.values())

    @property
    def label(self) -> str:
        return self.name if self.has_scores else f"{self.name}: not solved"


def swept_keys(series: Sequence[Series]) -> list[str]:
    """The keys in which, and in which alone, some of the series differ. The data set's come first."""
    settings = list(map(_settings, series))
    keys = dict.fromkeys(key for own in settings for key in own if key not in _NOT_AN_AXIS)
    varied = [key for key in keys if len({json.dumps(own.get(key)) for own in settings}) > 1]
    return sorted((key for key in varied if studies(series, [key])), key=lambda key: "dataset." not in key)


def studies(series: Sequence[Series], keys: Sequence[str]) -> list[Study]:
    """The methods that were fitted at several values of each of `keys`. Those with no score come last."""

    def values(one: Series) -> tuple[Any, ...]:
        return tuple(map(_settings(one).get, keys))

    def other_settings(one: Series) -> dict[str, Any]:
        return _settings(one) | dict.fromkeys(keys)

    placed = [one for one in series if all(isinstance(value, int | float | str) for value in values(one))]
    alike = group_by(placed, lambda one: json.dumps(other_settings(one), sort_keys=True)).values()
    groups = [own for own in alike if all(len(set(axis)) > 1 for axis in zip(*map(values, own), strict=True))]
    names = [credited_name([record for one in group for record in one.records], keys) for group in groups]
    names = told_apart(names, [other_settings(group[0]) for group in groups])
    found = [
        Study(name, {values(one): one for one in group}) for name, group in zip(names, groups, strict=True)
    ]
    return sorted(found, key=lambda study: not study.has_scores)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _settings(series: Series) -> dict[str, Any]:
    return method_settings(series.points[0].records[0])
