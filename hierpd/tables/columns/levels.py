"""A column's cells as the levels of a category."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from hierpd.messages.notes import Notes, listing, quoted, shortened
from hierpd.tables.cells import loosely, whole
from hierpd.tables.columns.raw_column import RawColumn
from hierpd.tables.numerals import is_currency, to_numbers


def read_levels(column: RawColumn, notes: Notes, is_target: bool = False) -> pd.Categorical:
    labels = _labels(column, is_target)
    # NA is also North America and sodium.
    pairs = zip(column.texts, labels, strict=True)
    if dropped := [
        text for text, label in pairs if text.isalpha() and not label and not column.gaps.named(text)
    ]:
        notes.warn(
            f"In '{column.name}', {quoted(dropped)} is read as missing. "
            f"If it is a value, add --keep {dropped[0]}."
        )
    if respelt := _usual_spellings(labels, column.sizes):
        changes = (f"'{shortened(rare)}' as '{shortened(usual)}'" for rare, usual in respelt.items())
        notes.say(f"Reading {listing(changes, 3)} in '{column.name}'.")
        labels = [respelt.get(label, label) for label in labels]
    levels = _in_natural_order(set(labels) - {""})
    return pd.Categorical.from_codes(pd.Index(levels).get_indexer(labels)[column.codes], levels)


def known_levels(column: RawColumn, levels: Collection[str]) -> pd.Categorical:
    """The cells, each respelt as the training level that it can only mean."""
    exact, alike = set(levels), _by_loose_spelling(levels)
    labels = []
    for text, is_gap in zip(column.texts, column.is_gap, strict=True):
        if text not in exact and pa.types.is_duration(column.cells.type):  # SPSS stores a time of day so.
            text = text.zfill(len("00:00:00"))
        near = [text] if text in exact else [None] if is_gap else alike[loosely(whole(text))]
        labels.append(near[0] if len(near) == 1 else text)
    return pd.Categorical(labels).take(column.codes)


def _labels(column: RawColumn, is_target: bool) -> list[str]:
    """One label per distinct text, "" for a gap. 1.0 is 1."""
    is_gap = np.array(list(map(column.gaps.named, column.texts))) if column.typed else column.is_gap
    if not (is_target or column.gaps.named("NA")) and column.matching("^[A-Z]{2}$")[~is_gap].all():
        is_gap = is_gap & ~column.matching("^NA$")  # Among such codes it is Namibia.
    return ["" if gap else whole(text) for text, gap in zip(column.texts, is_gap, strict=True)]


def _usual_spellings(labels: list[str], sizes: np.ndarray) -> dict[str, str]:
    """For each label that differs only in case or spacing from a commoner one, that one.

    There are none where the case carries meaning, as in the genotypes AA, Aa and aa.
    """
    totals: Counter[str] = Counter()
    for label, size in zip(labels, sizes, strict=True):
        totals[label] += size
    alike = _by_loose_spelling(label for label, _ in totals.most_common() if re.search(r"[^\W\d_]", label))
    rivals = {key: spellings for key, spellings in alike.items() if len(spellings) > 1}
    if not set(alike) <= set("mfynt") and any(re.fullmatch(r"(.)\1?|((.)\3)+", key) for key in rivals):
        return {}
    pairs = ((rare, usual) for usual, *others in rivals.values() for rare in others)
    return {rare: usual for rare, usual in pairs if re.findall(r"\d+", rare) == re.findall(r"\d+", usual)}


def _by_loose_spelling(levels: Iterable[str]) -> dict[str, list]:
    alike = defaultdict(list)
    for level in levels:
        alike[loosely(level)].append(level)
    return alike


def _in_natural_order(levels: Collection[str]) -> list[str]:
    """Numbers by their value, then words."""
    values, units = to_numbers(levels, ".")
    is_number = ~np.isnan(values) & np.array([unit in ("", "%") or is_currency(unit) for unit in units], bool)
    keys = zip(np.where(is_number, values, np.inf), map(str.casefold, levels), levels, strict=True)
    return [level for _, _, level in sorted(keys)]
