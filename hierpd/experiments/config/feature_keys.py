"""The config keys that name features: which pairs may exist, and each feature's own weight."""

from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator

from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.modelling.chosen_pairs import by_name
from hierpd.options.checks import number_or_text, positive_number, spelling
from hierpd.options.schema import Section


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _pair(value: Any) -> Any:
    pair = value.split(":") if isinstance(value, str) else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{value!r:.80} is not a pair. Write each as [a, b] or as a:b, in a list.")
    return pair


def _factors(value: Any) -> Any:
    def read(factor: Any) -> float:
        return positive_number("penalty_factor", number_or_text(factor), or_zero=True)

    if isinstance(value, dict):
        return {name: read(factor) for name, factor in value.items()}
    return [read(factor) for factor in value]


_Pair = Annotated[tuple[str, str], BeforeValidator(_pair)]


class FeatureKeys(Section):
    interact_with: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = None
    pairs: Annotated[tuple[_Pair, ...], BeforeValidator(_listed)] | None = None
    penalty_factor: Annotated[Any, BeforeValidator(_factors)] = None


def structure_of(settings: dict[str, Any], data: Dataset) -> dict[str, Any]:
    """The keywords with which a Session learns of the features' groups, chosen pairs and factors."""
    named = partial(_name_meant, data=data)
    hubs, pairs, factors = (settings.get(key) for key in FeatureKeys.key_names())
    keywords = by_name(
        data.feature_names,
        data.feature_columns or data.feature_names,
        None if hubs is None else [named(name) for name in hubs],
        None if pairs is None else [(named(first), named(second)) for first, second in pairs],
        {named(name): factor for name, factor in factors.items()} if isinstance(factors, dict) else None,
        _covariates(data),
    )
    return {"feature_groups": data.feature_groups, "penalty_factor": factors} | keywords


def _covariates(data: Dataset) -> list[str]:
    """With the columns of those that are levels."""
    return [*data.covariate_names, *(name.partition("=")[0] for name in data.covariate_names)]


def _name_meant(text: str, data: Dataset) -> str:
    """A config's keys lose their letter case. A number is a feature's place from 0, as in `hierpd.solve`.

    Not so for a table, whose other options count its columns from 1.
    """
    known = [*data.feature_columns, *data.feature_names, *_covariates(data)]
    if text in known:
        return text
    if len(alike := {name for name in known if spelling(name) == spelling(text)}) == 1:
        return alike.pop()
    places = () if data.feature_columns else enumerate(data.feature_names)
    return next((name for place, name in places if str(place) == text), text)
