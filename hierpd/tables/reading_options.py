"""How to read a table: the flags of `hierpd fit`, and the keys of `dataset: table`."""

from typing import Annotated

from pydantic import BeforeValidator

from hierpd.schema import Section, match_choice, one_of
from hierpd.tables.cells import DecimalMark, tidy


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


class TableOptions(FileOptions):
    """A column is given by its name or its number."""

    target: Text
    task: Annotated[str | None, one_of("regression", "classification")] = None
    ignore: Texts = ()
    categorical: Texts = ()
    numeric: Texts = ()
    covariate: Texts = ()
    group: Text | None = None
    weights: Text | None = None
    missing: Texts = ()
