"""The target as the tests take it, and the reasons for which there can be no test."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.inference.sample import Sample
from hierpd.inference.variables import Variable
from hierpd.messages.notes import quoted
from hierpd.modelling.data import Data
from hierpd.problem.families.family import Family

_FEWEST_TERMS = 4
"""That the rows must be able to carry: an intercept, a product and its main effects."""
_FEWEST_GROUPS, _FEW_GROUPS = 10, 20


@dataclass(frozen=True)
class Outcome:
    data: Data
    """The rows that count, with classes numbered and the reference first."""
    rows: np.ndarray
    """Their places among the rows that were given."""
    family: Family
    unit: float
    """Of the scores in which the estimates are made."""
    class_contrasts: list[str]
    """What each set of coefficients compares, if there are several."""
    doubts: list[str]

    @classmethod
    def of(cls, data: Data, loss: str, reference_class: str | None) -> Self:
        """`data` has no weightless rows."""
        family, rows, class_contrasts = data.family(loss), np.arange(len(data)), [""]
        doubts: list[str] = []
        if not family.has_likelihood:
            raise InputError(
                f"Interactions cannot be tested with the loss {loss!r}, which has no likelihood. "
                "Use the loss 'logistic'."
            )
        if family.classes is not None:
            names, doubts = _compared_classes(data, family.classes, reference_class)
            numbers = pd.Index(names).get_indexer(data.y)
            rows = np.flatnonzero(numbers >= 0)
            data = replace(data, y=numbers, classes=None).take(rows)
            family = data.family(loss)
            if len(names) > 2:
                class_contrasts = [f"class {name} against {names[0]}" for name in names[1:]]
        doubts += _require_enough_rows(data, family)
        return cls(data, rows, family, family.standardised(data.target, True)[2], class_contrasts, doubts)

    def sample(self, variables: list[Variable]) -> Sample:
        target, clusters = self.data.target, self.data.clusters
        y = self.family.standardised(target, True)[0]
        groups = None if clusters is None else np.unique(clusters, return_inverse=True)[1]
        target = target._replace(y=y, weights=target.weights / target.weights.mean())
        return Sample(variables, self.family, target, groups)


def _compared_classes(data: Data, classes: np.ndarray, reference: str | None) -> tuple[list, list[str]]:
    """Unless given, the reference is the first of two classes, or else the most common. Also gives doubts."""
    codes = pd.Index(classes).get_indexer(data.y)
    units = np.arange(len(data)) if data.clusters is None else data.clusters
    is_shared = np.array([len(np.unique(units[codes == code])) > 1 for code in range(len(classes))])
    names, noun = classes[is_shared].tolist(), "row" if data.clusters is None else "group"
    lone = quoted(classes[~is_shared])
    if len(names) < 2:
        raise InputError(
            f"Interactions cannot be tested: that needs two classes that each occur in several {noun}s. "
            f"These have one {noun} only: {lone}."
        )
    if len(names) > 2:
        first = names.index(reference) if reference in names else np.bincount(codes)[is_shared].argmax()
        names.insert(0, names.pop(first))
    return names, [] if is_shared.all() else [
        f"The tests leave out classes that have one {noun} only: {lone}."
    ]


def _require_enough_rows(data: Data, family: Family) -> list[str]:
    """Gives a doubt where there are enough groups, but only just."""
    n_groups = None if data.clusters is None else len(np.unique(data.clusters))
    if n_groups is not None and n_groups < _FEWEST_GROUPS:
        raise InputError(
            f"There are too few groups to test interactions: {n_groups}, where at least {_FEWEST_GROUPS} "
            "are needed. If rows within a group are independent, make the group a covariate instead."
        )
    if family.max_terms(data.y) < _FEWEST_TERMS:
        raise InputError(
            f"There are too few rows to test interactions: the {len(data)} cannot carry {_FEWEST_TERMS} "
            "terms. Each term needs 2 rows, and 5 of a rarer class or with an event."
        )
    if n_groups is not None and n_groups < _FEW_GROUPS:
        return [f"With only {n_groups} groups, the tests can confirm none but very clear interactions."]
    return []
