"""Which features are levels of one column, which pairs may exist, and what each feature's row costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierpd.problem.jit import inner

NO_GROUP = -1


@dataclass(frozen=True)
class Structure:
    feature_groups: np.ndarray
    """Features that share a number ≥ 0 are the levels of one column: they form no product, and no square."""
    squares: bool = True
    has_pairs: bool = True

    @cached_property
    def exclusive(self) -> np.ndarray:
        """`feature_groups`, where a feature that must lose its square has a number of its own."""
        groups = self.feature_groups
        if self.squares:
            return groups
        unused_numbers = max(groups.max(), 0) + 1 + np.arange(len(groups))
        return np.where(groups < 0, unused_numbers, groups)

    def allows(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether each Θ[first, second] may be non-zero. The two arrays broadcast."""
        apart = (self.exclusive[first] < 0) | (self.exclusive[first] != self.exclusive[second])
        return apart & self.has_pairs

    def allowed_pairs(self) -> np.ndarray:
        """The N × N mask of the entries of Θ that may be non-zero."""
        features = np.arange(len(self.feature_groups))
        return self.allows(features[:, None], features)


@inner
def may_interact(exclusive: np.ndarray, i: int, j: int) -> bool:
    """The rule of `Structure.exclusive`, for compiled code."""
    return exclusive[i] < 0 or exclusive[i] != exclusive[j]
