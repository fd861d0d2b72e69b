"""Dates as numbers: days since 1 January 1970. pandas converts them by the column."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hierpd.tables.reading_options import DateOrder

ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
SECONDS_A_DAY = 86_400

_DATE = (
    r"^(?P<day>\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?[- ]?[A-Za-z]{3,9}[- ]?(?:\d{4}|\d\d)|[A-Za-z]{3,9}\.?[- ]\d\d?,?[- ]\d{4})"
    r"(?:[T ](?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?))?$"
)
YEAR_AND_MONTH, MONTH_AND_YEAR = r"^(19|20)\d\d[-/]\d\d$", r"^[A-Za-z]{3,9}[- ]\d{4}$"
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%d %b %y")
_FORMATS = {None: (), "dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
# The latest two-digit year of a column is taken to lie in the hundred years from this one.
_EARLIEST_END = 1950


class DateTexts:
    """The distinct texts of a column, as far as they are dates."""

    def __init__(self, texts: Sequence[str]) -> None:
        with_days = pc.replace_substring_regex(pa.array(texts, pa.string()), YEAR_AND_MONTH, r"\0-01")
        with_days = pc.replace_substring_regex(with_days, MONTH_AND_YEAR, r"1 \0")
        days, self._times = pc.extract_regex(with_days, _DATE).flatten()
        self._dotted = bool(pc.any(pc.match_substring(days, ".")).as_py())
        days = pc.replace_substring_regex(days, "([A-Za-z]{3})[A-Za-z]*", r" \1 ")
        days = pc.ascii_trim_whitespace(pc.replace_substring_regex(days, "[-/., ]+", " ")).fill_null("")
        self._codes, self._days = pd.factorize(np.array(days, dtype=object))
        self._by_format: dict[str, np.ndarray] = {}

    def _calendar(self, order: DateOrder | None) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct day, or NaT, and whether its year has two digits."""
        days, short = np.full(len(self._days), "NaT", "M8[D]"), np.zeros(len(self._days), bool)
        for pattern in _CLEAR_FORMATS + _FORMATS[order] if any(self._days) else ():
            if pattern not in self._by_format:
                parsed = pd.to_datetime(self._days, format=pattern, errors="coerce")
                self._by_format[pattern] = parsed.to_numpy("M8[D]")
            fits = ~np.isnat(self._by_format[pattern])
            days[fits], short[fits] = self._by_format[pattern][fits], "%y" in pattern
        return days, short

    def readable(self, order: DateOrder | None) -> np.ndarray:
        return ~np.isnat(self._calendar(order)[0])[self._codes]

    def has_short_years(self, order: DateOrder | None) -> bool:
        return bool(self._calendar(order)[1].any())

    @cached_property
    def possible_orders(self) -> list[DateOrder]:
        """Those that read the most texts. None of them, if no text needs an order."""
        counts = {order: self.readable(order).sum() for order in ORDERS}
        most = max(counts.values())
        return [order for order in ORDERS if counts[order] == most > self.readable(None).sum()]

    def likely_orders(self) -> list[DateOrder]:
        """The possible orders that give different dates, less those that custom rules out."""
        orders = self.possible_orders
        if self._dotted and "dmy" in orders:  # Nobody writes the month first with points.
            orders = [order for order in orders if order != "mdy"]
        days = {order: self.days(order, self.first_year(order)) for order in orders}
        spans = {order: np.nanmax(days[order]) - np.nanmin(days[order]) for order in orders}
        # Nearly any 31/01/24 is also a date in 2031. That is no rival if it scatters the dates more widely.
        if "ymd" in orders and spans["ymd"] > min(spans.values()):
            del days["ymd"]
        return list({values.tobytes(): order for order, values in reversed(days.items())}.values())[::-1]

    def first_year(self, order: DateOrder | None) -> int:
        """The start of the century for two-digit years, in which this column's dates lie close together."""
        days, short = self._calendar(order)
        if (in_full := ~np.isnat(days) & ~short).any() or not short.any():
            return century_around(days[in_full].astype(float))
        years = np.unique(_years(days[short]) % 100)
        gaps = np.diff(years, append=years[0] + 100)  # The dates end where the longest gap begins.
        last = _EARLIEST_END + (years[gaps.argmax()] - _EARLIEST_END) % 100
        return int(last + gaps.max() // 2 + 1 - 100)  # The century ends halfway through that gap.

    def days(self, order: DateOrder | None, first_year: int) -> np.ndarray:
        """NaN for what is not a date. A time without a zone counts as UTC."""
        days, short = self._calendar(order)
        years, months = _years(days[short]), days[short].astype("M8[M]")
        shift = first_year + (years - first_year) % 100 - years
        days[short] = months + 12 * shift + (days[short] - months)
        codes, times = pd.factorize(np.array(self._times.fill_null(""), dtype=object))
        clock = pd.to_datetime("1970-01-01 " + times, format="mixed", errors="coerce", utc=True)
        seconds = (clock - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        whole_days = np.where(np.isnat(days), np.nan, days.astype(float))
        return (whole_days[self._codes] * SECONDS_A_DAY + seconds[codes]) / SECONDS_A_DAY


def century_around(days: np.ndarray) -> int:
    """The first of the hundred years that have these days in their middle."""
    known = days[~np.isnan(days)]
    return int(_years(np.median(known).astype(int).astype("M8[D]"))) - 50 if len(known) else _EARLIEST_END


def _years(days: np.ndarray) -> np.ndarray:
    return days.astype("M8[Y]").astype(int) + 1970
