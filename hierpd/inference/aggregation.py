"""One p-value and one interval from many splits.

The rule is that of Meinshausen, Meier and Bühlmann (2009), and the interval inverts it, as in Dezeure,
Bühlmann, Meier and Meinshausen (2015). A split that did not test a pair counts with a p-value of 1.
"""

from collections.abc import Callable, Sequence

import numpy as np

_LEAST_SHARE = 0.05
"""Of the splits: fewer than this cannot confirm a pair, however small their p-values."""
_SEARCH_COST = 1 - np.log(_LEAST_SHARE)
"""The price of taking the best of all quantiles from that share up."""


def _costs(n_tests: int, n_splits: int) -> dict[int, float]:
    """The places in the sorted p-values that count, and what each is multiplied by."""
    counts = range(1, n_tests + 1)
    return {
        count - 1: _SEARCH_COST * n_splits / count for count in counts if count >= _LEAST_SHARE * n_splits
    }


def combined_p_value(p_values: Sequence[float], n_splits: int) -> float:
    ranked = sorted(p_values)
    return min([1.0, *(ranked[rank] * cost for rank, cost in _costs(len(ranked), n_splits).items())])


def combined_interval(
    intervals: Sequence[Callable[[float], tuple[float, float]]], n_splits: int, alpha: float
) -> tuple[float, float]:
    """The values that the rule would not reject. Each split gives its interval for any α."""
    low, high = -np.inf, np.inf
    for rank, cost in _costs(len(intervals), n_splits).items():
        lows, highs = np.transpose([interval(alpha / cost) for interval in intervals])
        low, high = max(low, -np.sort(-lows)[rank]), min(high, np.sort(highs)[rank])
    # Splits that contradict each other can reject every value. The interval then spans their dispute.
    return min(low, high), max(low, high)
