"""The finished work of all sweeps in one folder: a file per solved path, written once and whole."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hierpd import storage
from hierpd.experiments.results.record_tables import read_records
from hierpd.experiments.results.records import WEIGHT_KEYS, Cell, Record, digest
from hierpd.experiments.results.results_file import save_results

_KIND = "path"


def load_finished(folder: Path, cells: Iterable[Cell]) -> dict[str, Record]:
    """The stored records of those `cells` that are done, by key. A damaged file is named and removed."""
    wanted = {cell.key(): cell for cell in cells}
    files = defaultdict(list)
    for file in sorted(folder.glob("*.h5")):
        files[file.name.partition("-")[0]].append(file)
    finished: dict[str, Record] = {}
    for prefix in dict.fromkeys(map(_file_prefix, wanted.values())):
        for record in (record for file in files[prefix] for record in _read(file) if record.done):
            if (key := record.key()) in wanted:
                finished.setdefault(key, replace(record, **vars(wanted[key])))
    return finished


def save_path(folder: Path, records: Sequence[Record]) -> None:
    """Two sweeps that solve the same path write the same results under the same name, so need no lock."""
    name = f"{_file_prefix(records[0])}-{digest([record.key() for record in records])[:12]}.h5"
    save_results(folder / name, _KIND, records[0].config, records)


def _file_prefix(cell: Cell) -> str:
    """How the names of all files that may hold this cell begin."""
    return cell.key(*WEIGHT_KEYS)


def _read(file: Path) -> list[Record]:
    try:
        with storage.open_hdf5(file, _KIND, sealed=True) as stored:
            return read_records(stored)
    except storage.DamagedFileError:
        warnings.warn(f"{file} is damaged. Its cells will be computed again.", stacklevel=2)
        file.unlink(missing_ok=True)
        return []
