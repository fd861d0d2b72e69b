"""The text of one cell: its tidy form, and whether it means missing."""

import re
import unicodedata

_SPELLINGS = ("", "?", "NA", "na", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NaT", "\\N")
_SPREADSHEET_ERRORS = ("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?")
MISSING = frozenset([*_SPELLINGS, "NULL", "Null", "null", *_SPREADSHEET_ERRORS])
# These can be real categories ("None", the class "-"), so they mean missing only among numbers.
_NO_NUMBER = re.compile(r"[-–—.?*]+|none|nil|null|nan|n[./]?[ad]\.?|missing|unknown", re.IGNORECASE)
UNCALCULATED = "=(not calculated)"
"""Stands in a workbook's cell for a formula whose result was never stored."""


def tidy(text: str) -> str:
    """A cell without padding, with one kind of space and one spelling of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.replace("\0", "").split())


def loosely(text: str) -> str:
    """What is left of a name or a level once case, spacing, width and a final period are set aside."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("’", "'").replace("–", "-")
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-.](?=\w)|\.$", "", text)


def whole(text: str) -> str:
    """`1.0` as `1`. Three zeros stay, since they may be thousands."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text) if text.endswith("0") else text


def as_text(value: object) -> str:
    """A stored value as a text file would hold it."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = repr(value).removesuffix(".0")
    # A stored number has no thousands mark: the extra zero keeps 1.234 from being read as one.
    return text + "0" if text[-4:-3] == "." and 1 <= abs(value) < 1000 else text


def is_blank(text: str) -> bool:
    """Whether a cell in a column of numbers says that there is no value."""
    return text in MISSING or _NO_NUMBER.fullmatch(text) is not None
