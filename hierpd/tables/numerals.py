"""How numbers are written: `12.5`, `1,234`, `$5`, `12%`, `5 kg`, `(3)`. Arrow converts them by the column."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierpd.tables.cells import is_blank
from hierpd.tables.reading_options import DecimalMark

MARKS: tuple[DecimalMark, ...] = (".", ",")
CURRENCIES = "$€£¥₹"

_DIGITS = {
    ".": r"(?:\d+|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+",
    ",": r"(?:\d+|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d+)?|,\d+",
}
_SYMBOL = f" ?[%{CURRENCIES}]"
_UNIT = rf"{_SYMBOL}|(?: [^\d\s()]|[A-Za-z°-\x{{10ffff}}])[^\s()]{{0,11}}(?:\(\w+\))?"


def _grammar(digits: str, unit: str) -> str:
    return (
        rf"^(?P<open>\(?)(?P<sign>[-+]?)(?P<currency>[{CURRENCIES}]?) ?(?P<late_sign>-?)(?P<digits>{digits})"
        rf"(?P<exponent>[eE][-+]?\d+)?(?P<unit>{unit})?(?P<last_sign>-?)(?P<close>\)?)$"
    )


_NUMBER = re.compile(_grammar("|".join(_DIGITS.values()), _SYMBOL))


def is_number(text: str) -> bool:
    """With either decimal mark, and with no unit but % or a currency."""
    return _NUMBER.match(_western(text)) is not None


def is_word(text: str) -> bool:
    return not is_number(text) and not is_blank(text)


def to_numbers(texts: Iterable[str], mark: DecimalMark) -> tuple[np.ndarray, np.ndarray]:
    """Each text's value, or NaN, and its unit, or "". 5% is 0.05."""
    found = pc.extract_regex(pa.array(map(_western, texts), pa.string()), _grammar(_DIGITS[mark], _UNIT))
    part = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    digits = pc.replace_substring(pc.replace_substring_regex(part["digits"], rf"[^\d{mark}]", ""), ",", ".")
    values = np.array(pc.cast(pc.binary_join_element_wise(digits, part["exponent"], ""), pa.float64()))

    def holds(name: str, text: str) -> np.ndarray:
        return np.array(pc.match_substring(part[name], text).fill_null(False))

    units = pc.if_else(pc.equal(part["unit"], ""), part["currency"], pc.ascii_trim_whitespace(part["unit"]))
    units = np.array(units.fill_null(""), dtype=object)
    values[holds("open", "(") | holds("sign", "-") | holds("late_sign", "-") | holds("last_sign", "-")] *= -1
    values[units == "%"] /= 100
    values[np.isinf(values) | (holds("open", "(") != holds("close", ")"))] = np.nan
    return values, units


def _western(text: str) -> str:
    """With the digits and the minus sign of ASCII."""
    if text.isascii():
        return text
    return re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", text)).replace(
        "−", "-"
    )
