"""The report of the reproduction."""

from collections.abc import Sequence
from pathlib import Path

from hierpd.datasets.downloads import files_named
from hierpd.experiments.results.results_file import RESULTS
from hierpd.options.traits import traits_of_solver
from hierpd.reports.document import Document, Spread, Table, non_empty
from hierpd.reports.names import was_helped
from hierpd.reports.of_results import doubts_about
from hierpd.reports.reproduction import published
from hierpd.reports.reproduction.pictures import paper_pictures
from hierpd.reports.reproduction.races import race_table
from hierpd.reports.reproduction.side_by_side import paper_tables
from hierpd.reports.reproduction.sweeps import NAMES, Sweeps, validated_in_each_repeat
from hierpd.reports.reproduction.verdicts import JudgedClaim, checks_table, judge_claims, verdicts_table
from hierpd.reports.series import group_by

PAPER_FOLDER = RESULTS / "paper"
_AGREEING = 2  # published standard deviations
_TITLE = "Reproduction of “Sparse hierarchical interaction learning with epigraphical projection”"


def paper_document(folder: Path) -> Document:
    """It has a warning for each sweep that is missing or unfinished."""
    sweeps = Sweeps.load(folder)
    claims, tables = judge_claims(sweeps), paper_tables(sweeps)
    by_name = {table.name: table for table in tables}
    summary = [
        _overview(claims),
        _agreement(by_name["table1"]) + _protocols(sweeps) + _as_printed(by_name["table1-as-printed"]),
        *_by_subjects(sweeps),
        *(claim.in_words() for claim in claims),
        _how_measured(sweeps),
    ]
    stored = sweeps.results
    warnings = [_missing(name) for name in NAMES if name not in stored]
    warnings += [f"paper/{name}: {doubt}" for name in stored for doubt in doubts_about(stored[name].records)]
    sources = {results.file: results.header for results in stored.values()}
    tables = non_empty([verdicts_table(claims), *tables, checks_table(claims), race_table(sweeps)])
    return Document(_TITLE, summary, tables, paper_pictures(sweeps), sources, warnings)


def _offsets(table_1: Table) -> dict[str, float]:
    rows = {f"{row['method']} on {row['data']}": row["off by"] for row in table_1.rows}
    return {name: offset for name, offset in rows.items() if isinstance(offset, float)}


def _agreement(table_1: Table) -> str:
    offsets = _offsets(table_1)
    outside = [f"{name} ({offset:+.1f})" for name, offset in offsets.items() if abs(offset) > _AGREEING]
    lacking = len(table_1.rows) - len(offsets)
    return (
        f"Table 1: {len(offsets) - len(outside)} of {len(table_1.rows)} test errors are within two published "
        "standard deviations, but only under a protocol that we inferred from the published numbers."
        + (f" Outside: {', '.join(outside)}." if outside else "")
        + (f" Not computed: {lacking}." if lacking else "")
    )


def _protocols(sweeps: Sweeps) -> str:
    text = f" The paper prints {published.PRINTED_PROTOCOL}."
    if series := sweeps.find("table1", features=100):
        ours = series.config["dataset"]
        text += (
            f" We take {ours['samples']} rows, {ours['mains']} main effects and a far weaker noise, of "
            f"variance {ours['noise_variance']:.3g}. Under both, a pair's drawn value is in Θᵢⱼ and in Θⱼᵢ."
        )
    return text


def _as_printed(table: Table) -> str:
    if not (offsets := _offsets(table)):
        return ""
    agreeing = sum(abs(offset) <= _AGREEING for offset in offsets.values())
    errors = [cell.mean for row in table.rows if isinstance(cell := row["test"], Spread)]
    printed = [row.test[0] for (_, method), row in published.TABLE_1.items() if method != "SVR-ℓ2"]
    return (
        f" Under the printed protocol {agreeing} of {len(offsets)} agree, even with λ chosen afresh: test "
        f"errors are {min(errors):,.0f} to {max(errors):,.0f}, where the sparse methods are published at "
        f"{min(printed):.2f} to {max(printed):.2f}."
    )


def _overview(claims: Sequence[JudgedClaim]) -> str:
    by_verdict = group_by(claims, lambda claim: claim.verdict)
    listed = (
        f"{verdict}: {', '.join(str(one.number) for one in own)}" for verdict, own in by_verdict.items()
    )
    return f"The paper's {len(claims)} claims, each judged in the paper's own setting. " + " ".join(
        f"{line.capitalize()}." for line in listed
    )


def _by_subjects(sweeps: Sweeps) -> list[str]:
    ranges = []
    for split in ("rows", "subjects"):
        points = [validated_in_each_repeat(sweeps.parkinson(split, name)) for name in published.CLASSIFIERS]
        accuracies = [point.mean["test_accuracy"] for point in points if point]
        if len(accuracies) < len(points):
            return []
        ranges.append(" to ".join(dict.fromkeys(f"{end(accuracies):.0%}" for end in (min, max))))
    return [
        "Parkinson: the paper splits by rows, which puts each speaker on both sides. The models' test "
        f"accuracy is then {ranges[0]}. Split by subject it is {ranges[1]}, and chance is 50%."
    ]


def _how_measured(sweeps: Sweeps) -> str:
    repeats = {name: len({fit.repeat for fit in sweeps.records(name)}) for name in sweeps.results}
    fits = [fit for name in sweeps.results for fit in sweeps.records(name)]
    tuned = [fit for fit in fits if fit.config["mode"] == "tuned" and fit.status != "failed"]
    named = [fit for fit in tuned if traits_of_solver(fit.config["solver"]).is_first_order]
    counts = ", ".join(f"{count} in {name}" for name, count in repeats.items())
    return (
        f"Repeats are fixed in the configs: {counts}. The {len(tuned):,} tuned fits have relative duality "
        f"gaps of at most {max((fit.gap for fit in tuned), default=0):.1e}. Of the {len(named):,} that name "
        f"PD, FISTA or ADMM, {sum(not was_helped(fit) for fit in named):,} are that solver's work alone, "
        "with working sets and acceleration but no finishing step or hand-over."
    )


def _missing(name: str) -> str:
    advice = f"The sweep paper/{name} is missing, with its tables, figures and verdicts."
    if name in ("hiv", "parkinson"):
        file = files_named(name)[0]
        advice += (
            f" It needs {file.name}: get that from {file.source}, and run `hierpd data add {file.name}`."
        )
    return f"{advice} `make reproduce-paper` then does what is left."
