"""A table of what a fit found, which the terminal and the report share."""

from collections import Counter
from dataclasses import dataclass

Cells = dict[str, object]


@dataclass(frozen=True)
class Listing:
    """`name` names its files. The most important rows come first."""

    name: str
    title: str
    caption: str
    rows: list[Cells]
    leading: list[Cells]
    """Those that the terminal shows."""


def first_of_each(rows: list[Cells], each: int, in_all: int) -> list[Cells]:
    """So that a column of many levels does not crowd out the others."""
    seen, kept = Counter[object](), []
    for row in rows:
        seen[row["column"]] += 1
        if seen[row["column"]] <= each:
            kept.append(row)
    return kept[:in_all]


def comparison(*parts: str) -> str:
    """The cell `for`, which says what an effect compares."""
    return "; ".join(filter(None, parts))
