"""`fit --held-out`: each row's prediction by the fold's model that did not see it, as CSV."""

import os
from pathlib import Path

from hierpd import storage
from hierpd.errors import InputError
from hierpd.modelling.held_out import HeldOut
from hierpd.storage.text_tables import csv_text


def prepare(path: Path, table: Path, model: Path | None) -> None:
    if model and os.path.realpath(path) == os.path.realpath(model):
        raise InputError(f"--held-out and --out both name {path}. Give each a file of its own.")
    storage.prepare_output(path, [table], option="--held-out")


def write(path: Path, held_out: HeldOut) -> None:
    table, y = held_out.table(), held_out.target.y
    observed = {"observed": y} if y.ndim == 1 else {"time": y[:, 0], "event": y[:, 1].astype(int)}
    table = table.assign(fold=table["fold"] + 1, **observed)
    storage.write_text(path, csv_text(table.reset_index()))
