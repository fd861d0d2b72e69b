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
LIMIT = r"^(?:[<>]=?|[≤≥]) ?([-−]?[.,]?\d.*)$|^(\d+)\+$"
"""A number that is known only to lie beyond another: `<0.5`, `≥100`, `90+`."""

_SIGN = "[$¢-¥֏؋৳฿៛₠-⃀]"
_ISO_4217 = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD
    CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ
    GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP
    LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB
    PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL
    THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW
    ZWG
"""
# A bare R needs its space, since R10.11 is a diagnosis.
_SIGNS_OF_LETTERS = r"(?:RMB?|Rs|Rp|[Kk]r|zł|Kč|Ft|TL|KSh|Tk|Bs)\.?|Fr\.|S/|R\b"
_CURRENCY = "|".join([f"[A-Z]{{0,3}}{_SIGN}", *_ISO_4217.split(), _SIGNS_OF_LETTERS])
_ACCOUNTING = [
    (re.compile(rf"^({_CURRENCY}) ?[-–—]$|^[-–—] ?({_CURRENCY})$"), r"\1\g<2>0"),  # $ - is nothing
    (re.compile(rf"^({_CURRENCY}) ?\("), r"(\1"),  # $(5)
    (re.compile(rf"\) ?({_CURRENCY})$"), r" \1)"),  # (5) €
    (re.compile(r"(?<=\d)[.,][-–—]$"), ""),  # 12.- has no cents
]
_SIGNS_OF_ACCOUNTING = re.compile(r"[()–—]|-$|^- ?\D")
_DIGITS = {
    ".": r"(?:\d+|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+",
    ",": r"(?:\d+|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d+)?|,\d+",
}
_SYMBOL = f" ?(?:%|{_SIGN})"
_UNIT = rf"{_SYMBOL}|(?: [^\d\s()]|[A-Za-z°-\x{{10ffff}}])[^\s()]{{0,11}}(?:\(\w+\))?"


def _grammar(digits: str, unit: str) -> str:
    return (
        rf"^(?P<open>\(?)(?P<sign>[-+]?)(?P<currency>{_CURRENCY})? ?(?P<late_sign>-?)(?P<digits>{digits})"
        rf"(?P<exponent>[eE][-+]?\d+)?(?P<unit>{unit})?(?P<last_sign>-?)(?P<close>\)?)$"
    )


_NUMBER = re.compile(_grammar("|".join(_DIGITS.values()), _SYMBOL))


def is_number(text: str) -> bool:
    """With either decimal mark, and with no unit but % or a currency."""
    return _NUMBER.match(_plainly(text).lstrip("<>≤≥")) is not None


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def is_word(text: str) -> bool:
    return not is_number(text) and not is_blank(text)


def to_numbers(texts: Iterable[str], mark: DecimalMark) -> tuple[np.ndarray, np.ndarray]:
    """Each text's value, or NaN, and its unit, or "". 5% is 0.05."""
    found = pc.extract_regex(pa.array(map(_plainly, texts), pa.string()), _grammar(_DIGITS[mark], _UNIT))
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


def _plainly(text: str) -> str:
    """With the digits and the minus sign of ASCII, and without the forms of a ledger."""
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", text))
        text = text.replace("−", "-")
    if _SIGNS_OF_ACCOUNTING.search(text):
        for pattern, replacement in _ACCOUNTING:
            text = pattern.sub(replacement, text)
    return text
