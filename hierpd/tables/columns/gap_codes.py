"""Numbers such as -999, which stand for a gap."""

import re

import numpy as np

_NINES = re.compile(r"-?9+(\.99?)?|-[2-9]00+")
_COMPANIONS = re.compile(r"-?(9*[78]|77+|88+)")
"""Beside a code of nines, surveys use these for other kinds of gap."""
_MANY_VALUES = 10
_MOST_CODES = 4  # at either end of a column


def gap_codes(values: np.ndarray) -> list[float]:
    """Those values that are spelt like a code, and that the column's other values rule out."""
    distinct, sizes = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) > _MANY_VALUES and distinct[0] == -1 and sizes[0] > 1 and distinct[1] > 1:
        return [-1.0, *gap_codes(values[values > -1])]
    ends = {*range(len(distinct))[:_MOST_CODES], *range(len(distinct))[-_MOST_CODES:]}
    texts = {at: f"{distinct[at]:.15g}" for at in sorted(ends)}
    suspects = [at for at, text in texts.items() if _NINES.fullmatch(text) or _COMPANIONS.fullmatch(text)]
    rest = np.delete(distinct, suspects)
    if len(rest) < 2 or np.mean(np.floor(rest) % 10 == 9) > 0.5:  # Prices end in 9 too.
        return []
    apart = [at for at in suspects if _lies_apart(distinct[at], rest)]
    is_sure = any(_NINES.fullmatch(texts[at]) and (sizes[at] > 1 or "999" in texts[at]) for at in apart)
    return distinct[apart].tolist() if is_sure else []


def _lies_apart(code: float, rest: np.ndarray) -> bool:
    if -code in rest:  # as in a design of -200, 0 and 200
        return False
    if code < 0 <= rest[0] and (code % 100 or len(rest) > _MANY_VALUES):
        return True
    if 0 < code < 10 and (np.diff(rest) != 1).any():  # Doses of 1, 3 and 9 are no scale with a code.
        return False
    if 0 < code < rest[0]:  # as 99 among years
        return bool(rest[0] >= max(10 * code, np.ptp(rest)))
    # A scale is taken to reach back to its origin, or else the months 7 to 9 would lie apart from 5 and 6.
    low, high = min(rest[0], 1), max(rest[-1], -1)
    return bool(max(low - code, code - high) >= high - low)
