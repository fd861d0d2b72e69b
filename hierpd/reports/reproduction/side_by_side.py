"""Published against reproduced, number by number."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from hierpd.experiments.results.summary import GridPoint
from hierpd.messages.display import metric_name
from hierpd.reports.document import OVER_REPEATS, QUOTED, Spread, Table
from hierpd.reports.names import solved_by
from hierpd.reports.reproduction import published
from hierpd.reports.reproduction.sweeps import (
    Sweeps,
    at_weights,
    best_on_printed_grid,
    best_on_test,
    strongest_features,
    validated,
    validated_in_each_repeat,
)
from hierpd.reports.series import Series, spread

TableRows = Iterator[dict[str, object]]
_SPLITS = ("train", "validation", "test")


def paper_tables(sweeps: Sweeps) -> list[Table]:
    off = "“off by” is the difference of the test means, in published standard deviations"
    rest = solved_by([fit for one in sweeps.select("parkinson") for fit in one.records])
    tables: list[tuple[str, str, str, Callable[[Sweeps], TableRows]]] = [
        ("table1", "Table 1 at the published λ", f"MSE under the inferred protocol; {off}.", _table_1),
        (
            "table1-validated",
            "Table 1 at the λ that validation picks",
            f"MSE under the inferred protocol; {off}.",
            partial(_table_1_validated, protocol="inferred"),
        ),
        (
            "table1-as-printed",
            "Table 1 under the printed protocol",
            f"MSE with {published.PRINTED_PROTOCOL}, at the λ that validation picks; {off}.",
            partial(_table_1_validated, protocol="printed"),
        ),
        (
            "table2",
            "Table 2",
            f"Parkinson with main effects only, solved by {rest}. The paper has one split, by rows.",
            _table_2,
        ),
        (
            "parkinson",
            "Parkinson over (λ₁, λ₂)",
            f"Test accuracy, solved by {rest}. The published one is the best on the test rows of one split "
            "by rows. We pick weights in each split: on the test rows from the paper's grid, and by "
            "validation from a grid that also has the weight 1.",
            _parkinson,
        ),
        ("hiv", "HIV", "As in the paper, λ is picked on the test half, which flatters the error.", _hiv),
    ]
    return [
        Table(name, title, f"{text} {OVER_REPEATS}", list(rows(sweeps))) for name, title, text, rows in tables
    ]


def _table_1(sweeps: Sweeps) -> TableRows:
    for (features, method), printed in published.TABLE_1.items():
        series = sweeps.synthetic(features, method)
        point = (
            series.at(printed.lam * published.WEIGHT_PER_PRINTED_LAMBDA.get(method, 1)) if series else None
        )
        row: dict[str, object] = {"data": published.SYNTHETIC[features], "method": method, "λ": printed.lam}
        for split in _SPLITS:
            row[f"published {split}"] = Spread(QUOTED, *getattr(printed, split))
            row[split] = spread(point, f"{split}_mse")
        yield row | _offset_and_solver(point, printed)


def _table_1_validated(sweeps: Sweeps, protocol: str) -> TableRows:
    for features, method in product(published.SYNTHETIC, published.METHODS):
        printed, series = (
            published.TABLE_1.get((features, method)),
            sweeps.synthetic(features, method, protocol),
        )
        point = validated(series)
        yield {
            "data": published.SYNTHETIC[features],
            "method": method,
            "published λ": printed.lam if printed else None,
            "λ": point.lam / published.WEIGHT_PER_PRINTED_LAMBDA.get(method, 1) if point else None,
            **{split: spread(point, f"{split}_mse") for split in _SPLITS},
            "published test": Spread(QUOTED, *printed.test) if printed else None,
            **_offset_and_solver(point, printed),
            "on the grid's edge": _edges(series, point),
        }


def _offset_and_solver(point: GridPoint | None, printed: published.PrintedRow | None) -> dict[str, object]:
    offset = None
    if point and printed:
        mean, std = printed.test
        offset = round((point.mean["test_mse"] - mean) / std, 2)
    return {"off by": offset, "solved by": solved_by(point.records) if point else None}


def _table_2(sweeps: Sweeps) -> TableRows:
    found = {split: sweeps.parkinson(split, "main effects") for split in ("rows", "subjects")}
    for metric, percents in published.TABLE_2_PERCENT.items():
        for lam, percent in zip(published.TABLE_2_LAMBDAS, percents, strict=True):
            yield {
                "measure": "non-zero share of v" if metric == "v_share" else metric_name(metric),
                "λ": lam,
                "published": _share(percent),
                **{f"by {split}": spread(_at(one, lam), metric) for split, one in found.items()},
            }


def _parkinson(sweeps: Sweeps) -> TableRows:
    for split, (name, printed) in product(("rows", "subjects"), published.CLASSIFIERS.items()):
        series = sweeps.parkinson(split, name)
        points = {
            "at the published weights": at_weights(series, printed),
            "best on the test rows": best_on_printed_grid(series),
            "picked by validation": validated_in_each_repeat(series),
        }
        yield {
            **{"split": split, "model": name},
            "published": _share(printed.test_percent) if split == "rows" else None,
            **{how: spread(point, "test_accuracy") for how, point in points.items()},
        }


def _hiv(sweeps: Sweeps) -> TableRows:
    for features, method in product(published.HIV_BIN_SIZES, published.METHODS):
        if point := best_on_test(series := sweeps.hiv(features, method)):
            strongest = strongest_features(point).most_common()
            yield {
                "N": features,
                "method": method,
                "published λ": published.HIV_LAMBDAS.get((features, method)),
                "λ": point.lam,
                "test MSE": spread(point, "test_mse"),
                "non-zero share of Θ": spread(point, "theta_share"),
                "published strongest": published.HIV_STRONGEST[features],
                "strongest (splits)": ", ".join(f"{name} ({count})" for name, count in strongest),
                "solved by": solved_by(point.records),
                "on the grid's edge": _edges(series, point),
            }


def _edges(series: Series | None, point: GridPoint | None) -> str | None:
    return (series and point and series.edges_at(point)) or None


def _at(series: Series | None, lam: float, lam2: float | None = None) -> GridPoint | None:
    return series.at(lam, lam2) if series else None


def _share(percent: float) -> object:
    return Spread("share", round(percent / 100, 4))
