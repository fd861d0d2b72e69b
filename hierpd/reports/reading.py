"""From the files that a user names to their document."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hierpd import storage
from hierpd.analysis import model_file
from hierpd.errors import InputError
from hierpd.experiments.results.records import digest
from hierpd.experiments.results.results_file import KINDS, RESULTS, find_results, load_results
from hierpd.messages.notes import listing
from hierpd.reports.document import Document
from hierpd.reports.gallery import numbered
from hierpd.reports.of_model import model_document
from hierpd.reports.of_results import comparison_document, run_document, sweep_document
from hierpd.reports.reproduction.comparison import PAPER_FOLDER, paper_document
from hierpd.reports.series import group_by

_KINDS = (*KINDS, model_file.KIND)


def read_document(
    sources: Sequence[Path] = (), paper: bool = False, pairs: Sequence[str] = (), effects: Sequence[str] = ()
) -> tuple[Document, Path]:
    """The document of these files, and where it goes by default. A folder stands for its newest file."""
    places: Sequence[Path | None] = sources or [None]
    files = [] if paper else [find_results(place, _KINDS) for place in places]
    kinds = {file: _kind_of(file) for file in {file.resolve(): file for file in files}.values()}
    if (pairs or effects) and set(kinds.values()) != {model_file.KIND}:
        raise InputError("--pair and --effect draw a model. Name a file that `hierpd fit --out` has saved.")
    if paper:
        folder, *others = sources or [PAPER_FOLDER]
        if others:
            raise InputError("--paper takes one folder, which holds the sweeps of the reproduction.")
        return paper_document(folder), folder

    def document_of(file: Path) -> Document:
        if kinds[file] == model_file.KIND:
            return model_document(file, pairs, effects)
        return (run_document if kinds[file] == "run" else sweep_document)(load_results(file))

    if len(kinds) == 1:
        return document_of(files[-1]), RESULTS / storage.safe_name(files[-1].stem)
    named = _by_name(list(kinds))
    folder = RESULTS / f"comparison-{digest(sorted(named))[:8]}"
    if model_file.KIND in kinds.values():
        return _side_by_side({name: document_of(file) for name, file in named.items()}), folder
    return comparison_document({name: load_results(file) for name, file in named.items()}), folder


def _kind_of(file: Path) -> str:
    with storage.open_hdf5(file, *_KINDS) as stored:
        return stored.attrs["kind"]


def _by_name(files: Sequence[Path]) -> dict[str, Path]:
    """By their stems, or by their paths if two have the same."""
    by_stem = {file.stem: file for file in files}
    return by_stem if len(by_stem) == len(files) else {str(file): file for file in files}


def _side_by_side(documents: Mapping[str, Document]) -> Document:
    """Tables of one name become one, with a column that names the file. Each file keeps its own figures."""
    tables = [
        replace(table, rows=[{"file": name} | row for row in table.rows])
        for name, document in documents.items()
        for table in document.tables
    ]
    joined = [
        replace(
            alike[0],
            caption=" ".join(dict.fromkeys(table.caption for table in alike)),
            rows=[row for table in alike for row in table.rows],
        )
        for alike in group_by(tables, lambda table: table.name).values()
    ]
    pictures = [
        replace(
            picture, name=f"{picture.name}-{storage.safe_name(name)}", caption=f"{name}: {picture.caption}"
        )
        for name, document in documents.items()
        for picture in document.pictures
    ]
    return Document(
        f"Comparison of {listing(documents)}",
        [f"{name}: {line}" for name, document in documents.items() for line in document.summary],
        joined,
        numbered(pictures),
        {file: header for document in documents.values() for file, header in document.sources.items()},
        [f"{name}: {warning}" for name, document in documents.items() for warning in document.warnings],
    )
