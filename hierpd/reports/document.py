"""What a report holds, whatever it is of and whatever format it is written in."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from hierpd.messages.display import metric_value, plain
from hierpd.storage import Header

OVER_REPEATS = "Mean ± standard deviation over repeats."
QUOTED = "quoted"
"""The metric of a Spread that is shown with all its digits."""


@dataclass(frozen=True)
class Spread:
    """A mean and its spread. `metric` says how to show it; a CSV file has a column for each number."""

    metric: str
    mean: float
    std: float = math.nan


@dataclass(frozen=True)
class Tally:
    """Shown as "3 of 4". A CSV file has the total in a column of its own, named `total_name`."""

    count: int
    total: int
    total_name: str


@dataclass(frozen=True)
class Table:
    """`name` names its files. A cell is text, a number, a Spread, a Tally or None."""

    name: str
    title: str
    caption: str
    rows: list[dict[str, object]]

    @property
    def columns(self) -> list[str]:
        """Those with a value in some row."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [name for name in names if any(row.get(name) is not None for row in self.rows)]

    @property
    def numeric_columns(self) -> set[str]:
        return {name for name in self.columns if not any(isinstance(row.get(name), str) for row in self.rows)}

    def texts(self, limit: int | None = None) -> list[list[str]]:
        columns = self.columns
        return [[cell_text(row.get(column)) for column in columns] for row in self.rows[:limit]]


@dataclass(frozen=True)
class Picture:
    """A figure, yet to be drawn. Unless it `is_default`, that takes `plot --only` or `--all`."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    is_default: bool = True
    leads: bool = False
    """On a page it comes before the tables."""


@dataclass(frozen=True)
class Document:
    """`sources` are the stored files that it is made of. `warnings` say what they lack."""

    title: str
    summary: list[str]
    tables: list[Table]
    pictures: list[Picture]
    sources: dict[Path, Header]
    warnings: list[str] = field(default_factory=list)

    @property
    def figures(self) -> list[Picture]:
        """The pictures that are drawn unless the user asks for others."""
        return [picture for picture in self.pictures if picture.is_default]

    def provenance(self) -> dict[str, dict[str, str]]:
        """For each source by its name alone, as a report travels to other machines."""
        return {
            file.name: {
                "created": header.created,
                "format": f"{header.kind}, version {header.format_version}",
                "data hash": header.data_hash,
                "versions": ", ".join(f"{name} {version}" for name, version in header.versions.items()),
                **{
                    key.replace("_", " "): str(value)
                    for key, value in header.provenance.items()
                    if value and key != "command"  # which may hold the user's paths
                },
                "config": json.dumps(_without_nulls(header.config), ensure_ascii=False),
            }
            for file, header in self.sources.items()
        }


def cell_text(cell: object) -> str:
    if isinstance(cell, Spread) and cell.metric == QUOTED:
        return f"{cell.mean:.10g} ± {cell.std:.10g}"
    if isinstance(cell, Spread):
        return metric_value(cell.metric, cell.mean, cell.std)
    if isinstance(cell, Tally):
        return f"{cell.count:,} of {cell.total:,}"
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:,.0f}" if 1e4 <= abs(cell) < 1e9 else f"{cell:.4g}"
    if isinstance(cell, int):
        return f"{cell:,}"
    return "" if cell is None else plain(cell)


def non_empty(tables: Sequence[Table]) -> list[Table]:
    return [table for table in tables if table.rows]


def _without_nulls(config: dict[str, object]) -> dict[str, object]:
    kept = {key: value for key, value in config.items() if value is not None}
    return {key: _without_nulls(value) if isinstance(value, dict) else value for key, value in kept.items()}
