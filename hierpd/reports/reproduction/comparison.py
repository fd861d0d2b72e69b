"""The report of the reproduction."""

from pathlib import Path

from hierpd.datasets.downloads import files_named
from hierpd.experiments.results import RESULTS
from hierpd.reports.document import Document, Table, non_empty
from hierpd.reports.of_results import doubts_about
from hierpd.reports.reproduction.claims import claim_tables
from hierpd.reports.reproduction.pictures import paper_pictures
from hierpd.reports.reproduction.side_by_side import paper_tables
from hierpd.reports.reproduction.sweeps import NAMES, Sweeps

PAPER_FOLDER = RESULTS / "paper"
_TITLE = "Reproduction of “Sparse hierarchical interaction learning with epigraphical projection”"


def paper_document(folder: Path) -> Document:
    """It has a warning for each sweep that is missing or unfinished."""
    sweeps = Sweeps.load(folder)
    (verdicts, checks), tables = claim_tables(sweeps), paper_tables(sweeps)
    summary = [
        "Claims: " + "; ".join(f"{row['no.']} {row['verdict']}" for row in verdicts.rows) + ".",
        _agreement(tables[0]),
        *_accuracy(sweeps),
    ]
    stored = sweeps.results
    warnings = [_missing(name) for name in NAMES if name not in stored]
    warnings += [f"paper/{name}: {doubt}" for name in stored for doubt in doubts_about(stored[name].records)]
    sources = {results.file: results.header for results in stored.values()}
    return Document(
        _TITLE, summary, non_empty([verdicts, *tables, checks]), paper_pictures(sweeps), sources, warnings
    )


def _agreement(table_1: Table) -> str:
    offsets = {f"{row['method']} on {row['data']}": row["off by"] for row in table_1.rows}
    measured = {name: offset for name, offset in offsets.items() if isinstance(offset, float)}
    outside = [f"{name} ({offset:+.1f})" for name, offset in measured.items() if abs(offset) > 2]
    inside = f"{len(measured) - len(outside)} have a test MSE within two published standard deviations."
    exceptions = f" Outside: {', '.join(outside)}." if outside else ""
    return f"Of the {len(offsets)} rows of Table 1, {len(measured)} were computed, and {inside}{exceptions}"


def _accuracy(sweeps: Sweeps) -> list[str]:
    tabled = (results for name, results in sweeps.results.items() if name != "convergence")
    gaps = [record.gap for results in tabled for record in results.records if record.status != "failed"]
    return (
        [f"The {len(gaps):,} fits behind the tables have a relative duality gap of at most {max(gaps):.1e}."]
        if gaps
        else []
    )


def _missing(name: str) -> str:
    advice = f"The sweep paper/{name} is missing, with its tables, figures and verdicts."
    if name in ("hiv", "parkinson"):
        file = files_named(name)[0]
        advice += (
            f" It needs {file.name}: get that from {file.source}, and run `hierpd data add {file.name}`."
        )
    return f"{advice} `make reproduce-paper` then does what is left."
