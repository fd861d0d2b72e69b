"""The user's columns as functions of the rows, from which main effects and products are built."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from hierpd.errors import InputError, did_you_mean
from hierpd.modelling.basis import MOST_FUNCTIONS, Basis
from hierpd.modelling.data import Data
from hierpd.modelling.features import Column

_ROWS_PER_FUNCTION = 20
_FEW_VALUES = 6
_TYPICAL_QUANTILES = (0.1, 0.5, 0.9)
_POOLED = "the pooled levels"


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    functions: np.ndarray
    """(functions, rows), centred. A number's basis, or a factor's levels without its reference."""
    orders: np.ndarray
    """How rough each function is: 1 for a line and for every level, then 2, 3, …"""
    column: int | None = None
    """Its place among the user's columns. None for strata, and for the marks of a column's gaps."""
    contrasts: list[str] = field(default_factory=lambda: [""])
    """What each function of order 1 compares."""
    per_unit: float = 1.0
    """How much the line rises for one of the user's units."""
    typical: dict[str, np.ndarray] = field(default_factory=dict)
    """The functions at each level, or at a few usual values."""
    is_strata: bool = False
    basis: Basis | None = None
    """Of a number."""

    def size(self, order: int) -> int:
        return int(self.orders.searchsorted(order, "right"))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, functions=self.functions[:, rows])


def require_known_references(data: Data, references: Mapping[str, str]) -> None:
    assert data.features
    factors = {column.name: column.levels for column in data.features.columns if column.levels}
    for name, level in references.items():
        if name not in factors:
            raise InputError(f"A reference needs a text column, not {name!r}. {did_you_mean(name, factors)}")
        if level not in factors[name]:
            raise InputError(f"Column {name!r} has no level {level!r}. {did_you_mean(level, factors[name])}")


@dataclass(frozen=True)
class Coding:
    """Turns the user's columns into variables, each only once."""

    data: Data
    references: Mapping[str, str]
    _coded: dict[int, tuple[Variable, np.ndarray] | None] = field(default_factory=dict)

    def variables(self, columns: Iterable[int]) -> list[Variable]:
        """Those of `columns` that vary, then a mark for each pattern of their gaps, then the strata."""
        variables, gaps = [], {}
        for index in columns:
            if index not in self._coded:
                self._coded[index] = self._code(index)
            if (coded := self._coded[index]) is None:
                continue
            variable, known = coded
            variables.append(variable)
            if not known.all():
                gaps[known.tobytes()] = _of_labels(f"a gap in {variable.name}", known)
        variables += gaps.values()
        if self.data.strata is not None:
            variables.append(replace(_of_labels("the strata", self.data.strata), is_strata=True))
        return [variable for variable in variables if len(variable.functions)]

    def _code(self, index: int) -> tuple[Variable, np.ndarray] | None:
        """The variable, and the rows in which it is known. None if there are none."""
        features = self.data.features
        assert features
        column, own = features.columns[index], self.data.X[:, features.source == index]
        values = np.asarray(own, float) if isinstance(own, np.ndarray) else own.toarray()
        known = ~np.isnan(values).any(axis=1)
        if not values[known].size:
            return None
        if column.levels is None:
            variable = _number(column.name, values[known, 0])
        else:
            variable = _factor(column, values[known], self.references.get(column.name))
        functions = variable.functions
        if not known.all():
            functions = np.zeros((len(functions), len(known)))
            functions[:, known] = variable.functions
        return replace(variable, functions=functions, column=index), known


def _number(name: str, x: np.ndarray) -> Variable:
    size = min(MOST_FUNCTIONS, max(2, len(x) // _ROWS_PER_FUNCTION))
    basis, shown = Basis.learn(x, size, has_square=True), np.unique(x)
    if len(shown) > _FEW_VALUES:
        # Round, so that none is a single row's cell.
        digits = 1 - int(np.floor(np.log10(basis.scale)))
        shown = np.unique(np.quantile(x, _TYPICAL_QUANTILES, method="nearest").round(digits) + 0.0)
    typical = {f"{name}={value:.12g}": at for value, at in zip(shown, basis.values(shown).T, strict=True)}
    orders = np.arange(1, len(basis) + 1)
    return Variable(name, basis.values(x), orders, per_unit=1 / basis.scale, typical=typical, basis=basis)


def _factor(column: Column, indicators: np.ndarray, reference: str | None) -> Variable:
    """Unless given, the reference is the first of two levels, or else the most common."""
    assert column.levels is not None
    assert column.indicated is not None
    others = [level for level in column.levels if level not in column.indicated]
    names = np.array([others[0] if len(others) == 1 else _POOLED, *column.indicated], dtype=object)
    codes = (indicators @ np.arange(1, len(names))).round().astype(int)
    present, sizes = np.unique(codes, return_counts=True)
    if reference is None:
        base = present[0 if len(present) == 2 else sizes.argmax()]
    elif reference in names[present]:
        base = names.tolist().index(reference)
    else:
        raise InputError(f"The level {reference!r} of {column.name!r} is too rare to be the reference.")
    compared = present[present != base]
    marks = (codes == compared[:, None]).astype(float)
    shares = marks.mean(axis=1)
    return Variable(
        column.name,
        functions=marks - shares[:, None],
        orders=np.ones(len(compared), int),
        contrasts=[f"{column.name}={level} against {names[base]}" for level in names[compared]],
        typical={f"{column.name}={names[code]}": (compared == code) - shares for code in present},
    )


def _of_labels(name: str, labels: np.ndarray) -> Variable:
    marks = (labels == np.unique(labels)[1:, None]).astype(float)
    return Variable(name, marks - marks.mean(axis=1, keepdims=True), np.ones(len(marks), int))
