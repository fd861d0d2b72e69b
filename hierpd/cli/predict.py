"""`hierpd predict`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.cli.table_parameters import DecimalOption, HeaderOption, SheetOption, TableArgument, printed_notes


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file that `hierpd fit` wrote.")],
    file: TableArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here, and do not print it.")
    ] = None,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Add a column for each class.")
    ] = False,
    header: HeaderOption = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Predict each row of a table, as CSV. Columns are matched by name, and extra ones are ignored."""
    from hierpd.analysis.table_predict import predict_table
    from hierpd.tables.reading_options import FileOptions

    options = FileOptions.parse({"header": header, "sheet": sheet, "decimal": decimal}, prefix="--")
    text = predict_table(model, file, out, options, probabilities, printed_notes(notes_are_results=False))
    if out is not None:
        console.note(f"Saved {out}")
    elif sys.stdout.isatty():
        for line in text.splitlines():
            console.say(line)
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
