"""`fit --held-out`: each row's prediction by the fold's model that did not see it, as CSV."""

import os
from pathlib import Path

from hierpd import storage
from hierpd.errors import InputError
from hierpd.modelling.held_out import HeldOut

_HEADER_START = b"row,fold,"


def prepare(path: Path, table: Path, model: Path) -> None:
    if os.path.realpath(path) == os.path.realpath(model):
        raise InputError(f"--held-out and --out both name {path}. Give each a file of its own.")
    try:
        storage.prepare_output(path, [table], starts_with=_HEADER_START)
    except InputError as error:
        raise InputError(str(error).replace("another --out", "another --held-out")) from error


def write(path: Path, held_out: HeldOut) -> None:
    table, y = held_out.table(), held_out.target.y
    observed = {"observed": y} if y.ndim == 1 else {"time": y[:, 0], "event": y[:, 1].astype(int)}
    table = table.assign(fold=table["fold"] + 1, **observed)
    texts = table.select_dtypes(exclude="number").map(storage.inert_cell)
    storage.write_text(path, table.assign(**texts).to_csv(lineterminator="\n"))
