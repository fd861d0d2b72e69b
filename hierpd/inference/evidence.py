"""What either method of testing hands back."""

from typing import NamedTuple

from hierpd.inference.pair_table import PairRow
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import Term
from hierpd.inference.serial_dependence import RowOrder


class Evidence(NamedTuple):
    rows: list[PairRow]
    fit: ModelFit | None
    """On all rows, for the effects."""
    confirmed: list[Term]
    """In the variables of `fit`."""
    order: RowOrder | None
    """In which the rows follow one another, if they do."""
    doubts: list[str]
