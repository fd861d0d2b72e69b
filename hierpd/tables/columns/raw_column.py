"""One column of a file, and what its cells show it to be. Nothing here depends on another column."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hierpd.messages.notes import listing, shortened
from hierpd.modelling.features import MAX_LEVELS
from hierpd.tables.cells import MISSING, as_text, is_blank, tidy, whole
from hierpd.tables.columns.dates import MONTH_AND_YEAR, YEAR_AND_MONTH, DateTexts
from hierpd.tables.files.grid import Declared
from hierpd.tables.files.source_table import SourceTable
from hierpd.tables.numerals import LIMIT, MARKS, is_currency, is_word, to_numbers
from hierpd.tables.reading_options import DecimalMark

Kind = Literal["number", "date", "duration", "boolean", "tick", "category"]
TRUTH = {"false": 0.0, "true": 1.0, "0": 0.0, "1": 1.0}
DURATION = re.compile(r"(-?\d+ days?,? \+?)?\d+:\d\d:\d\d(\.\d+)?|([01]?\d|2[0-3]):[0-5]\d")

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):.*")
_UNDETECTED = r"(?i)^((< ?|below )(l?lo[dq]|m?dl|detection.*)|b(dl|lq|ql)|not detected|undetect\w+)$"
_PADDED = r"^ *0\d+ *$"
_DENIALS = {"false", "no", "n"}
_DATE_SHARE = 0.8  # Of the filled cells.
_STRAY_SHARE, _STRAY_CELLS = 0.05, 2  # So many words among numbers are slips.
_PLACEHOLDERS = 3  # So many different words among many numbers stand for "no value", however often.
_MANY_NUMBERS = 10  # More different ones than labels such as 3G, 4G and 5G have.
_FIRST_CELLS = 200
_MONTHS = 12


@dataclass(frozen=True)
class Gaps:
    """The user's changes to the spellings of a missing value."""

    missing: Collection[str] = ()
    keep: Collection[str] = ()
    """These are levels in a column of text. Among numbers they still mean a gap."""
    by_value: bool = True
    """Whether -999 stands for -999.0 too."""

    def named(self, text: str) -> bool:
        return text in self.missing or (self.by_value and whole(text) in self._wholes)

    @cached_property
    def _wholes(self) -> set[str]:
        return set(map(whole, self.missing))

    @cached_property
    def spellings(self) -> frozenset[str]:
        return MISSING.difference(self.keep).union(self.missing, [""])


