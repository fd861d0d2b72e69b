"""Checks of single values that users give. Each returns the value in its one spelling, or raises."""

import math
import re
from collections.abc import Collection
from numbers import Real
from typing import Any
from unicodedata import normalize

from hierpd.errors import InputError, did_you_mean


def spelling(name: object) -> str:
    """The form in which names are compared: `Max-Iter` is `max_iter`."""
    return re.sub(r"[\s-]+", "_", normalize("NFKC", str(name)).strip().lower())


def match_choice(value: object, choices: Collection[str], name: str = "") -> str:
    """The choice that `value` spells. `name` is the option's, for the message."""
    if isinstance(value, str) and value in choices:  # A sweep checks its options again for every cell.
        return str(value)
    for choice in choices:
        if spelling(choice) == spelling(value):
            return choice
    problem = f"{value!r:.80} is not a valid value. {did_you_mean(value, choices)}"
    raise InputError(f"{name}: {problem}" if name else problem)


def number_or_text(value: object) -> object:
    """The number that `value` spells, if it spells one."""
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?[\d.]+,[\d,.eE+-]+", value):
        raise InputError(f"{value!r} has a comma. Write a decimal point, and no thousands separator.")
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    for read in (int, float):  # so that 1e5 is a whole number too
        try:
            return read(text)
        except ValueError:
            continue
    return value


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r:.80}.")
    return bool(value)


def positive_number(name: str, value: Any, or_zero: bool = False) -> float:
    try:
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        number = math.inf
    if not (0 < number < math.inf or (or_zero and number == 0)):
        kind = "zero or a positive" if or_zero else "a positive,"
        raise InputError(f"{name} must be {kind} finite number, not {value!r:.80}.")
    return number


def positive_integer(name: str, value: Any) -> int:
    if not positive_number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def proper_fraction(name: str, value: Any) -> float:
    if positive_number(name, value) >= 1:
        raise InputError(f"{name} must be under 1, not {value!r}.")
    return float(value)


def share(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r:.80}.")
    return float(value)


def number_or_choice(name: str, value: Any, choices: Collection[str]) -> float | str:
    if not isinstance(value, str):
        return positive_number(name, value)
    try:
        return match_choice(value, choices)
    except InputError:
        raise InputError(f"{name} must be {', '.join(choices)} or a number, not {value!r:.80}.") from None


def norm_spelling(value: Any) -> str:
    """The one spelling of a norm's order: `L1` and 1.0 are "1"; `linf`, `.inf` and `∞` are "inf"."""
    word = str(value).strip().lower().lstrip("lℓ_+").replace(".inf", "inf").removesuffix(".0")
    return "inf" if word in ("infinity", "∞") else word


def norm_order(name: str, value: Any) -> float:
    """A whole order is an int, as stored configs have it."""
    order = number_or_text(norm_spelling(value))
    if not (isinstance(order, int | float) and order >= 1):
        raise InputError(f"{name} must be a number from 1 to inf, not {value!r:.80}.")
    return int(order) if order < 2**53 and order == int(order) else float(order)
