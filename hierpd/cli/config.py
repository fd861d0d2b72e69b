"""`hierpd config`."""

from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.errors import InputError
from hierpd.experiments.config import builtin


def config(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Leave out to list them.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to this new file.")] = None,
) -> None:
    """List the built-in configs, or write one out as a starting point."""
    if name is None and out is None:
        rows = [(known, builtin.description(file)) for known, file in builtin.configs().items()]
        console.print_table(["name", "what it runs"], rows, text_columns=2)
        return
    text = builtin.named(name or "synthetic").read_text(encoding="utf-8")
    if out is None:
        print(text, end="")
        return
    from hierpd import storage

    if out.is_file():
        raise InputError(f"{out} exists already. Choose another --out, or remove it first.")
    storage.prepare_output(out)
    with storage.atomic_write(out) as file:  # It is there to be edited, so it is not noted as hierpd's.
        file.write(text.encode())
    console.say(f"Saved {out}")
