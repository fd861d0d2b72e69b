"""What a user asks of the tests of interactions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

TEST_METHODS = ("auto", "all-rows", "splits")


@dataclass(frozen=True)
class PairTesting:
    method: str = "auto"
    """All rows, unless they cannot carry every main effect."""
    splits: int = 50
    alpha: float = 0.05
    seed: int = 0
    """Of the splits. Tests on all rows draw nothing."""
    references: Mapping[str, str] = field(default_factory=dict)
    """For a column, the level that the others are compared with."""
    reference_class: str | None = None
    """The same among three classes or more."""
