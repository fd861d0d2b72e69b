"""Dates as numbers: days since 1 January 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from math import nan

from dateutil import parser

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)")
_DATE = re.compile(
    r"(\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](\d{4}|\d\d)|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
    r"([T ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])? ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?"
)


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether 01/02/2024 is in February, as shown by the other dates; None where they do not tell."""
    parts = [match for text in texts if (match := _DAY_AND_MONTH.match(text))]
    if any(int(match[1]) > 12 or match[2] == "." for match in parts):
        return True
    return False if any(int(match[3]) > 12 for match in parts) else None


def needs_order(text: str) -> bool:
    match = _DAY_AND_MONTH.match(text)
    return match is not None and int(match[1]) != int(match[3])


def to_days(text: str, day_first: bool | None) -> float:
    """NaN for what is not a date. A time without a zone counts as UTC."""
    if not is_date(text) or (day_first is None and needs_order(text)):
        return nan
    try:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = parser.parse(text, dayfirst=bool(day_first and _DAY_AND_MONTH.match(text)))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86400
    except (ValueError, OverflowError):
        return nan
