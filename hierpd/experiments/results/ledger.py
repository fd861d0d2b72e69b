"""What a folder of results holds, and how each result was made."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hierpd import storage
from hierpd.errors import InputError
from hierpd.experiments.results.results_file import KINDS, kind_of, read_plugins, stored_files


@dataclass(frozen=True)
class Entry:
    """What a file does not record is None. A model counts as one fit."""

    file: Path
    kind: str
    created: str
    version: str
    data: list[str]
    data_hash: str
    fits: int
    converged: int
    plugins: list[str]
    config: dict[str, Any]
    command: str | None
    cpu: str | None
    threads: int | None
    commit: str | None
    hierpd_commit: str | None


def list_results(folder: Path) -> list[Entry]:
    """The runs, sweeps and models anywhere under `folder`, newest first. An unreadable file is named."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Name the one that holds your results.")
    entries = []
    for file in stored_files(folder):
        try:
            if kind_of(file) in (*KINDS, "model"):
                entries.append(_entry(file))
        except InputError as error:
            warnings.warn(str(error), stacklevel=2)
    return sorted(entries, key=lambda entry: entry.created, reverse=True)


def _entry(file: Path) -> Entry:
    with storage.open_hdf5(file) as stored:
        header = storage.read_header(stored)
        if header.kind in KINDS:
            data = storage.read_texts(stored["fits"], "data_name")
            converged = [status == "converged" for status in storage.read_texts(stored["fits"], "status")]
        else:
            data, converged = [Path(header.config["dataset"]["path"]).name], [bool(stored.attrs["converged"])]
        return Entry(
            file=file,
            kind=header.kind,
            created=header.created,
            version=header.versions["hierpd"],
            data=list(dict.fromkeys(data)),
            data_hash=header.data_hash,
            fits=len(converged),
            converged=sum(converged),
            plugins=list(read_plugins(stored)),
            config=header.config,
            **{
                key: header.provenance.get(key)
                for key in ("command", "cpu", "threads", "commit", "hierpd_commit")
            },
        )
