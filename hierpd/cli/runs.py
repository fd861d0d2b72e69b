"""`hierpd runs`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hierpd.cli import console
from hierpd.cli.parameters import JsonOption
from hierpd.messages.notes import count, listing

if TYPE_CHECKING:
    from hierpd.experiments.results.ledger import Entry


def runs(
    folder: Annotated[Path | None, typer.Argument(metavar="FOLDER", help="By default, results/.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the stored runs, sweeps and models, newest first, and how each was made."""
    from hierpd.experiments.results.ledger import list_results
    from hierpd.experiments.results.results_file import RESULTS

    entries = list_results(folder or RESULTS) if folder or RESULTS.exists() else []
    if as_json:
        console.print_json({"runs": [asdict(entry) for entry in entries]})
        return
    if not entries:
        console.say(f"There are no stored results in {folder or RESULTS}. `hierpd run` stores one.")
    for entry in entries:
        console.say(str(entry.file), "bold")
        for line in filter(None, (_content(entry), entry.command, _origin(entry))):
            console.say(f"  {line}")


def _content(entry: "Entry") -> str:
    return (
        f"{entry.kind} of {listing(entry.data)}: {entry.converged:,} of {count(entry.fits, 'fit')} converged"
    )


def _origin(entry: "Entry") -> str:
    facts = [
        f"{entry.created[:16].replace('T', ' ')} UTC",
        f"hierpd {entry.version}",
        entry.cpu,
        entry.threads and count(entry.threads, "thread"),
        entry.commit and f"commit {entry.commit[:10]}{entry.commit[40:]}",
        entry.plugins and f"with {listing(entry.plugins)}",
    ]
    return ", ".join(str(fact) for fact in facts if fact)
