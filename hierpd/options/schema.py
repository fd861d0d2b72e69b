"""Checked groups of config keys. Values arrive as the text that was typed; a field's type reads it."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from hierpd.errors import InputError, did_you_mean
from hierpd.options.checks import match_choice, number_or_text


def one_of(*choices: str) -> BeforeValidator:
    """For `Annotated[str, one_of(…)]`: any spelling of a choice becomes that choice."""
    return BeforeValidator(lambda value: match_choice(value, choices))


def _number(value: object) -> object:
    if isinstance(number := number_or_text(value), str):
        raise ValueError(f"{value!r:.80} is not a number.")
    return number


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number)]


class Section(BaseModel):
    """A group of config keys, in which an empty value means the default."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    @cache
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def parse(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """Check `values`, or raise one InputError that names the key and the nearest valid spelling."""
        known = cls.key_names()
        for key in values:
            if key not in known:
                owner = f" for {values['name']}" if "name" in values else ""
                raise InputError(f"unknown key {prefix + key!r:.80}{owner}. {did_you_mean(key, known)}")
        try:
            return cls.model_validate({key: value for key, value in values.items() if value is not None})
        except ValidationError as invalid:
            raise InputError(_first_problem(invalid, prefix)) from None

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)

    def changes(self) -> dict[str, Any]:
        """The keys whose values are not their defaults."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _first_problem(invalid: ValidationError, prefix: str) -> str:
    problem = invalid.errors()[0]
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        reason = "this key is required."
    else:
        reason = f"{problem['input']!r:.80} is not valid. {problem['msg'].replace('Input', 'It', 1)}."
    key = f"{prefix}{problem['loc'][0]}" if problem["loc"] else prefix.rstrip(".")
    names_its_key = reason.startswith((f"{key} ", f"{key}:"))
    return reason if not key or names_its_key else f"{key}: {reason}"
