"""What can make a fit or its cross-validation mislead."""

from collections.abc import Iterator

import numpy as np

from hierpd.errors import InputError
from hierpd.messages.notes import count, listing, quoted
from hierpd.modelling.data import Data
from hierpd.modelling.refit import refit
from hierpd.modelling.scaling import Scaling
from hierpd.modelling.splits import Folds
from hierpd.problem.families.family import Family


def unseen_classes(data: Data, family: Family, folds: Folds) -> list[str]:
    """Raises InputError if no held-out row could be predicted at all."""
    if family.classes is None:
        return []
    unseen = np.concatenate([data.y[test][~np.isin(data.y[test], data.y[train])] for train, test in folds])
    labels = quoted(np.unique(unseen))
    if len(unseen) == sum(len(test) for _, test in folds):
        raise InputError(
            f"No held-out class is in its training rows: each of {labels} is held out whole, so "
            "cross-validation cannot judge any model. Use groups or folds that cut across the classes."
        )
    if not len(unseen):
        return []
    return [
        f"The class {labels} is held out by a fold whose training rows lack it. "
        f"That counts as {count(len(unseen), 'missed row')}, and adds nothing to the loss. Merge the class "
        "with another, or give it more rows, in more than one group."
    ]


def unscorable_rows(data: Data, family: Family, folds: Folds) -> dict[str, list[int]]:
    """By covariate: a level's held-out rows, if one has an outcome that the level's training rows lack.

    With no penalty the fold calls that outcome impossible, and its loss would swamp all others.
    """
    found, kinds = dict[str, list[int]](), family.kinds(data.y)
    if kinds is None or family.effect_name is None:
        return found
    has_outcome = (kinds > 0) | (family.classes is not None)  # A zero count or a censored time always fits.
    for name, levels in _covariate_levels(data):
        cells = levels * (kinds.max() + 1) + kinds
        for train, test in folds:
            is_new = has_outcome[test] & ~np.isin(cells[test], cells[train])
            is_new &= np.isin(levels[test], levels[train]) & np.isin(kinds[test], kinds[train])
            if is_new.any():
                found.setdefault(name, []).extend(test[np.isin(levels[test], levels[test[is_new]])])
    return found


def _covariate_levels(data: Data) -> Iterator[tuple[str, np.ndarray]]:
    """Each row's level as a number, for each covariate that has levels or just two values."""
    assert data.features
    for index, column in enumerate(data.features.columns):
        if column.covariate:
            own = data.X[:, np.flatnonzero(data.features.source == index)]
            own = np.nan_to_num(own if isinstance(own, np.ndarray) else own.toarray(), nan=-np.inf)
            distinct, levels = np.unique(own, axis=0, return_inverse=True)
            if column.levels is not None or len(distinct) == 2:
                yield column.name, levels.ravel()


def separating_covariates(data: Data, family: Family, scaling: Scaling, folds: Folds = ()) -> list[str]:
    """Covariates have no penalty, so one that settles the outcome of some rows has no finite effect."""
    assert data.features
    covariates, everyone = np.flatnonzero(data.features.is_covariate), data.counted(np.arange(len(data)))
    if not len(covariates) or family.effect_name is None:
        return []
    raw = data.X[:, covariates]
    raw = raw if isinstance(raw, np.ndarray) else raw.toarray()
    Z, outcomes = scaling.of(covariates).apply(raw), Data(raw, *data.target[:3], strata=data.strata)

    def separates(columns: np.ndarray, rows: np.ndarray) -> bool:
        target = outcomes.take(rows).target
        own = family.learn(target)
        if own.exact_score(target, intercept=True) is not None:
            return False
        return refit(own.loss(target), np.vstack([np.ones(len(rows)), columns[rows].T])).separated

    places = [("", everyone), *((" in the training rows of a fold", train) for train, _ in folds)]
    for place, rows in places:
        if separates(Z, rows):
            culprits = [name for name, column in _single_covariates(data, raw, Z) if separates(column, rows)]
            what = f"The covariate {listing(culprits)}" if culprits else "A combination of the covariates"
            return [
                f"{what} separates the outcomes{place}: on one side of it, some outcome never occurs. So its "
                "effect has no finite estimate. Merge rare levels or classes, or make the column an ordinary "
                "feature."
            ]
    return []


def _single_covariates(data: Data, raw: np.ndarray, Z: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each number and each level, the one that the intercept stands for included, with its description."""
    assert data.features
    start = 0
    for column in (column for column in data.features.columns if column.covariate):
        own = slice(start, start := start + len(column.feature_names))
        if column.levels is None:
            yield f"'{column.name}'", Z[:, own]
            continue
        has_level = dict(zip(column.indicated or (), (raw[:, own] == 1).T, strict=True))
        baseline = np.all(raw[:, own] == 0, axis=1)
        for level in column.levels:
            rows = np.array(has_level.get(level, baseline), float)
            yield f"'{column.name}={level}' ({count(int(rows.sum()), 'row')})", rows[:, None]
