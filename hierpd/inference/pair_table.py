"""The table of tested pairs, in the user's names and units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hierpd.inference.outcome import Outcome
from hierpd.inference.variables import Variable


class PairRow(NamedTuple):
    """`hierpd.confirm` explains the columns."""

    name: str
    first: str
    second: str
    p_value: float
    confirmed: bool
    estimate: float
    low: float
    high: float
    frequency: float
    contrast: str
    p_alone: float
    rivals: str
    p_joint: float
    p_rescaled: float = np.nan
    explained_by: str = ""
    curved: bool = False


def pair_table(rows: list[PairRow]) -> pd.DataFrame:
    ranked = sorted(rows, key=lambda row: (row.p_value, row.p_joint, row.p_alone, -row.frequency))
    return pd.DataFrame(ranked, columns=PairRow._fields).astype(PairRow.__annotations__)


def meaning(first: Variable, second: Variable, coefficient: int, outcome: Outcome) -> tuple[float, str]:
    """What turns one of a pair's coefficients into the user's units, and the levels that it compares."""
    labels = (outcome.class_contrasts, first.contrasts, second.contrasts)
    places = np.unravel_index(coefficient, [len(own) for own in labels])
    classes, left, right = (own[place] for own, place in zip(labels, places, strict=True))
    return outcome.unit * first.per_unit * second.per_unit, "; ".join(filter(None, [left, right, classes]))
