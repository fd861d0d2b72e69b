"""One p-value and one interval from many splits.

The rule is that of Meinshausen, Meier and Bühlmann (2009), and the interval inverts it, as in Dezeure,
Bühlmann, Meier and Meinshausen (2015). A split that did not test a pair counts with a p-value of 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtr, stdtrit

_LEAST_SHARE = 0.05
"""Of the splits: fewer than this cannot confirm a pair, however small their p-values."""
_SEARCH_COST = 1 - np.log(_LEAST_SHARE)
"""The price of taking the best of all quantiles from that share up."""


@dataclass(frozen=True)
class Readings:
    """Estimates from a testing half. The last axis has several readings of one quantity, the plain one first.

    A value is rejected only if all readings reject it. The test is one-sided, towards where the selecting
    half put the quantity: that half is independent, so the choice of the side costs nothing.
    """

    estimate: np.ndarray
    error: np.ndarray
    freedom: np.ndarray
    """Its last axis has length 1, as has that of `suggested`."""
    suggested: np.ndarray
    """The selecting half's estimate."""

    def __getitem__(self, index: int | slice) -> Self:
        return type(self)(*(values[index] for values in vars(self).values()))

    def plain(self) -> Self:
        return type(self)(*(values[..., :1] for values in vars(self).values()))

    @classmethod
    def stack(cls, parts: Sequence["Readings"]) -> Self:
        return cls(*map(np.stack, zip(*(vars(part).values() for part in parts), strict=True)))


class Evidence:
    """About one quantity: the readings of each split that tested it, and how many tests shared its α."""

    def __init__(self, tests: Sequence[tuple[Readings, int]], n_splits: int) -> None:
        self.readings = Readings.stack([readings for readings, _ in tests])
        self.multiplicity = np.array([[shared] for _, shared in tests])
        counts = np.arange(1, len(tests) + 1)
        counts = counts[counts / n_splits >= _LEAST_SHARE]
        # The places in the sorted p-values that count, and what each is multiplied by.
        self.ranks, self.costs = counts - 1, _SEARCH_COST * n_splits / counts

    def p_value(self) -> float:
        """For the value 0. Only splits that agree on the sign support each other, as in the interval."""
        readings, signs = self.readings, np.array([-1, 1])[:, None, None]
        tails = stdtr(readings.freedom, -signs * readings.estimate / readings.error)
        adjusted = np.where(signs * readings.suggested > 0, tails * self.multiplicity, 1).max(axis=2)
        return float((np.sort(adjusted)[:, self.ranks] * self.costs).min(initial=1.0))

    def interval(self, alpha: float) -> tuple[float, float]:
        """The values that the rule would not reject at `alpha`. Too few splits leave it unbounded."""
        readings, tails = self.readings, alpha / (self.costs[:, None, None] * self.multiplicity)
        margins = -stdtrit(readings.freedom, tails) * readings.error

        def limit(sign: int) -> float:
            each = np.maximum(sign * readings.estimate + margins, sign * readings.suggested).max(axis=2)
            return sign * float(np.sort(each)[np.arange(len(each)), self.ranks].min(initial=np.inf))

        # Splits that contradict each other can reject every value. The interval then spans their dispute.
        low, high = sorted([limit(-1), limit(1)])
        return low, high
