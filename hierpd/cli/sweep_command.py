"""`hierpd sweep`."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hierpd.cli import console
from hierpd.cli.parameters import ConfigArgument, FolderOption, JsonOption, SetOption
from hierpd.display import in_order, metric_name, metric_value
from hierpd.errors import InputError
from hierpd.options import lambda2_for

if TYPE_CHECKING:
    from hierpd.experiments.records import Record
    from hierpd.experiments.summary import GridPoint, MethodGrid

_CURVE_ROWS = 50


def sweep(
    config: ConfigArgument = "sweep",
    overrides: SetOption = None,
    out: FolderOption = Path("results"),
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Local worker processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster, which you must trust.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a grid of experiments and pick λ on validation data. Run it again to resume."""
    if scheduler and jobs > 1:
        raise InputError("Give --jobs or --scheduler, not both.")
    with console.progress_bar("Planning", total=0) as update:
        from hierpd.experiments.experiment import read_experiment
        from hierpd.experiments.summary import summarise
        from hierpd.experiments.sweep import run_sweep

        def show(solved: int, total: int) -> None:
            update("Solving cells", completed=solved, total=total)

        outcome = run_sweep(read_experiment(config, overrides or ()), out, jobs, scheduler, show)
    methods, unfinished = summarise(outcome.records), _unfinished(outcome.records)
    counts = {"cells": len(outcome.records), "solved": outcome.solved, "reused": outcome.reused}
    if as_json:
        summary = [_method_as_json(method) for method in methods]
        console.print_json(counts | {"methods": summary, "unfinished": unfinished, "output": outcome.file})
    else:
        _print(methods)
        console.say("{cells:,} cells: {solved:,} solved, {reused:,} reused.".format(**counts))
        console.say(f"Saved {outcome.file}")
    _warn_of_ends(methods)
    if unfinished:
        _list_unfinished(unfinished)
        raise typer.Exit(1)


def _method_as_json(method: "MethodGrid") -> dict[str, Any]:
    def as_json(point: "GridPoint") -> dict[str, Any]:
        place = {"lambda": point.lam, "lambda2": point.lam2, "repeats": len(point.records)}
        return place | {"mean": point.mean, "std": point.std}

    best = method.best and as_json(method.best)
    return {"label": method.label, "best": best, "points": [as_json(point) for point in method.points]}


def _print(methods: list["MethodGrid"]) -> None:
    """Every point of a small sweep with one method; otherwise each method's best, where it has one."""
    if not methods:
        return
    curve = len(methods) == 1 and len(methods[0].points) <= _CURVE_ROWS
    shown = [(m, point) for m in methods for point in (m.points if curve or not m.best else [m.best])]
    metrics = in_order(key for _, point in shown for key in point.records[0].metrics)
    rows = [_columns(point, metrics, starred=curve and point is method.best) for method, point in shown]
    hidden = []
    if all(point.lam2 in (None, lambda2_for(point.lam)) for method in methods for point in method.points):
        hidden += ["λ₂"]
    if all(record.converged for _, point in shown for record in point.records):
        hidden += ["worst gap"]
    names = [name for name in rows[0] if name not in hidden]
    cells = [
        ["" if value is None else value for value in method.label.values()] + [row[name] for name in names]
        for (method, _), row in zip(shown, rows, strict=True)
    ]
    console.say(_title(methods, curve), "bold")
    console.print_table([*methods[0].label, *names], cells, text_columns=len(methods[0].label))
    console.say()


def _columns(point: "GridPoint", metrics: list[str], starred: bool) -> dict[str, object]:
    mean, std = point.mean, point.std
    return {
        "λ": f"{'* ' if starred else ''}{point.lam:g}",
        "λ₂": point.lam2 or "",
        **{metric_name(k): metric_value(k, mean[k], std[k]) if k in mean else "" for k in metrics},
        "terms": f"{mean['mains'] + mean['pairs']:,.0f}",
        "worst gap": f"{max(record.gap for record in point.records):.1e}",
    }


def _title(methods: list["MethodGrid"], curve: bool) -> str:
    repeats = sorted({len(point.records) for method in methods for point in method.points})
    parts = [] if "data" in methods[0].label else [methods[0].points[0].records[0].data_name]
    if repeats[-1] > 1:
        parts.append(f"Mean ± standard deviation over {' or '.join(map(str, repeats))} repeats")
    if any(method.best and len(method.points) > 1 for method in methods):
        parts.append("* is best on validation data" if curve else "λ picked on validation data")
    return "".join(f"{part}. " for part in parts).strip()


def _warn_of_ends(methods: list["MethodGrid"]) -> None:
    for method in methods:
        lams = sorted({point.lam for point in method.points})
        if method.best and len(lams) > 2 and method.best.lam in (lams[0], lams[-1]):
            where = f" for {_spelt(method.label)}" if method.label else ""
            console.warn(
                f"The best λ{where}, {method.best.lam:g}, is at an end of the grid. Try widening it."
            )


def _unfinished(records: list["Record"]) -> list[dict[str, Any]]:
    from hierpd.experiments.summary import labels

    if all(record.done for record in records):
        return []
    return [
        {"label": label, "lambda": record.lam, "lambda2": record.lam2, "repeat": record.repeat}
        | {"status": record.status, "message": record.problem}
        for record, label in zip(records, labels(records), strict=True)
        if not record.done
    ]


def _list_unfinished(cells: list[dict[str, Any]]) -> None:
    by_reason = defaultdict(list)
    for cell in cells:
        place = cell["label"] | {key: cell[key] for key in ("lambda", "lambda2", "repeat")}
        by_reason[cell["message"]].append(_spelt(place))
    for reason, places in by_reason.items():
        console.warn(
            "\n".join([f"{places[0]}: {reason}", *(f"The same for {place}" for place in places[1:])])
        )
    console.error(f"{len(cells):,} cells failed or did not converge. The next run will try them again.")


def _spelt(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in keys.items() if value is not None)
