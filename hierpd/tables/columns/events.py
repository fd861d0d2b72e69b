"""Reads which rows of a survival table had the event. Getting it backwards would reverse every effect."""

import re

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, quoted
from hierpd.options.family_table import NAMES_THE_CENSORED

_EVENT_WORDS = {"1", "true", "t", "yes", "y", "dead", "died", "death", "deceased", "event", "failed"}
_CENSORED_WORDS = {"0", "false", "f", "no", "n", "alive", "living", "survived", "censored", "no event"}
_ANSWERS = {"1", "0", "true", "false", "t", "f", "yes", "no", "y", "n"}
"""These answer the question that the column's name asks, so they depend on that name."""
_CODE_AND_WORD = re.compile(r"(\d+) ?[-:=.)] ?(\D.*)")
_SAY_WHICH = "Say which value is the event with --event-value (event_value in a config)."


def read_events(cells: pd.Series, name: str, event_value: str | None, notes: Notes) -> np.ndarray:
    """True for each event. `cells` has no gaps, and its index holds the file's row numbers."""
    codes, originals = pd.factorize(cells)
    spellings = np.array([_spelling(value) for value in originals], object)
    values = sorted(set(spellings))
    if len(values) > 2:
        by_row = pd.Series(spellings[codes], cells.index)
        rarest = by_row.value_counts().index[-1]
        raise InputError(
            f"The event column '{name}' has {len(values)} values ({quoted(values, 5)}), such as '{rarest}' "
            f"in row {by_row.eq(rarest).idxmax()}. It needs two: for an event and for a censored time. "
            "Recode it, or name another column."
        )
    if event_value is None:
        event = _obvious_event(values, name)
    else:
        event = next((value for value in values if _spelling(event_value) in _parts(value)), None)
    if event not in values:
        missing = "" if event_value is None else f", and never '{event_value}'"
        raise InputError(
            f"There are no events: the column '{name}' holds only {quoted(values)}{missing}. {_SAY_WHICH}"
        )
    is_event = (spellings == event)[codes]
    others = [value for value in values if value != event]
    censored = f"{quoted(others)} as censored ({count(int((~is_event).sum()), 'row')})" if others else ""
    notes.say(
        f"Reading '{event}' in '{name}' as the event ({count(int(is_event.sum()), 'row')}), "
        f"and {censored or 'no row as censored'}."
    )
    return is_event


def _obvious_event(values: list[str], name: str) -> str | None:
    """The value that can only mean an event. None if all mean a censored time."""
    words = [_parts(value)[-1] for value in values]
    events = [value for value, word in zip(values, words, strict=True) if word in _EVENT_WORDS]
    is_known = set(words) <= _EVENT_WORDS | _CENSORED_WORDS
    is_one_of_each = len(values) == 1 or len(events) == 1
    may_be_reversed = NAMES_THE_CENSORED.search(name) and _ANSWERS.issuperset(words)
    if not is_known or not is_one_of_each or may_be_reversed:
        raise InputError(
            f"The column '{name}' holds {quoted(values)}, which can be read either way. {_SAY_WHICH}"
        )
    return events[0] if events else None


def _parts(value: str) -> list[str]:
    """The value, and of one such as `1:deceased` also its code and its word."""
    found = _CODE_AND_WORD.fullmatch(value)
    return [value, *found.groups()] if found else [value]


def _spelling(value: object) -> str:
    """One spelling for 1, 1.0 and '1', and for 'Dead' and 'dead '."""
    text = str(value).strip().lower()
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return text
