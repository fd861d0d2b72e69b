"""What the text of one cell means: missing, a number, or a word."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_SPELLINGS = ("", "?", "NA", "na", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NaT", "\\N")
_SPREADSHEET_ERRORS = ("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?")
MISSING = frozenset([*_SPELLINGS, "NULL", "Null", "null", *_SPREADSHEET_ERRORS])
# These can be real categories ("None", the class "-"), so they mean missing only among numbers.
_NO_NUMBER = re.compile(r"[-–—.?*]+|none|nil|null|nan|n[./]?[ad]\.?|missing|unknown", re.IGNORECASE)

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?[$€£¥₹]? ?(?P<late_sign>-)?"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?\.?)(?P<exponent>[eE][-+]?\d+)?"
    r" ?(?P<percent>%)?[$€£¥₹]?(?P<last_sign>-)?(?(open)\))"
)
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,'’ ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.'’ ]\d{3})+)(,\d+)?"),
}


def tidy(text: str) -> str:
    """A cell without padding, with one kind of space and one spelling of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.replace("\0", "").split())


def loosely(text: str) -> str:
    """What is left of a name or a level once case, spacing, width and a final period are set aside."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("’", "'").replace("–", "-")
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-.](?=\w)|\.$", "", text)


def is_blank(text: str) -> bool:
    """Whether a cell in a column of numbers says that there is no value."""
    return text in MISSING or _NO_NUMBER.fullmatch(text) is not None


def to_number(text: str, decimal: DecimalMark) -> float:
    """The value of `12.5`, `1,234`, `$5`, `12%`, `(3)` and the like; NaN for anything else."""
    plain = decimal == "." and _PLAIN.fullmatch(text)
    value = float(text) if plain else _dressed_number(text, decimal)
    return value if math.isfinite(value) else math.nan


def _dressed_number(text: str, decimal: DecimalMark) -> float:
    parts = _DRESSED.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if not parts or not _DIGITS[decimal].fullmatch(parts["digits"]):
        return math.nan
    digits = re.sub(rf"[^\d{decimal}]", "", parts["digits"]).replace(",", ".")
    value = float(digits + (parts["exponent"] or "")) / (100 if parts["percent"] else 1)
    negative = parts["open"] or "-" in (parts["sign"], parts["late_sign"], parts["last_sign"])
    return -value if negative else value


def is_number(text: str) -> bool:
    return not (math.isnan(to_number(text, ".")) and math.isnan(to_number(text, ",")))


def is_word(text: str) -> bool:
    return not is_blank(text) and not is_number(text)


def decimal_mark(texts: Iterable[str]) -> DecimalMark | None:
    """The mark that more of these cells need in order to be numbers; None where they do not tell."""
    lead = sum(
        math.isnan(to_number(text, ",")) - math.isnan(to_number(text, "."))
        for text in texts
        if "." in text or "," in text
    )
    return None if lead == 0 else "." if lead > 0 else ","


def reads_two_ways(text: str) -> bool:
    """Whether the decimal mark decides the value, as in 1,234."""
    return abs(to_number(text, ".") - to_number(text, ",")) > 0


def looks_like_id(name: str) -> bool:
    """Whether a column's name says that it numbers or labels the rows."""
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower().strip(". "))
    alone = {"", "index", "idx", "row", "rownames", "rowid", "no", "nr", "obs", "pid", "uid", "unnamed0"}
    return "id" in (words[0], words[-1]) or "".join(words) in alone