class RawColumn:
    """Plain numbers are converted as a whole. Anything else is judged by its distinct `texts`."""

    def __init__(self, table: SourceTable, name: str, gaps: Gaps) -> None:
        self.name, self.cells, self.rows, self.gaps = name, table.columns[name], table.rows, gaps
        self.typed = table.origin.names is not None
        """Whether the format has its own mark for a missing value."""
        self.declared = table.origin.declared.get(name, Declared())
        self.is_text = pa.types.is_string(self.cells.type)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, list[str]]:
        cells = self.cells.cast(self.cells.type.value_type) if self._stores_categories else self.cells
        encoded = cells.combine_chunks().dictionary_encode(null_encoding="encode")
        texts = [tidy(as_text(value)) for value in encoded.dictionary.to_pylist()]
        return encoded.indices.to_numpy(), [
            "" if text == "nan" and not self.is_text else text for text in texts
        ]

    @property
    def _stores_categories(self) -> bool:
        return pa.types.is_dictionary(self.cells.type)

    @property
    def codes(self) -> np.ndarray:
        """For each row, the index of its text."""
        return self._distinct[0]

    @property
    def texts(self) -> list[str]:
        return self._distinct[1]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes)

    def among(self, chosen: np.ndarray) -> list[str]:
        return [self.texts[code] for code in np.flatnonzero(chosen)]

    def where(self, in_rows: np.ndarray) -> str:
        """The first of these cells, with their rows."""
        at = np.flatnonzero(in_rows)
        cells = (f"'{shortened(self.texts[self.codes[i]])}' in row {self.rows[i]}" for i in at[:3])
        return listing(cells, 3, len(at))

    @cached_property
    def is_gap(self) -> np.ndarray:
        return np.array([text in self.gaps.spellings or self.gaps.named(text) for text in self.texts])

    @cached_property
    def is_blank(self) -> np.ndarray:
        """The gaps, and the texts that mean a gap among numbers."""
        return self.is_gap | [is_blank(text) for text in self.texts]

    def _converted(self, cells: Any, kind: pa.DataType) -> Any:
        """All the cells as `kind`, or None if one of them is neither that nor a gap."""
        with suppress(pa.ArrowInvalid):
            return cells.cast(kind)
        with suppress(pa.ArrowInvalid):
            cells = pc.ascii_trim_whitespace(cells)
            return pc.if_else(pc.is_in(cells, pa.array(self.gaps.spellings)), None, cells).cast(kind)
        return None

    @cached_property
    def plain(self) -> tuple[np.ndarray, DecimalMark | None] | None:
        """If every cell is a bare number or a gap: the values, and the mark that is written in them."""
        kind = self.cells.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            values, mark = self.cells.cast(pa.float64(), safe=False), None
        elif not self.is_text:
            return None
        else:
            marks = [mark for mark in MARKS if self._has_mark(mark)]
            mark = marks[0] if marks else None
            with_points = pc.replace_substring(self.cells, ",", ".") if mark == "," else self.cells
            if len(marks) > 1 or (values := self._converted(with_points, pa.float64())) is None:
                return None
        numbers = np.array(values.to_numpy())
        if self.is_text and self.gaps.missing:
            numbers[pc.is_in(self.cells, pa.array(self.gaps.missing)).to_numpy()] = np.nan
        return None if np.isinf(numbers).any() else (numbers, mark)

    def _has_mark(self, mark: str) -> bool:
        """Searches the bytes of all cells at once, which is many times faster than cell by cell."""
        for chunk in filter(len, self.cells.chunks):
            _, offsets, content = chunk.buffers()
            start, end = np.frombuffer(offsets, np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
            if end > start and mark.encode() in content[start:end].to_pybytes():
                return True
        return False

    @cached_property
    def moments(self) -> Any:
        """If every cell is a stored date, an ISO date or a gap: the timestamps."""
        kind = self.cells.type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return self.cells.cast(pa.timestamp("us"), safe=False)
        if self.declared.date_format:
            texts = self.cells.to_pandas().mask(self.is_gap[self.codes])
            with suppress(ValueError):
                return pa.chunked_array([pd.to_datetime(texts, format=self.declared.date_format, utc=True)])
        zones = (None, "UTC") if self.is_text else ()
        return next(
            filter(None, (self._converted(self.cells, pa.timestamp("us", zone)) for zone in zones)), None
        )

    @cached_property
    def dates(self) -> DateTexts:
        return DateTexts(["" if gap else text for text, gap in zip(self.texts, self.is_gap, strict=True)])

    @cached_property
    def numerals(self) -> dict[DecimalMark, tuple[np.ndarray, np.ndarray]]:
        """The texts' values and units, under each decimal mark. `<0.5` is 0.25, and `>9` is 9."""
        texts = np.array([self.declared.numbers.get(text, text) for text in self.texts], object)
        texts[self.is_gap] = ""
        is_below = np.zeros(len(texts), bool)
        for at in np.flatnonzero(self.is_limit):
            is_below[at], texts[at] = texts[at].startswith(("<", "≤")), re.sub(LIMIT, r"\1\2", texts[at])
        numerals = {mark: to_numbers(texts, mark) for mark in MARKS}
        for values, _ in numerals.values():
            values[is_below & (values > 0)] /= 2
        return numerals

    def matching(self, pattern: str) -> np.ndarray:
        """Which texts hold this regular expression."""
        return np.array(pc.match_substring_regex(pa.array(self.texts, pa.string()), pattern))

    @cached_property
    def is_limit(self) -> np.ndarray:
        return self.matching(LIMIT)

    @cached_property
    def is_undetected(self) -> np.ndarray:
        """Below a limit that the file does not give."""
        return self.matching(_UNDETECTED) & ~self.is_gap

    @cached_property
    def units(self) -> np.ndarray:
        """For each text its unit, "" for a bare number, and None if it is no number."""
        (point, its_units), (comma, other_units) = self.numerals.values()
        units = np.where(np.isnan(point), other_units, its_units)
        units[np.isnan(point) & np.isnan(comma)] = None
        return units

    @cached_property
    def unit(self) -> str:
        """The commonest one, if it is common enough to make this a column of measurements."""
        found = Counter() if self.plain else Counter(filter(None, self.units))
        if not found:
            return ""
        unit = found.most_common(1)[0][0]
        with_unit = [text for text, own in zip(self.texts, self.units, strict=True) if same_unit(own, unit)]
        stands_apart = unit == "%" or all(" " in text for text in with_unit)
        in_most = len(with_unit) > np.count_nonzero(~self.is_blank) / 2
        many = len(with_unit) > _MANY_NUMBERS and unit != "%"
        if with_unit[0][0].isalpha() and {text[len(unit) :].strip() for text in with_unit} >= {"1", "2"}:
            return ""  # PEN 1 and PEN 2 are labels, and no amounts in Peru's currency.
        return unit if is_currency(unit) or many or (stands_apart and in_most) else ""

    def fits(self, unit: str | None) -> np.ndarray:
        """Which texts are numbers in `unit`. A bare one is, except among percentages: is 70 then 70%?"""
        if unit is None:
            return self.fits("") | self.fits("%") | self.fits(self.unit)
        fitting = {own: own is not None and same_unit(own, unit) for own in set(self.units)}
        fitting |= {own: True for own in fitting if not unit and own and len(own) == 1 and is_currency(own)}
        fitting[""] = unit != "%"
        return np.array([fitting[own] for own in self.units]) | (self.numerals["."][0] == 0)

    @cached_property
    def is_word(self) -> np.ndarray:
        return ~(self.fits(self.unit) | self.is_blank)

    @cached_property
    def n_numbers(self) -> int:
        """How many distinct ones."""
        return int(np.sum(~self.is_word & ~self.is_blank & ~self.is_limit))

    @cached_property
    def decimal(self) -> DecimalMark | None:
        """The mark that more cells need in order to be numbers; None where they do not tell."""
        if self.plain:
            if (mark := self.plain[1]) is None:
                return None
            # Anything but three digits after the mark, or other than one to three before it, settles it.
            settling = rf"\d[{mark}](\d{{0,2}}(\D|$)|\d{{3}}\S)|(^|\D)(0\d*|\d{{4,}})?[{mark}]\d"
            parts = (self.cells[:_FIRST_CELLS], self.cells)
            return (
                mark
                if any(pc.any(pc.match_substring_regex(part, settling)).as_py() for part in parts)
                else None
            )
        point, comma = (np.count_nonzero(~np.isnan(values)) for values, _ in self.numerals.values())
        return None if point == comma else "." if point > comma else ","

    @cached_property
    def doubtful(self) -> list[str]:
        """Texts whose value the decimal mark decides, as in 1,234. Asked only if `decimal` is None."""
        if not self.plain:
            return self.among(abs(self.numerals["."][0] - self.numerals[","][0]) > 0)
        mark = self.plain[1]
        if mark is None:
            return []
        return self.cells.filter(pc.match_substring_regex(self.cells, rf"\d[{mark}]\d"))[:1].to_pylist()

    @cached_property
    def kind(self) -> Kind:
        if self._stores_categories:
            return "category"
        if pa.types.is_duration(self.cells.type):
            return "duration"
        if self._is_ticked():
            return "tick"
        if self.plain and not self.declared.date_format:
            return "category" if self.has_leading_zeros() else "number"
        return "date" if self.moments is not None else self._kind_of_texts()

    def has_leading_zeros(self) -> bool:
        """As codes have, and measurements do not."""
        if not self.is_text or not pc.any(pc.match_substring_regex(self.cells, _PADDED)).as_py():
            return False
        return bool((self.matching(_PADDED) & ~self.is_gap).any())

    def are_truths(self) -> bool:
        return all(text.lower() in TRUTH for text in self.among(~self.is_blank))

    def _is_ticked(self) -> bool:
        """Whether every cell is empty or holds one and the same mark."""
        if self.plain and not (np.isnan(self.plain[0]) | (self.plain[0] == 1)).all():
            return False
        marks = {tick_of(text) for text in self.among(~self.is_gap)}
        is_mark = len(marks) == 1 and all(is_word(mark) or mark in ("1", "*") for mark in marks)
        is_mark = is_mark and marks.isdisjoint(_DENIALS)
        return is_mark and "" in self.texts and self.sizes[~self.is_gap].sum() > 1

    def _kind_of_texts(self) -> Kind:
        n_filled = self.sizes[~self.is_blank].sum()
        if n_filled:
            order = next(iter(self.dates.possible_orders), None)
            is_date = self.dates.readable(order)
            is_month = self.matching(f"{YEAR_AND_MONTH}|{MONTH_AND_YEAR}")
            # A few months are levels, and so are seasons such as 2011-12 and 2012-13.
            if is_month.sum() <= _MONTHS or not is_date[is_month].all():
                is_date = is_date & ~is_month
            if self.sizes[is_date].sum() >= _DATE_SHARE * n_filled:
                return "date"
            filled = self.among(~self.is_blank)
            if all(map(DURATION.fullmatch, filled)):
                are_few_times = len(filled) <= MAX_LEVELS and all(map(_TIME_OF_DAY.fullmatch, filled))
                return "category" if are_few_times else "duration"
        if self.has_leading_zeros():
            return "category"
        # Among few numbers, a limit such as <25 or 3+ is a level.
        words = self.among(self.is_word & ~self.is_undetected)
        n_words = self.sizes[self.is_word | self.is_limit].sum()
        if not n_words:
            signs_only = not self.n_numbers and np.count_nonzero(~self.is_gap) > 1
            return "category" if signs_only else "number"
        if not self.n_numbers and self.are_truths():
            return "boolean"
        few_words = n_words <= max(_STRAY_CELLS, _STRAY_SHARE * n_filled) and n_words <= n_filled / 2
        placeholders = len(words) <= _PLACEHOLDERS and self.n_numbers > _MANY_NUMBERS
        return "number" if few_words or placeholders else "category"


def same_unit(one: str | None, other: str) -> bool:
    """`year` is `years`, but `m` is not `ms`."""
    return one == other or (
        one is not None and len(min(one, other)) > 1 and f"{min(one, other)}s" == max(one, other)
    )


def tick_of(text: str) -> str:
    return whole(text).casefold()
