"""Tables of frequencies, in which a row stands for many."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import count
from hierpd.runtime.memory import require_memory
from hierpd.tables.columns.conversion import Converter
from hierpd.tables.files.source_table import SourceTable

_BYTES_PER_CELL = 64  # as text, as a value and as a feature
_FILLED_SHARE = 0.5
"""A table that has this share of all combinations of its values is a cross-tabulation."""


def with_repeated_rows(converter: Converter, name: str) -> SourceTable:
    """The table with each row as often as the column `name` says. A repeat keeps its row's number."""
    table, column = converter.table, converter.column(name)
    counts = converter.numbers(column)[0]
    if (bad := ~((counts >= 0) & (counts == np.round(counts)))).any():
        raise InputError(
            f"--row-count: column '{name}' has {column.where(bad)}. Give every row a whole number, 0 or "
            "more. For weights that are not frequencies, use --weights."
        )
    if not counts.any():
        raise InputError(f"--row-count: column '{name}' is 0 in every row. Name the column of frequencies.")
    require_memory(
        _BYTES_PER_CELL * counts.sum() * len(table.columns),
        f"A table that stands for {counts.sum():,.0f} rows",
        "Fit the frequencies as the target, with --task counts.",
    )
    rows = np.repeat(np.arange(len(counts)), counts.astype(int))
    converter.notes.say(f"By '{name}', the {count(len(counts), 'row')} stand for {len(rows)}.")
    columns = {title: cells.take(rows) for title, cells in table.columns.items()}
    return replace(table, columns=columns, rows=table.rows[rows])


def refuse_frequencies_as_weights(name: str, weights: np.ndarray, rows: pd.DataFrame) -> None:
    """Weights leave the number of rows as it is, so frequencies would lose nearly all their evidence.

    `rows` holds the features and the target.
    """
    if (weights % 1).any() or weights.max() <= 1:
        return
    combinations = math.prod(rows.nunique(dropna=False).tolist())
    is_cross_table = len(rows) / combinations >= _FILLED_SHARE and not rows.duplicated().any()
    if is_cross_table or re.fullmatch(r"freq(uency)?", name, re.IGNORECASE):
        raise InputError(
            f"--weights: '{name}' looks like the frequencies of a table of {weights.sum():.0f} cases, and "
            f"weights would leave it {len(rows)}. Use --row-count {name} instead. If each row really is one "
            "case, divide the weights by their mean."
        )
