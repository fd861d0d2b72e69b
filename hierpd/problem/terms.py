"""A sparse list of model terms: the form in which every coefficient set travels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hierpd.runtime.memory import require_memory

MAIN = -1
"""The value of `second` for a main effect."""


@dataclass(frozen=True)
class Terms:
    """Term t is `value[t]` at Θ[first[t], second[t]] of output `output[t]`, or for MAIN at v[first[t]]."""

    output: np.ndarray
    first: np.ndarray
    second: np.ndarray
    value: np.ndarray

    def __len__(self) -> int:
        return len(self.value)

    @classmethod
    def empty(cls) -> Self:
        index = np.zeros(0, dtype=np.int64)
        return cls(index, index, index, np.zeros(0))

    @classmethod
    def concatenate(cls, parts: Sequence["Terms"]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def select(self, keep: np.ndarray | slice) -> Self:
        return type(self)(self.output[keep], self.first[keep], self.second[keep], self.value[keep])

    def dense_v(self, n_outputs: int, n_features: int) -> np.ndarray:
        mains, v = self.select(self.second == MAIN), np.zeros((n_outputs, n_features))
        v[mains.output, mains.first] = mains.value
        return v

    def dense_theta(self, n_outputs: int, n_features: int) -> np.ndarray:
        needed = 16.0 * n_outputs * n_features**2
        require_memory(needed, "The dense matrix of interactions", "Read the list of terms instead.")
        pairs, theta = self.select(self.second != MAIN), np.zeros((n_outputs, n_features, n_features))
        theta[pairs.output, pairs.first, pairs.second] = pairs.value
        return theta

    def folded(self) -> Self:
        """Each pair once, as first ≤ second, with its whole coefficient Θᵢⱼ + Θⱼᵢ. Zeros are dropped."""
        swap = (self.second != MAIN) & (self.second < self.first)
        first, second = np.where(swap, self.second, self.first), np.where(swap, self.first, self.second)
        width = max(first.max(initial=0), second.max(initial=0)) + 2
        keys = (self.output * width + first) * width + second + 1
        _, where, slot = np.unique(keys, return_index=True, return_inverse=True)
        value = np.bincount(slot, self.value, minlength=len(where)).astype(float)
        return type(self)(self.output[where], first[where], second[where], value).select(value != 0)

    def symmetric(self) -> Self:
        """Each term once, with half of a pair's coefficient in Θᵢⱼ and half in Θⱼᵢ."""
        terms = self.folded()
        is_split = (terms.second != MAIN) & (terms.second != terms.first)
        upper = type(self)(terms.output, terms.first, terms.second, terms.value / (1 + is_split))
        lower = type(self)(upper.output, upper.second, upper.first, upper.value).select(is_split)
        return self.concatenate([upper, lower])
