"""What the commands that read a user's table share."""

from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.messages.notes import Notes

READING = "Reading the file (each is detected unless given)"

TableArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A table: CSV or other text, a workbook, Parquet, ARFF, Stata, SAS or SPSS."
    ),
]
HeaderOption = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether a row names the columns.", rich_help_panel=READING),
]
SheetOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.", rich_help_panel=READING)
]
DecimalOption = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark.", rich_help_panel=READING)
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Of text that is not Unicode, such as cp1250.", rich_help_panel=READING
    ),
]
DateOrderOption = Annotated[
    str | None,
    typer.Option(metavar="dmy|mdy|ymd", help="The order in dates like 01/02/03.", rich_help_panel=READING),
]
FirstYearOption = Annotated[
    int | None,
    typer.Option(
        metavar="YEAR", help="Two-digit years lie in the 100 years from this one.", rich_help_panel=READING
    ),
]
KeepOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help="A text, such as NA or 999, that is a value and not a gap.",
        rich_help_panel=READING,
    ),
]
KeepFarOutOption = Annotated[
    bool,
    typer.Option(
        "--keep-far-out", help="Keep a row with a value far beyond all others.", rich_help_panel=READING
    ),
]


def printed_notes(notes_are_results: bool) -> Notes:
    """Warnings go to standard error, and so do the other notes where standard output is for programs."""
    say = console.say if notes_are_results else console.note
    return Notes(lambda level, text: console.warn(console.plain(text)) if level == "warning" else say(text))
