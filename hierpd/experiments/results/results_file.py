"""Stored runs and sweeps: all that a report needs to read.

results = load_results()     # the newest under results/; or give a file or a folder
results.records              # one Record per cell and repeat, with its terms and its trace
results.path                 # of a run that chose λ: the Records that it tried
results.frame()              # the records as a DataFrame
summarise(results.records)   # in summary.py: means over repeats, and the chosen λ
"""

import json
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from hierpd import __version__, storage
from hierpd.errors import InputError
from hierpd.experiments.results.record_tables import read_records, write_records
from hierpd.experiments.results.records import Record, digest
from hierpd.options.plugins.plugin import Plugin
from hierpd.runtime import provenance

if TYPE_CHECKING:
    import pandas as pd

RESULTS = Path("results")
CELLS = "cells"
KINDS = ("run", "sweep")
_OUTCOME = ["status", "converged", "done", "message", "solver_used", "objective", "gap"]
_OUTCOME += ["iterations", "inner_iterations", "gradients", "finishing_steps", "seconds", "warm_started"]
_OUTCOME += ["gamma_used", "cpu", "threads"]
_NUMERIC_KEYS = ("r", "q", "lambda", "lambda2", "n_pairs")


@dataclass(frozen=True)
class Results:
    file: Path
    header: storage.Header
    records: list[Record]
    path: list[Record]
    plugins: dict[str, str] = field(default_factory=dict)
    """The source of the plug-ins that it used, by file."""

    def frame(self) -> "pd.DataFrame":
        return to_frame(self.records, {key for axes in self.header.config.get("sweep", ()) for key in axes})


def load_results(source: str | os.PathLike[str] | None = None) -> Results:
    """A stored run or sweep: a file, or the newest in a folder, which is results/ by default."""
    file = find_results(source)
    with storage.open_hdf5(file, *KINDS) as stored:
        path = read_records(stored["path"]) if "path" in stored else []
        return Results(file, storage.read_header(stored), read_records(stored), path, read_plugins(stored))


def load_sweep(source: str | os.PathLike[str] | None = None) -> "pd.DataFrame":
    """A stored sweep, with one row per cell and repeat: its config, certificate, metrics and sparsity.

    `source` is the sweep's file, or a folder for the newest sweep in it (by default, results/).
    """
    return load_results(find_results(source, ("sweep",))).frame()


def find_results(source: str | os.PathLike[str] | None = None, kinds: Sequence[str] = KINDS) -> Path:
    """`source` if it is a file, else the newest file of one of `kinds` anywhere under that folder."""
    place = RESULTS if source is None else Path(source)
    if source is not None and not place.is_dir():
        return place
    for file in stored_files(place):
        if kind_of(file) in kinds:
            return file
    raise InputError(f"There is no stored {' or '.join(kinds)} in {place}. Run `hierpd {kinds[0]}` first.")


def stored_files(folder: Path) -> list[Path]:
    """The HDF5 files anywhere under `folder`, newest first, apart from the cells."""
    # Beside each file that it copies to a foreign disk, macOS puts a `._NAME` that is no HDF5 file.
    files = (file for file in folder.rglob("*.h5") if file.is_file() and not file.name.startswith("._"))
    results = [file for file in files if file.parent.name != CELLS]
    return sorted(results, key=lambda file: file.stat().st_mtime_ns, reverse=True)


def kind_of(file: Path) -> str | None:
    """None for another program's HDF5 file, which may well lie among the results."""
    try:
        return storage.peek_header(file).kind
    except storage.ForeignFileError:
        return None


def to_frame(records: Sequence[Record], swept: Collection[str] = ()) -> "pd.DataFrame":
    """Row i is record i. `r` and `q` are numbers, and a key that does not apply is missing."""
    import pandas as pd

    rows = [
        record.flat_config()
        | {"repeat": record.repeat, "data_hash": record.data_hash}
        | {name: getattr(record, name) for name in _OUTCOME}
        | record.metrics
        | record.sparsity
        | {"n_pairs": record.sparsity.get("pairs")}
        for record in records
    ]
    frame = pd.DataFrame(rows).astype(dict.fromkeys(_NUMERIC_KEYS, float))
    if "pairs" in swept:  # The one name that a key and a measure share. As text, it can be grouped by.
        allowed = (record.config["pairs"] for record in records)
        frame["pairs"] = ["all" if pairs is None else ", ".join(map(":".join, pairs)) for pairs in allowed]
    return frame


def output_file(folder: Path, kind: str, config_file: Path, meaning: object) -> Path:
    """Named by the experiment and its data, so that only the same one replaces it.

    Anything else that has this name is moved aside, except a file of a newer release, which is refused.
    """
    code = digest([meaning, __version__])[:8]  # Another version may have other defaults.
    name = "-".join(dict.fromkeys([kind, storage.safe_name(config_file.stem), code]))
    file = folder / f"{name}.h5"
    try:
        if file.exists():
            with storage.open_hdf5(file, kind):
                pass
    except storage.DamagedFileError:
        storage.set_aside(file)
    return file


def save_results(
    file: Path,
    kind: str,
    config: dict[str, Any],
    records: Sequence[Record],
    path: Sequence[Record] = (),
    plugins: Iterable[Plugin] = (),
) -> None:
    hashes = sorted({record.data_hash for record in records})
    data_hash = hashes[0] if len(hashes) == 1 else storage.hash_arrays(hashes)
    with storage.create_hdf5(file, kind, config, data_hash) as stored:
        write_records(stored, records)
        if path:
            write_records(stored.create_group("path"), path)
        if kind in KINDS:
            stored.attrs["provenance"] = json.dumps(_provenance(records))
        if sources := dict(source for plugin in plugins for source in plugin.source.files):
            storage.write_texts(stored, "plugins/file", sources)
            storage.write_texts(stored, "plugins/source", sources.values())


def read_plugins(stored: h5py.File) -> dict[str, str]:
    if "plugins" not in stored:
        return {}
    files, sources = (storage.read_texts(stored["plugins"], name) for name in ("file", "source"))
    return dict(zip(files, sources, strict=True))


def _provenance(records: Sequence[Record]) -> dict[str, Any]:
    """The CPU and the threads are those that solved the fits, perhaps on a cluster or in an earlier sweep."""
    return {
        "command": provenance.command_line(),
        "cpu": "; ".join(sorted({record.cpu for record in records} - {""})) or None,
        "threads": max(record.threads for record in records) or None,
        "commit": provenance.commit_of(Path()),
        "hierpd_commit": provenance.own_commit(),
    }
