"""A model's recipe. New rows must be read as the release that fitted the model read them."""

import json
from datetime import datetime
from typing import Any

import h5py

_ORDERS = {True: "dmy", False: "mdy", None: None}
_NUMBER_IN_FORMAT_2 = r"^\(?[-+−]?[$€£¥₹]? ?[-−]?[.,]?\p{Nd}[\p{Nd}.,'’ ]*([eE][-+]?\d+)?([^\s+\p{Nd}]\S*)?$"
"""A limit, a currency's code, a ledger's `$ -` and a value's label were gaps."""


def from_format_1(file: h5py.File) -> None:
    year = datetime.fromisoformat(file.attrs["created"]).year
    _store(file, recipe_from_format_1(json.loads(file["recipe"][()]), year))


def from_format_2(file: h5py.File) -> None:
    _store(file, recipe_from_format_2(json.loads(file["recipe"][()])))


def recipe_from_format_1(recipe: dict[str, Any], year_made: int) -> dict[str, Any]:
    """It knew no units, and put a two-digit year within fifty years of the day."""
    kinds, day_first = recipe.pop("kinds"), recipe.pop("day_first")
    common = {"unit": None, "first_year": year_made - 50, "order_is_firm": False}
    readings = {name: common | {"kind": kinds[name], "order": _ORDERS[day_first.get(name)]} for name in kinds}
    return recipe | {"readings": readings, "missing_by_value": False}


def recipe_from_format_2(recipe: dict[str, Any]) -> dict[str, Any]:
    recipe.pop("from_format_1", None)
    for reading in recipe["readings"].values():
        if reading["kind"] == "number":
            reading["number_pattern"] = _NUMBER_IN_FORMAT_2
    return recipe


def _store(file: h5py.File, recipe: dict[str, Any]) -> None:
    del file["recipe"]
    file["recipe"] = json.dumps(recipe)
