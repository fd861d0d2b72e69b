"""`hierpd predict`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.cli.table_parameters import (
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    FirstYearOption,
    HeaderOption,
    SheetOption,
    TableArgument,
    printed_notes,
)
from hierpd.errors import InputError


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file that `hierpd fit` wrote.")],
    file: TableArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here, and do not print it.")
    ] = None,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Add a column for each class.")
    ] = False,
    times: Annotated[
        list[str] | None,
        typer.Option(metavar="T1,T2,…", help="Add the chance of surviving beyond each of these times."),
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Add low and high, which hold this share of new outcomes, such as 0.9."
        ),
    ] = None,
    header: HeaderOption = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    date_order: DateOrderOption = None,
    first_year: FirstYearOption = None,
) -> None:
    """Predict each row of a table, as CSV. Columns are matched by name, and extra ones are ignored."""
    given = dict(locals())
    from hierpd.analysis.table_predict import predict_table
    from hierpd.tables.reading_options import FileOptions

    options = FileOptions.parse({key: given[key] for key in FileOptions.key_names()}, prefix="--")
    notes = printed_notes(notes_are_results=False)
    text = predict_table(model, file, out, options, probabilities, notes, _times(times or []), interval)
    if out is not None:
        console.note(f"Saved {out}")
    elif sys.stdout.isatty():
        for line in text.splitlines():
            console.say(line)
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


def _times(lists: list[str]) -> list[float]:
    texts = [text for given in lists for text in given.split(",")]
    try:
        times = [float(text) for text in texts]
    except ValueError:
        times = [math.nan]
    if not all(0 <= time < math.inf for time in times):
        raise InputError(
            f"--times: {','.join(texts)!r:.80} is not valid. Give numbers from 0 up, such as 365,730."
        )
    return list(dict.fromkeys(times))
