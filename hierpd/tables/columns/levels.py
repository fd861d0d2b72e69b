"""A column's cells as the levels of a category."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from hierpd.messages.notes import Notes, quoted
from hierpd.modelling.features import MAX_LEVELS
from hierpd.tables.cells import loosely, whole
from hierpd.tables.columns.raw_column import RawColumn
from hierpd.tables.numerals import CURRENCIES, to_numbers


def read_levels(column: RawColumn, notes: Notes) -> pd.Categorical:
    labels = _labels(column)
    levels = _in_natural_order(set(labels) - {""})
    spellings = [level for group in _by_loose_spelling(levels).values() if len(group) > 1 for level in group]
    if spellings and len(levels) <= MAX_LEVELS:
        notes.warn(
            f"Column '{column.name}' has levels that differ only in case or punctuation: "
            f"{quoted(spellings, 6)}. They are kept apart; spell them alike if they are the same."
        )
    # NA is also Namibia, North America and sodium.
    pairs = zip(column.texts, labels, strict=True)
    if dropped := [
        text for text, label in pairs if text.isalpha() and not label and not column.gaps.named(text)
    ]:
        notes.warn(
            f"In '{column.name}', {quoted(dropped)} is read as missing. "
            f"If it is a value, add --keep {dropped[0]}."
        )
    return pd.Categorical.from_codes(pd.Index(levels).get_indexer(labels)[column.codes], levels)


def known_levels(column: RawColumn, levels: Collection[str]) -> pd.Categorical:
    """The cells, each respelt as the training level that it can only mean."""
    exact, alike = set(levels), _by_loose_spelling(levels)
    labels = []
    for text, is_gap in zip(column.texts, column.is_gap, strict=True):
        near = [text] if text in exact else [None] if is_gap else alike[loosely(whole(text))]
        labels.append(near[0] if len(near) == 1 else text)
    return pd.Categorical(labels).take(column.codes)


def _labels(column: RawColumn) -> list[str]:
    """One label per distinct text, "" for a gap. 1.0 is 1, and TRUE is true, in the commoner spelling."""
    is_gap = list(map(column.gaps.named, column.texts)) if column.typed else column.is_gap
    labels = ["" if gap else whole(text) for text, gap in zip(column.texts, is_gap, strict=True)]
    sizes = Counter(dict(zip(labels, column.sizes, strict=True)))
    if {label.lower() for label in labels} <= {"true", "false", "yes", "no", ""}:
        usual = {label.lower(): label for label, _ in reversed(sizes.most_common())}
        return [usual[label.lower()] for label in labels]
    return labels


def _by_loose_spelling(levels: Iterable[str]) -> dict[str, list]:
    alike = defaultdict(list)
    for level in levels:
        alike[loosely(level)].append(level)
    return alike


def _in_natural_order(levels: Collection[str]) -> list[str]:
    """Numbers by their value, then words."""
    values, units = to_numbers(levels, ".")
    is_number = ~np.isnan(values) & np.isin(units, ["", "%", *CURRENCIES])
    keys = zip(np.where(is_number, values, np.inf), map(str.casefold, levels), levels, strict=True)
    return [level for _, _, level in sorted(keys)]
