"""`hierpd data`."""

from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.errors import InputError

app = typer.Typer(help="Show, download or add the public data sets.", no_args_is_help=True)


@app.command("list")
def list_files() -> None:
    """Show the data folder and what it holds."""
    from hierpd.datasets import downloads

    console.say(f"Data folder: {downloads.data_folder().absolute()}")
    rows = [(file.dataset, file.name, file.state()) for file in downloads.FILES]
    console.print_table(["data set", "file", "state"], rows, text_columns=3)


@app.command()
def fetch(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="hiv or parkinson; else both.")] = None,
) -> None:
    """Download what is missing or damaged."""
    from hierpd.datasets import downloads

    failures = []
    for file in downloads.files_named(name):
        try:
            with console.progress_bar(f"Downloading {file.name}"):
                downloads.fetch(file)
            console.say(f"{file.path} is present, with the right SHA-256.")
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))


@app.command()
def add(file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file, under any name.")]) -> None:
    """Copy in a file that you downloaded by hand."""
    from hierpd.datasets import downloads

    console.say(f"{downloads.add(file).path} is present, with the right SHA-256.")
