"""`hierpd plot` and `hierpd report`."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hierpd.cli import console
from hierpd.errors import InputError
from hierpd.messages.notes import count

if TYPE_CHECKING:
    from hierpd.reports.document import Document, Picture

ResultsArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[RESULTS]...",
        help="A run, sweep or model, or a folder for its newest. Several are compared. By default, results/.",
    ),
]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Else a folder under results/.")]
PaperOption = Annotated[
    bool, typer.Option("--paper", help="Compare the folder's paper/… sweeps with the published results.")
]


class ImageFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


def plot(
    results: ResultsArgument = None,
    out: OutOption = None,
    image_format: Annotated[
        ImageFormat, typer.Option("--format", case_sensitive=False, help="The figures' file type.")
    ] = ImageFormat.png,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just the figures whose names hold this text.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every figure that the results support.")] = False,
    pair: Annotated[
        list[str] | None, typer.Option(metavar="A:B", help="Of a model: this pair, with A along the axis.")
    ] = None,
    effect: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Of a model: the effect of this column.")
    ] = None,
    paper: PaperOption = False,
) -> None:
    """Draw the figures that answer an experiment's question, or others by name."""
    from hierpd.reports.output import write_figures
    from hierpd.reports.reading import read_document

    if only and every:
        raise InputError("Give --only or --all, not both.")
    with console.progress_bar("Drawing"):
        document, folder = read_document(results or (), paper, pair or (), effect or ())
        chosen = _named(document.pictures, only) if only else document.pictures if every else document.figures
        files = list(write_figures(replace(document, pictures=chosen), out or folder, image_format.value))
    not_drawn = [] if only or every else [picture for picture in document.pictures if not picture.is_default]
    _finish(document, files, paper, not_drawn)


def report(results: ResultsArgument = None, out: OutOption = None, paper: PaperOption = False) -> None:
    """Write stored results as tables (Markdown, CSV, LaTeX) and one self-contained HTML page."""
    from hierpd.reports.output import write_report
    from hierpd.reports.reading import read_document

    with console.progress_bar("Drawing"):
        document, folder = read_document(results or (), paper)
        files = list(write_report(document, out or folder))
    _finish(document, files, paper)


def _named(pictures: Sequence["Picture"], texts: Sequence[str]) -> list["Picture"]:
    for text in texts:
        if not any(text.lower() in picture.name.lower() for picture in pictures):
            advice = f"Try --only {_kinds(pictures)}." if pictures else "These results have no figures."
            raise InputError(f"No figure has {text!r} in its name. {advice}")
    return [picture for picture in pictures if any(text.lower() in picture.name.lower() for text in texts)]


def _kinds(pictures: Sequence["Picture"]) -> str:
    """The first words of their names."""
    *most, last = dict.fromkeys(picture.name.replace(".", "-").partition("-")[0] for picture in pictures)
    return f"{', '.join(most)} or {last}" if most else last


def _finish(
    document: "Document", files: Sequence[Path], paper: bool, not_drawn: Sequence["Picture"] = ()
) -> None:
    console.say(document.title, "bold")
    for line in [*document.summary, *(f"Saved {file}" for file in files)]:
        console.say(line)
    if not_drawn:
        console.say(f"{count(len(not_drawn), 'more figure')} with --all, or with --only {_kinds(not_drawn)}.")
    for warning in document.warnings:
        console.warn(warning)
    if not files or (paper and document.warnings):
        raise typer.Exit(1)
