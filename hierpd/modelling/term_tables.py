"""A fitted model's terms as tables for people: by feature, and by column."""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hierpd.modelling.bases import FIRST_WAVE, GAP
from hierpd.problem.terms import MAIN, Terms

if TYPE_CHECKING:
    from hierpd.modelling.fitted_model import FittedModel

Key = tuple[int, int, int]
"""Output, first and second."""

_CANCELLED = 1e-10
"""An average of terms that is under this share of the largest of them is rounding error."""


def name_terms(model: "FittedModel", keys: list[Key]) -> pd.DataFrame:
    names = list(plain := model.features.names)
    if model.bases:
        names += [f"{name}=(missing)" for name in plain]
        names += [f"curve({name})" for name in plain] * (model.bases.n_orders - FIRST_WAVE)
    names.append("")  # MAIN is -1
    columns = {
        "name": [names[i] if j == MAIN else f"{names[i]}:{names[j]}" for _, i, j in keys],
        "first": [names[i] for _, i, _ in keys],
        "second": [names[j] for _, _, j in keys],
    }
    table = pd.DataFrame(columns, dtype=str)
    if model.classes is not None and len(model.intercepts) > 1:
        table.insert(1, "class", model.classes[[output for output, _, _ in keys]])
    return table


def term_table(model: "FittedModel", fold_terms: list[Terms]) -> pd.DataFrame:
    if model.bases:
        return _curve_term_table(model, fold_terms)
    raw, scaled = _by_key(model.in_user_units[1]), _by_key(model.terms)
    keys = sorted(raw | scaled, key=lambda key: (-abs(scaled.get(key, 0.0)), key))
    table = name_terms(model, keys)
    table["coefficient"] = np.array([raw.get(key, 0.0) for key in keys])
    table["standardized"] = np.array([scaled.get(key, 0.0) for key in keys])
    if fold_terms:
        table["frequency"] = _shares(keys, [_by_key(terms) for terms in fold_terms])
    average = _by_key(model.average_effects)
    table["average_effect"] = np.array([average.get(key, 0.0 if key[2] == MAIN else np.nan) for key in keys])
    return table


def _curve_term_table(model: "FittedModel", fold_terms: list[Terms]) -> pd.DataFrame:
    """All the waves of a number are one term, which has a size and no coefficient."""
    n_features, per_unit = len(model.features.names), model.per_unit
    first_wave = FIRST_WAVE * n_features

    def sizes(terms: Terms) -> dict[Key, float]:
        ends = np.array([terms.first, terms.second])
        ends = np.where(ends < first_wave, ends, first_wave + ends % n_features)
        is_swapped = (ends[1] != MAIN) & (ends[1] % n_features < ends[0] % n_features)
        keys = np.vstack([terms.output, np.where(is_swapped, ends[::-1], ends)])
        keys, slot = np.unique(keys, axis=1, return_inverse=True)
        is_curved = (keys[1:] >= first_wave).any(axis=0)
        sums, squares = (np.bincount(slot, terms.value**power, keys.shape[1]) for power in (1, 2))
        return _by_key(Terms(keys[0], keys[1], keys[2], np.where(is_curved, np.sqrt(squares), sums)))

    scaled = sizes(_about_means(model, model.terms))
    keys = sorted(scaled, key=lambda key: (-abs(scaled[key]), key))
    _, first, second = np.array(keys, int).reshape(-1, 3).T
    values, table = np.array([scaled[key] for key in keys]), name_terms(model, keys)
    is_straight = np.maximum(first, second) < first_wave
    table["coefficient"] = np.where(is_straight, values * per_unit[first] * per_unit[second], np.nan)
    table["standardized"] = values
    if fold_terms:
        table["frequency"] = _shares(keys, [sizes(_about_means(model, terms)) for terms in fold_terms])
    table["average_effect"] = np.where(second == MAIN, table["coefficient"], np.nan)
    return table


