"""The finished work of all sweeps in one folder: a file per solved path, written once and whole."""

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hierpd import storage
from hierpd.experiments.results.record_tables import read_records
from hierpd.experiments.results.records import WEIGHT_KEYS, Cell, Record, digest
from hierpd.experiments.results.results_file import save_results

_KIND = "path"
_FILE_NAME = re.compile(r"[0-9a-f]{20}-[0-9a-f]{12}\.h5")


def load_finished(folder: Path, cells: Iterable[Cell]) -> dict[str, Record]:
    """The stored records of those `cells` that are done, by key. A damaged file is named and removed.

    Files are picked by their headers and not by their names, so that keys are free to change.
    """
    wanted = {cell.key(): cell for cell in cells}
    methods = {_method(cell) for cell in wanted.values()}
    finished: dict[str, Record] = {}
    for file in sorted(file for file in folder.iterdir() if _FILE_NAME.fullmatch(file.name)):
        for record in _read_if_among(file, methods):
            if record.done and (key := record.key()) in wanted:
                finished.setdefault(key, replace(record, **vars(wanted[key])))
    return finished


def save_path(folder: Path, records: Sequence[Record]) -> None:
    """Two sweeps that solve the same path write the same results under the same name, so need no lock."""
    cells = [(record.config, record.repeat) for record in records]
    name = f"{_method(records[0])}-{digest(cells)[:12]}.h5"
    save_results(folder / name, _KIND, records[0].config, records)


def _method(cell: Cell) -> str:
    """Equal for the cells of one method on the same data."""
    return replace(cell, repeat=0).key(*WEIGHT_KEYS)


def _read_if_among(file: Path, methods: Collection[str]) -> list[Record]:
    try:
        header = storage.peek_header(file)
        if _method(Cell(header.config, 0, "", header.data_hash)) not in methods:
            return []
        with storage.open_hdf5(file, _KIND, unedited=True) as stored:
            return read_records(stored)
    except (storage.DamagedFileError, KeyError):  # A header is read before the checksum is checked.
        warnings.warn(f"{file} is damaged. Its cells will be computed again.", stacklevel=2)
        file.unlink(missing_ok=True)
        return []
