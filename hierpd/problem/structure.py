"""Which features are levels of one column, which pairs may exist, and what each feature's row costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierpd.runtime.jit import inner

NO_GROUP = -1


@dataclass(frozen=True)
class Structure:
    feature_groups: np.ndarray
    """Features that share a number ≥ 0 are the levels of one column: they form no product, and no square."""
    squares: bool = True
    has_pairs: bool = True
    interact_with: np.ndarray | None = None
    """If given, a pair may exist where one of its features is listed, or where `pairs` has it."""
    pairs: np.ndarray | None = None
    """(P, 2), each pair in either order."""
    factors: np.ndarray | None = None
    """Each feature's multiple of λ₁. With 0 its main effect has no penalty, and it still forms pairs."""
    orders: np.ndarray | None = None
    """Only for curves: k for the k-th function of a number's basis, and 0 for a level. A number's functions
    are adjacent and in order, and share their group. The first is its line, with mean 0 and deviation 1."""

    @property
    def has_chosen_pairs(self) -> bool:
        return self.interact_with is not None or self.pairs is not None

    @cached_property
    def row_factors(self) -> np.ndarray:
        return np.ones(len(self.feature_groups)) if self.factors is None else np.array(self.factors, float)

    @cached_property
    def free_features(self) -> np.ndarray:
        """Those whose main effect has no penalty."""
        return np.flatnonzero(self.row_factors == 0)

    @cached_property
    def is_hub(self) -> np.ndarray:
        """Whether each feature is in `interact_with`."""
        listed = np.zeros(0) if self.interact_with is None else self.interact_with
        return np.isin(np.arange(len(self.feature_groups)), listed)

    @cached_property
    def listed_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs i ≤ j that `pairs` adds to those of the hubs, each once."""
        pairs = np.zeros((0, 2)) if self.pairs is None else np.reshape(self.pairs, (-1, 2))
        first, second = np.unique(np.sort(pairs.astype(np.int64), axis=1), axis=0).T
        is_new = ~self.is_hub[first] & ~self.is_hub[second] & self._are_apart(first, second)
        return first[is_new], second[is_new]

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
        allowed = self._are_apart(first, second) & self.has_pairs
        if not self.has_chosen_pairs:
            return allowed
        width, (listed_first, listed_second) = len(self.feature_groups), self.listed_pairs
        codes = np.minimum(first, second) * width + np.maximum(first, second)
        is_listed = np.isin(codes, listed_first * width + listed_second)
        return allowed & (self.is_hub[first] | self.is_hub[second] | is_listed)

    def _are_apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (self.exclusive[first] < 0) | (self.exclusive[first] != self.exclusive[second])

    def allowed_pairs(self) -> np.ndarray:
        """The N × N mask of the entries of Θ that may be non-zero."""
        features = np.arange(len(self.feature_groups))
        return self.allows(features[:, None], features)


@inner
def may_interact(exclusive: np.ndarray, i: int, j: int) -> bool:
    """The rule of `Structure.exclusive`, for compiled code."""
    return exclusive[i] < 0 or exclusive[i] != exclusive[j]