def column_table(model: "FittedModel", fold_terms: list[Terms]) -> pd.DataFrame:
    columns, n_features = model.features.columns, len(model.features.names)
    groups = _by_column(model, model.terms)
    strength = {key: _strength(model, terms) for key, terms in groups.items()}
    keys = sorted(groups, key=lambda key: (-strength[key], key))
    names = [*(column.name for column in columns), ""]  # MAIN is -1

    def kind(i: int, j: int) -> str:
        bends = max(groups[i, j].first.max(), groups[i, j].second.max()) >= FIRST_WAVE * n_features
        if j == MAIN:
            return "curve" if bends else "covariate" if columns[i].covariate else "main effect"
        return "surface" if bends else "square" if i == j else "interaction"

    texts = {
        "name": [names[i] if j == MAIN else f"{names[i]} × {names[j]}" for i, j in keys],
        "first": [names[i] for i, _ in keys],
        "second": [names[j] for _, j in keys],
        "kind": [kind(i, j) for i, j in keys],
    }
    table = pd.DataFrame(texts, dtype=str)
    table["terms"] = np.array([len(groups[key]) for key in keys], int)
    table["strength"] = np.array([strength[key] for key in keys])
    if fold_terms:
        table["frequency"] = _shares(keys, [_by_column(model, terms) for terms in fold_terms])
    return table


def _by_column(model: "FittedModel", terms: Terms) -> dict[tuple[int, int], Terms]:
    """The terms of each column and pair of columns, with `first` in the earlier column."""
    terms, source = _about_means(model, terms) if model.bases else terms, model.features.source
    ends = np.array([terms.first, terms.second])
    columns = np.where(ends == MAIN, MAIN, source[ends % len(source)])
    is_swapped = (columns[1] != MAIN) & (columns[1] < columns[0])
    ends, columns = (np.where(is_swapped, both[::-1], both) for both in (ends, columns))
    terms = Terms(terms.output, ends[0], ends[1], terms.value)
    groups = pd.DataFrame(columns.T).groupby([0, 1]).indices
    return {(int(i), int(j)): terms.select(rows) for (i, j), rows in groups.items()}


def _about_means(model: "FittedModel", terms: Terms) -> Terms:
    """With each main effect at the means of its partners. A curve may be stored as one for each level."""
    mains = model.averaged_mains(terms)
    is_real = abs(mains.value) > _CANCELLED * abs(terms.value).max(initial=0)
    return Terms.concatenate([mains.select(is_real), terms.select(terms.second != MAIN)])


def _strength(model: "FittedModel", terms: Terms) -> float:
    """The deviation of one column's or pair's part of the score, if the two columns are independent."""
    n_features, scaling = len(model.features.names), model.scaling
    if not model.bases:  # A level counts for as much as it varies.
        ends = np.array([terms.first, terms.second])
        share = scaling.fill[ends].clip(0, 1)
        is_level = model.features.is_level[ends] & (ends != MAIN)
        deviations = np.where(is_level, scaling.factor[ends] * np.sqrt(share * (1 - share)), 1.0)
        return float(np.linalg.norm(terms.value * deviations.prod(axis=0)))
    (first, row), (second, column) = (
        np.unique(end, return_inverse=True) for end in (terms.first, terms.second)
    )
    coef = np.zeros((len(model.intercepts), len(first), len(second)))
    coef[terms.output, row, column] = terms.value

    def covariance(functions: np.ndarray) -> np.ndarray:
        """A column's functions are orthogonal, and those that have a mean are indicators."""
        if functions[0] == MAIN:
            return np.ones((1, 1))
        orders, features = np.divmod(functions, n_features)
        means, known = model.function_means[functions], 1 - model.function_means[features + GAP * n_features]
        is_indicator = (orders == GAP) | model.features.is_level[features]
        return np.diag(np.where(is_indicator, means, known)) - np.outer(means, means)

    return float(np.sqrt(max(np.sum(coef * (covariance(first) @ coef @ covariance(second))), 0)))


def _by_key(terms: Terms) -> dict[Key, float]:
    keys = zip(terms.output.tolist(), terms.first.tolist(), terms.second.tolist(), strict=True)
    return dict(zip(keys, terms.value.tolist(), strict=True))


def _shares(keys: Sequence[object], folds: Sequence[Container[object]]) -> np.ndarray:
    return np.array([sum(key in fold for fold in folds) / len(folds) for key in keys])
