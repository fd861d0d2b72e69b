"""`hierpd sweep`."""

import math
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hierpd.cli import console
from hierpd.cli.parameters import ConfigArgument, FolderOption, JsonOption, PluginOption, SetOption
from hierpd.cli.solver_notes import solver_notes
from hierpd.cli.with_plugins import with_plugins
from hierpd.errors import InputError
from hierpd.messages.display import in_order, metric_name, metric_value
from hierpd.messages.notes import count
from hierpd.options.fit_options import METHOD_KEYS, SOLVER_PREFIX, lambda2_for

if TYPE_CHECKING:
    from hierpd.experiments.results.records import Record
    from hierpd.experiments.results.summary import GridPoint, MethodGrid

_CURVE_ROWS = 50
_WORK = ["iterations", "gradients", "finishing steps", "seconds"]


def sweep(
    config: ConfigArgument = "sweep",
    overrides: SetOption = None,
    out: FolderOption = Path("results"),
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Local worker processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster, which you must trust.")
    ] = None,
    as_json: JsonOption = False,
    plugins: PluginOption = None,
) -> None:
    """Run a grid of experiments and pick λ on validation data. Run it again to resume."""
    if scheduler and jobs > 1:
        raise InputError("Give --jobs or --scheduler, not both.")
    with console.progress_bar("Planning", total=0) as update, with_plugins(plugins):
        from hierpd.experiments.config.experiment import read_experiment
        from hierpd.experiments.results.summary import summarise
        from hierpd.experiments.run.sweep import run_sweep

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
        _print_ranking(outcome.records)
        console.say("{cells:,} cells: {solved:,} solved, {reused:,} reused.".format(**counts))
        console.say(f"Saved {outcome.file}")
    for note in outcome.notes:
        console.note(note)
    for warning in dict.fromkeys(text for record in outcome.records for text in record.warnings):
        console.warn(warning)
    _warn_of_ends(methods)
    if unfinished:
        _list_unfinished(unfinished)
        raise typer.Exit(1)


def _method_as_json(method: "MethodGrid") -> dict[str, Any]:
    def as_json(point: "GridPoint") -> dict[str, Any]:
        place = {"lambda": point.lam, "lambda2": point.lam2, "repeats": len(point.records)}
        work = {name: point.mean_cost(name) for name in ("iterations", "gradients", "finishing_steps")}
        scores = {"gamma": point.gamma, "mean": point.mean, "std": point.std}
        return place | {"solved": point.solved} | work | scores

    best = method.best and as_json(method.best)
    return {"label": method.label, "best": best, "points": [as_json(point) for point in method.points]}


def _print(methods: list["MethodGrid"]) -> None:
    """Every point of a small sweep with one method; otherwise each method's best, where it has one."""
    if not methods:
        return
    curve = len(methods) == 1 and len(methods[0].points) <= _CURVE_ROWS
    ranked = sorted(methods, key=lambda method: not method.candidates)
    shown = [(method, point) for method in ranked for point in _points_shown(method, curve)]
    scored = {key for _, point in shown for key, mean in point.mean.items() if not math.isnan(mean)}
    metrics = in_order(
        key for _, point in shown for fit in point.records for key in fit.metrics if key in scored
    )
    rows = [_columns(point, metrics, starred=curve and point is method.best) for method, point in shown]
    records = [record for _, point in shown for record in point.records]
    telling = _telling_columns(methods, records)
    names = [name for name in rows[0] if telling.get(name, True)]
    labels = [["" if value is None else value for value in method.label.values()] for method, _ in shown]
    console.say(_title(methods, curve), "bold")
    for table in _tables(names):
        cells = [label + [row[name] for name in table] for label, row in zip(labels, rows, strict=True)]
        console.print_table([*methods[0].label, *table], cells, text_columns=len(methods[0].label))
        console.say()
    for note in solver_notes(records, is_race=telling["gradients"]):
        console.say(note)


