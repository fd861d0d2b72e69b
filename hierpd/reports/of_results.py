"""The report of a stored run or sweep."""

from collections.abc import Sequence

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.results_file import Results
from hierpd.experiments.results.summary import GridPoint, labels
from hierpd.messages.display import metric_name
from hierpd.messages.notes import count, listing
from hierpd.reports.by_key import pictures_by_key
from hierpd.reports.document import OVER_REPEATS, Document, Spread, Table, non_empty
from hierpd.reports.gallery import gallery, numbered
from hierpd.reports.series import Series, series_of, solved_by, spread, weights_text

_TERMS_PER_METHOD = 10


def run_document(results: Results) -> Document:
    """Repeats may each have chosen their own λ, so terms and figures are those of the first."""
    records, first = results.records, results.records[0]
    (series,) = series_of([first])
    path = series_of([record for record in results.path if record.repeat == first.repeat])
    pictures, cut = gallery([series], path)
    whole = GridPoint(first.lam, first.lam2, records)
    summary = _point_row(series, whole) | ({"λ": None, "λ₂": None} if path and len(records) > 1 else {})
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
    doubts = doubts_about(records) + cut
    return Document(
        f"Run on {series.data}",
        [line, *_help_given(results.records)],
        non_empty(tables),
        pictures,
        _source(results),
        doubts,
    )


def sweep_document(results: Results) -> Document:
    series = series_of(results.records)
    pictures, cut = gallery(series, series)
    pictures = numbered(list(pictures_by_key(results))) + pictures
    picked = [
        _point_row(one, point) | {"on the grid's edge": (one.method.best and one.edges_at(point)) or None}
        for one in series
        for point in ([one.method.best] if one.method.best else one.points)
    ]
    terms = [
        {"data": one.data, "method": one.name, "λ": one.featured.lam} | row
        for one in series
        for row in _strongest_rows(one.featured.records[0])
    ]
    rule = "Each method at the λ that validation picks, or at every λ if there is no validation data."
    tables = [
        Table("summary", "Summary", f"{rule} {OVER_REPEATS}", picked),
        Table(
            "unfinished",
            "Unfinished cells",
            "The next sweep tries these again.",
            _unfinished(results.records),
        ),
        Table("terms", "Strongest terms", _terms_caption("In the first repeat"), terms),
        Table("grid", "The whole grid", OVER_REPEATS, _grid_rows(series)),
    ]
    title = f"Sweep on {listing(dict.fromkeys(record.data_name for record in results.records), 3)}"
    line = f"{count(len(results.records), 'cell')} of {count(len({one.name for one in series}), 'method')}."
    doubts = doubts_about(results.records) + cut
    return Document(
        title, [line, *_help_given(results.records)], non_empty(tables), pictures, _source(results), doubts
    )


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


def _source(results: Results) -> dict:
    return {results.file: results.header}


def _point_row(series: Series, point: GridPoint) -> dict[str, object]:
    return {
        "data": series.data,
        "method": series.name,
        "λ": point.lam,
        "λ₂": point.lam2,
        "γ": point.gamma if point.gamma < 1 else None,
        **{metric_name(metric): spread(point, metric) for metric in series.metrics + series.recovery_metrics},
        "main effects": Spread("count", point.mean["mains"], point.std["mains"]),
        "interactions": Spread("count", point.mean["pairs"], point.std["pairs"]),
        "repeats": len(point.records),
        "solved by": solved_by(point.records),
        "worst gap": float(f"{max(record.gap for record in point.records):.2g}"),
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
