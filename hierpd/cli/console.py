"""Everything that commands print. Users' text is never read as markup and cannot steer the terminal."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hierpd.messages.display import plain

_PIPE_WIDTH = 10_000


def say(line: str = "", style: str = "") -> None:
    """A line of results, on standard output."""
    _console().print(Text(plain(line), style), soft_wrap=True)


def note(line: str) -> None:
    """A line about the work, on standard error."""
    _console(stderr=True).print(Text(plain(line)), soft_wrap=True)


def note_interrupted() -> None:
    """Past any live bar, which may not get to tidy up, and so must be wiped here."""
    wipe_line_and_show_cursor = "\r\x1b[2K\x1b[?25h" if sys.stderr.isatty() else ""
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    print(f"{wipe_line_and_show_cursor}Interrupted.", file=stream, flush=True)


def warn(message: str) -> None:
    _labelled("Warning: ", "yellow", message)


def error(message: str) -> None:
    _labelled("Error: ", "bold red", message)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """A table of results. Columns after the first `text_columns` hold numbers and align to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(
            Text(plain(header)), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(f"{cell:.5g}" if isinstance(cell, float) else plain(cell)) for cell in row))
    _console().print(table)


def print_json(result: object) -> None:
    """One strict JSON value on standard output: NumPy values become plain ones, NaN and ∞ become null."""
    print(json.dumps(_strict(result), indent=2, allow_nan=False))


@contextmanager
def progress_bar(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A live bar on a terminal, with the time left if there is a total; nothing elsewhere.

    Yields `update(description=None, *, completed=, advance=, total=)`.
    """
    columns: list[progress.ProgressColumn] = [progress.SpinnerColumn("line")]
    columns += [progress.TextColumn("{task.description}", markup=False), progress.TimeElapsedColumn()]
    if total is not None:
        columns += [progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()]
        columns += [progress.TextColumn("left")]
    terminal = _console(stderr=True)
    bar = progress.Progress(
        *columns,
        console=terminal,
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=math.inf,
    )
    task = bar.add_task(plain(description), total=total)

    def update(description: str | None = None, **counts: Any) -> None:
        bar.update(task, description=None if description is None else plain(description), **counts)

    with bar if terminal.is_terminal else nullcontext():
        yield update


def _console(stderr: bool = False) -> Console:
    """Made anew for each use, as a live bar or a test may have replaced the stream."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPE_WIDTH
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def _labelled(label: str, style: str, message: str) -> None:
    lines = "\n  ".join(plain(line) for line in message.split("\n"))
    _console(stderr=True).print(Text.assemble((label, style), lines), soft_wrap=True)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