def _print_ranking(records: list["Record"]) -> None:
    if len({(record.config["solver"], record.config["mode"]) for record in records}) == 1:
        return  # without the slow import below
    from hierpd.reports.race import race_among, solvers_table

    if race := race_among(records):
        table = solvers_table(race)
        console.say("Solvers, best first, with their median costs.", "bold")
        console.print_table(table.columns, table.texts(), text_columns=1)
        console.say()


def _points_shown(method: "MethodGrid", curve: bool) -> list["GridPoint"]:
    if curve:
        return method.points
    if not method.candidates:  # It solved nothing, which one row can say.
        return method.points[-1:]
    return [method.best] if method.best else method.points


def _tables(names: list[str]) -> list[list[str]]:
    """The errors, the recovery of the truth and the work, which together would not fit a terminal."""
    from hierpd.experiments.run.recovery import RECOVERY_METRICS

    groups = (list(map(metric_name, RECOVERY_METRICS)), _WORK)
    apart = [[name for name in names if name in group] for group in groups]
    errors = [name for name in names if not any(name in group for group in groups)]
    return [errors, *(["λ", *group] for group in apart if group)]


def _telling_columns(methods: list["MethodGrid"], shown: list["Record"]) -> dict[str, bool]:
    """For the columns that are not always worth their room: whether they are here."""
    points = [point for method in methods for point in method.points]
    is_race = any(key in METHOD_KEYS or key.startswith(SOLVER_PREFIX) for key in methods[0].label)
    return {
        "λ₂": any(point.lam2 not in (None, lambda2_for(point.lam)) for point in points),
        "γ": any(record.config["relax"] for record in shown),
        **dict.fromkeys(("iterations", "gradients", "seconds"), is_race),
        "finishing steps": any(record.finishing_steps for record in shown),
        **dict.fromkeys(("solved", "worst gap"), not all(record.converged for record in shown)),
    }


def _columns(point: "GridPoint", metrics: list[str], starred: bool) -> dict[str, object]:
    mean, std = point.mean, point.std
    return {
        "λ": f"{'* ' if starred else ''}{point.lam:g}",
        "λ₂": point.lam2 or "",
        "γ": f"{point.gamma:.2g}",
        **{metric_name(k): metric_value(k, mean[k], std[k]) if k in mean else "" for k in metrics},
        "terms": _number(mean.get("mains", math.nan) + mean.get("pairs", math.nan), ",.0f"),
        "solved": f"{point.solved} of {len(point.records)}",
        "iterations": _number(point.mean_cost("iterations"), ",.0f"),
        "gradients": _number(point.mean_cost("gradients"), ",.0f"),
        "finishing steps": _number(point.mean_cost("finishing_steps"), ".3g"),
        "seconds": _number(point.mean_cost("seconds"), ".3g"),
        "worst gap": _number(point.worst_gap, ".1e"),
    }


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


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
    from hierpd.experiments.results.summary import labels

    if all(record.done for record in records):
        return []
    return [
        {"label": label, "lambda": record.lam, "lambda2": record.lam2, "repeat": record.repeat}
        | {"status": record.status, "message": record.problem, "advice": record.advice}
        for record, label in zip(records, labels(records), strict=True)
        if not record.done
    ]


def _list_unfinished(cells: list[dict[str, Any]]) -> None:
    by_reason = defaultdict(list)
    for cell in cells:
        place = cell["label"] | {key: cell[key] for key in ("lambda", "lambda2", "repeat")}
        by_reason[". ".join(filter(None, (cell["message"], cell["advice"])))].append(_spelt(place))
    for reason, places in by_reason.items():
        console.warn(
            "\n".join([f"{places[0]}: {reason}", *(f"The same for {place}" for place in places[1:])])
        )
    console.error(f"{count(len(cells), 'cell')} failed or did not converge. The next run will try again.")


def _spelt(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in keys.items() if value is not None)
