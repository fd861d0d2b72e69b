"""From what a user names to its document."""

from pathlib import Path

from hierpd import storage
from hierpd.analysis import model_file
from hierpd.experiments.results.results_file import KINDS, RESULTS, find_results, load_results
from hierpd.reports.document import Document
from hierpd.reports.of_model import model_document
from hierpd.reports.of_results import run_document, sweep_document
from hierpd.reports.reproduction.comparison import PAPER_FOLDER, paper_document


def read_document(source: Path | None, paper: bool) -> tuple[Document, Path]:
    """The document of a file or of the newest in a folder, and where its files go by default."""
    if paper:
        return paper_document(source or PAPER_FOLDER), source or PAPER_FOLDER
    kinds = (*KINDS, model_file.KIND)
    file = find_results(source, kinds)
    with storage.open_hdf5(file, *kinds) as stored:
        kind = stored.attrs["kind"]
    folder = RESULTS / storage.safe_name(file.stem)
    if kind == model_file.KIND:
        return model_document(file), folder
    return (run_document if kind == "run" else sweep_document)(load_results(file)), folder
