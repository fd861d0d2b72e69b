"""How to read a table: the flags of `hierpd fit`, and the keys of `dataset: table`."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from hierpd.options.checks import match_choice
from hierpd.options.family_table import TASKS
from hierpd.options.schema import Count, Section, one_of
from hierpd.tables.cells import tidy

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{name!r:.80} is no known encoding. Give one such as utf-8, cp1250 or shift_jis."
        ) from None
    return name


def _decimal(value: object) -> DecimalMark:
    if value in (".", ","):
        return "." if value == "." else ","
    return "." if match_choice(value, ("point", "comma")) == "point" else ","


def _text(value: object) -> object:
    return tidy(str(value)) if isinstance(value, str | int | float) else value


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[
    tuple[Text, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class FileOptions(Section):
    """What is otherwise told from the file itself."""

    header: bool | None = None
    sheet: str | None = None
    decimal: Annotated[DecimalMark | None, BeforeValidator(_decimal)] = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    date_order: Annotated[DateOrder | None, one_of(*get_args(DateOrder))] = None
    first_year: Annotated[Count, Field(ge=1000, le=9000)] | None = None


class TableOptions(FileOptions):
    """A column is given by its name or its number."""

    target: Text
    task: Annotated[str | None, one_of(*TASKS)] = None
    ignore: Texts = ()
    categorical: Texts = ()
    numeric: Texts = ()
    covariate: Texts = ()
    group: Text | None = None
    weights: Text | None = None
    row_count: Text | None = None
    missing: Texts = ()
    keep: Texts = ()
    keep_far_out: bool = False
    event: Text | None = None
    event_value: Text | None = None
    exposure: Text | None = None
    strata: Text | None = None
    max_levels: Count | None = None
