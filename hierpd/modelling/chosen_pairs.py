"""Checks what callers say of features: groups, chosen pairs and penalty factors."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from hierpd.errors import InputError, did_you_mean
from hierpd.options.checks import positive_number
from hierpd.options.fit_options import Options
from hierpd.problem.array_checks import as_numbers
from hierpd.problem.structure import NO_GROUP, Structure


def by_name(
    feature_names: Sequence[str],
    feature_columns: Sequence[str],
    interact_with: Iterable[str] | None = None,
    pairs: Iterable[Sequence[str]] | None = None,
    penalty_factor: Mapping[str, float] | None = None,
    covariates: Collection[str] = (),
) -> dict[str, Any]:
    """The same keywords by index. A name is a feature's, or a column's, which stands for all its levels."""
    of_column = defaultdict(list)
    for index, column in enumerate(feature_columns):
        of_column[column].append(index)
    indices = {name: [index] for index, name in enumerate(feature_names)} | of_column

    def find(name: str) -> list[int]:
        if name in covariates:
            raise InputError(
                f"Column {name!r} is a covariate, so it has no penalty and forms no pairs. For a column that "
                "is always in the model and does form pairs, give it a penalty factor of 0 instead."
            )
        if name not in indices:
            raise InputError(f"The model has no column {name!r}. {did_you_mean(name, of_column)}")
        return indices[name]

    keywords: dict[str, Any] = {}
    if interact_with is not None:
        keywords["interact_with"] = [index for name in interact_with for index in find(name)]
    if pairs is not None:
        keywords["pairs"] = [pair for one, other in pairs for pair in product(find(one), find(other))]
    if penalty_factor is not None:
        factors = keywords["penalty_factor"] = np.ones(len(feature_names))
        for name, factor in penalty_factor.items():
            factors[find(name)] = positive_number(f"penalty_factor of {name!r}", factor, or_zero=True)
    return keywords


def checked_structure(
    n_features: int,
    options: Options,
    feature_groups: Any = None,
    interact_with: Any = None,
    pairs: Any = None,
    penalty_factor: Any = None,
    orders: np.ndarray | None = None,
) -> Structure:
    groups = np.full(n_features, NO_GROUP) if feature_groups is None else np.asarray(feature_groups)
    if groups.shape != (n_features,) or groups.dtype.kind not in "iu":
        raise InputError(
            f"feature_groups must hold {n_features} integers, one for each feature, with -1 for none."
        )
    if interact_with is not None:
        listed = [interact_with] if np.isscalar(interact_with) else interact_with
        interact_with = _indices("interact_with", listed, (), n_features, "[0, 3]")
    if pairs is not None:
        pairs = _indices("pairs", pairs, (2,), n_features, "[(0, 1), (0, 2)]")
    return Structure(
        feature_groups=groups.astype(np.int64),
        squares=options.squares,
        has_pairs=options.model_traits.has_pairs,
        interact_with=interact_with,
        pairs=pairs,
        factors=None if penalty_factor is None else _factors(penalty_factor, n_features),
        orders=orders,
    )


def _indices(name: str, given: Any, item_shape: tuple[int, ...], n_features: int, example: str) -> np.ndarray:
    """A negative index counts from the last feature."""
    wrong_form = InputError(f"{name} takes indices of X's features, such as {example}, not {given!r:.80}.")
    try:
        indices = np.asarray(list(given))
    except (TypeError, ValueError):
        raise wrong_form from None
    if not len(indices):
        return np.zeros((0, *item_shape), np.int64)
    if indices.dtype.kind not in "iu" or indices.shape[1:] != item_shape:
        raise wrong_form
    indices = indices.astype(np.int64)
    if (outside := indices[(indices < -n_features) | (indices >= n_features)]).size:
        raise InputError(f"{name} names feature {outside[0]}, and X has features 0 to {n_features - 1}.")
    return indices % n_features


def _factors(penalty_factor: Any, n_features: int) -> np.ndarray:
    is_list = not isinstance(penalty_factor, dict)
    factors = as_numbers("penalty_factor", penalty_factor if is_list else [])
    if factors.shape != (n_features,) or (factors < 0).any():
        raise InputError(
            f"penalty_factor must list {n_features} numbers, one for each feature, none below 0."
        )
    return factors
