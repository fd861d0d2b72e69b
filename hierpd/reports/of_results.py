"""The report of a stored run or sweep, or of several."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.results_file import Results
from hierpd.experiments.results.scoring import is_solved_by_zero
from hierpd.experiments.results.summary import GridPoint, labels
from hierpd.messages.display import metric_name
from hierpd.messages.notes import count, listing
from hierpd.reports.document import OVER_REPEATS, Document, Table, Tally, non_empty
from hierpd.reports.gallery import gallery, sweep_gallery
from hierpd.reports.names import FILE_KEY, solved_by, weights_text
from hierpd.reports.phases import phase_table, phases_among
from hierpd.reports.race import race_among, solvers_table
from hierpd.reports.series import Series, method_settings, series_of, spread
from hierpd.reports.swept_keys import swept_keys

_TERMS_PER_METHOD = 10
_UNSOLVED = "A fit that is not solved has no score."


def run_document(results: Results) -> Document:
    """Repeats may each have chosen their own λ, so terms and figures are those of the first."""
    records, first = results.records, results.records[0]
    (series,) = series_of([first])
    path = series_of([record for record in results.path if record.repeat == first.repeat])
    summary = _point_row(series, GridPoint(first.lam, first.lam2, records))
    tables = [
        Table(
            "summary", "Summary", OVER_REPEATS if len(records) > 1 else "The errors of the fit.", [summary]
        ),
        Table("fits", "Certificates", "The gap is relative.", [_fit_row(record) for record in records]),
        Table("terms", "Terms", _terms_caption("Strongest first"), _term_rows(first)),
        Table("grid", "The choice of λ", "What the first repeat tried.", _grid_rows(path)),
    ]
    chosen = "chosen on validation data" if path else "as given"
    line = (
        f"{series.name} at {weights_text(first)}, {chosen}. Terms and figures are those of the first repeat."
    )
    return Document(
        f"Run on {series.data}",
        [line, *_help_given(records)],
        non_empty(tables),
        gallery([series], path),
        {results.file: results.header},
        doubts_about(records),
    )


def sweep_document(results: Results) -> Document:
    data = listing(dict.fromkeys(record.data_name for record in results.records), 3)
    return _methods_document(f"Sweep on {data}", results.records, [results])


def comparison_document(compared: Mapping[str, Results]) -> Document:
    """Runs and sweeps, by their names, as one sweep. If a method is in several, it is named with its file."""
    methods = [{_method_on_data(record) for record in results.records} for results in compared.values()]
    do_overlap = sum(map(len, methods)) > len(set().union(*methods))
    records = [
        replace(record, config=record.config | {FILE_KEY: name}) if do_overlap else record
        for name, results in compared.items()
        for record in results.records
    ]
    return _methods_document(f"Comparison of {listing(compared)}", records, list(compared.values()))


def _method_on_data(record: Record) -> str:
    return json.dumps(method_settings(record), sort_keys=True)


def _methods_document(title: str, records: Sequence[Record], sources: Sequence[Results]) -> Document:
    race = race_among(records)
    series = series_of(records, colour_by_solver=bool(race and race.shared_problems))
    phases = phases_among(series, swept_keys(series))
    terms = [
        {"data": one.data, "method": one.name, "λ": fit.lam} | row
        for one in series
        for fit in one.featured.scored[:1]
        if one.has_scores
        for row in _strongest_rows(fit)
    ]
    rule = "Each method at the λ that validation picks, or at every λ if there is no validation data."
    tables = [
        *([solvers_table(race)] if race else []),
        Table("summary", "Summary", f"{rule} {OVER_REPEATS} {_UNSOLVED}", _summary_rows(series)),
        *([phase_table(phases)] if phases else []),
        Table("unfinished", "Unfinished cells", "The next sweep tries these again.", _unfinished(records)),
        Table("terms", "Strongest terms", _terms_caption("In the first repeat"), terms),
        Table("grid", "The whole grid", f"{OVER_REPEATS} {_UNSOLVED}", _grid_rows(series)),
    ]
    line = f"{count(len(records), 'cell')} of {count(len({one.name for one in series}), 'method')}."
    return Document(
        title,
        [line, *_help_given(records)],
        non_empty(tables),
        sweep_gallery(series, race, phases),
        {results.file: results.header for results in sources},
        doubts_about(records),
    )


def _summary_rows(series: Sequence[Series]) -> list[dict[str, object]]:
    rows = []
    for one in series:
        if not one.has_scores:
            whole = GridPoint(math.nan, None, [fit for fit in one.records if not is_solved_by_zero(fit)])
            rows.append(_point_row(one, one.points[0] if len(one.points) == 1 else whole))
        elif best := one.method.best:
            rows.append(_point_row(one, best) | {"on the grid's edge": one.edges_at(best) or None})
        else:
            rows += [_point_row(one, point) for point in one.points]
    return rows


def doubts_about(records: Sequence[Record]) -> list[str]:
    unfinished = [record for record in records if not record.done]
    if not unfinished:
        return []
    return [f"{len(unfinished)} of {len(records)} fits did not finish. The first: {unfinished[0].problem}"]


def _help_given(records: Sequence[Record]) -> list[str]:
    helped = sum(record.was_finished for record in records)
    advice = "With `finish: false`, PD, FISTA or ADMM works alone."
    return (
        [f"The finishing step helped in {helped} of {count(len(records), 'fit')}. {advice}"] if helped else []
    )


def _point_row(series: Series, point: GridPoint) -> dict[str, object]:
    has_one_lambda = len({record.lam for record in point.records}) == 1
    return {
        "data": series.data,
        "method": series.name,
        "λ": point.lam if has_one_lambda else None,
        "λ₂": point.lam2 if has_one_lambda else None,
        "γ": point.gamma if point.gamma < 1 else None,
        **{metric_name(metric): spread(point, metric) for metric in series.metrics + series.recovery_metrics},
        "main effects": spread(point, "mains"),
        "interactions": spread(point, "pairs"),
        "solved": Tally(point.solved, len(point.records), "repeats"),
        "solved by": solved_by(point.scored),
        "worst gap": float(f"{point.worst_gap:.2g}"),
    }


def _grid_rows(series: Sequence[Series]) -> list[dict[str, object]]:
    return [_point_row(one, point) for one in series for point in one.points]


def _fit_row(record: Record) -> dict[str, object]:
    work = {name: getattr(record, name) for name in ("status", "objective", "gap", "iterations", "seconds")}
    counts = {"gradients": record.gradients or None, "finishing steps": record.finishing_steps or None}
    return {"repeat": record.repeat, "λ": record.lam, "solver": record.solver_used} | work | counts


def _term_rows(record: Record) -> list[dict[str, object]]:
    return [
        {"term": term["name"], "class": term.get("class"), "coefficient": term["coefficient"]}
        for term in record.named_terms()
    ]


def _strongest_rows(record: Record) -> list[dict[str, object]]:
    """By column where some have levels, as one column's could fill the list."""
    if not record.has_levels:
        return _term_rows(record)[:_TERMS_PER_METHOD]
    return [
        {"term": term["name"], "class": term.get("class"), "coefficient": term["coefficient"]}
        | {"largest of": term["terms"] if term["terms"] > 1 else None}
        for term in record.column_terms()[:_TERMS_PER_METHOD]
    ]


def _terms_caption(opening: str) -> str:
    return f"{opening}. A pair a:b has its whole coefficient, from both triangles of Θ."


def _unfinished(records: Sequence[Record]) -> list[dict[str, object]]:
    return [
        {key: None if value is None else str(value) for key, value in label.items()}
        | {"λ": record.lam, "λ₂": record.lam2, "repeat": record.repeat, "reason": record.problem}
        for record, label in zip(records, labels(records), strict=True)
        if not record.done
    ]
