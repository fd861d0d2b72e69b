"""`hierpd plot` and `hierpd report`."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hierpd.cli import console

if TYPE_CHECKING:
    from hierpd.reports.document import Document

ResultsArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="RESULTS", help="A run, sweep or model, or a folder for its newest. By default, results/."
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
    paper: PaperOption = False,
) -> None:
    """Draw every figure that stored results support."""
    from hierpd.reports.output import write_figures

    _write(results, out, paper, lambda document, folder: write_figures(document, folder, image_format.value))


def report(results: ResultsArgument = None, out: OutOption = None, paper: PaperOption = False) -> None:
    """Write stored results as tables (Markdown, CSV, LaTeX) and one self-contained HTML page."""
    from hierpd.reports.output import write_report

    _write(results, out, paper, write_report)


def _write(
    source: Path | None, out: Path | None, paper: bool, write: Callable[["Document", Path], Iterator[Path]]
) -> None:
    from hierpd.reports.reading import read_document

    with console.progress_bar("Drawing"):
        document, default = read_document(source, paper)
        files = list(write(document, out or default))
    console.say(document.title, "bold")
    for line in document.summary:
        console.say(line)
    for file in files:
        console.say(f"Saved {file}")
    for warning in document.warnings:
        console.warn(warning)
    if not files or (paper and document.warnings):
        raise typer.Exit(1)
