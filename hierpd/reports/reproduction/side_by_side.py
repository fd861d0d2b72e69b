"""Published against reproduced, number by number."""

from collections.abc import Iterator
from itertools import product

from hierpd.display import metric_name
from hierpd.experiments.summary import GridPoint
from hierpd.reports.document import OVER_REPEATS, QUOTED, Spread, Table
from hierpd.reports.figures.convergence import relative_trace
from hierpd.reports.reproduction import published
from hierpd.reports.reproduction.sweeps import Sweeps, best_on_test, strongest_features, validated
from hierpd.reports.series import Series, spread, weights_text

TableRows = Iterator[dict[str, object]]
_SPLITS = ("train", "validation", "test")


def paper_tables(sweeps: Sweeps) -> list[Table]:
    off = "“off by” is the difference of the test means, in published standard deviations"
    tables = [
        ("table1", "Table 1 at the published λ", f"MSE under the inferred protocol; {off}.", _table_1),
        (
            "table1-validated",
            "Table 1 at the λ that validation picks",
            "MSE under the inferred protocol, and the test MSE under the protocol as printed.",
            _table_1_validated,
        ),
        (
            "table2",
            "Table 2",
            "Parkinson with main effects only. The paper has one split, by rows.",
            _table_2,
        ),
        (
            "parkinson",
            "Parkinson over (λ₁, λ₂)",
            "Test accuracy. The published one is the best on the test rows of one split by rows.",
            _parkinson,
        ),
        ("hiv", "HIV", "As in the paper, λ is picked on the test half, which flatters the error.", _hiv),
    ]
    ends = "Where each timed run ended. As printed, a run stops at its time limit, converged or not."
    return [
        *(
            Table(name, title, f"{text} {OVER_REPEATS}", list(rows(sweeps)))
            for name, title, text, rows in tables
        ),
        Table("convergence", "Convergence", ends, list(_convergence(sweeps))),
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
        mean, std = printed.test
        yield row | {"off by": round((point.mean["test_mse"] - mean) / std, 2) if point else None}


def _table_1_validated(sweeps: Sweeps) -> TableRows:
    for features, method in product(published.SYNTHETIC, published.METHODS):
        printed, per_lambda = published.TABLE_1.get((features, method)), published.WEIGHT_PER_PRINTED_LAMBDA
        ours = validated(sweeps.synthetic(features, method))
        literal = validated(sweeps.synthetic(features, method, "table1-as-printed"))
        yield {
            "data": published.SYNTHETIC[features],
            "method": method,
            "published λ": printed.lam if printed else None,
            "λ": ours.lam / per_lambda.get(method, 1) if ours else None,
            **{split: spread(ours, f"{split}_mse") for split in _SPLITS},
            "published test": Spread(QUOTED, *printed.test) if printed else None,
            "as printed: λ": literal.lam / per_lambda.get(method, 1) if literal else None,
            "as printed: test": spread(literal, "test_mse"),
        }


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
        row = {"split": split, "model": name, "published": _share(printed.test_percent)}
        points = {
            "published": _at(series, printed.lam, printed.lam2),
            "validated": validated(series),
            "best on test": best_on_test(series),
        }
        for how, point in points.items():
            row[f"{how}: weights"] = weights_text(point) if point else None
            row[f"{how}: accuracy"] = spread(point, "test_accuracy")
        yield row


def _hiv(sweeps: Sweeps) -> TableRows:
    for features, method in product(published.HIV_BIN_SIZES, published.METHODS):
        if point := best_on_test(sweeps.hiv(features, method)):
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
            }


def _convergence(sweeps: Sweeps) -> TableRows:
    for series in sweeps.select("convergence"):
        record = series.points[0].records[0]
        trace = relative_trace(record)
        yield {
            "data": series.data,
            "method": series.name,
            "λ": record.lam,
            "iterations": record.iterations,
            "inner iterations": record.inner_iterations or None,
            "seconds": record.seconds,
            "objective": record.objective,
            "above the optimum": float(trace["excess"][-1]),
            "distance to the limit": float(trace["distance"][-1]),
            "gap": record.gap,
        }


def _at(series: Series | None, lam: float, lam2: float | None = None) -> GridPoint | None:
    return series.at(lam, lam2) if series else None


def _share(percent: float) -> object:
    return Spread("share", round(percent / 100, 4))
