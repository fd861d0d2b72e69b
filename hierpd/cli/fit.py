"""`hierpd fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hierpd.cli import console
from hierpd.cli.fit_output import as_json, print_model
from hierpd.cli.parameters import JsonOption
from hierpd.cli.table_parameters import (
    READING,
    DecimalOption,
    HeaderOption,
    SheetOption,
    TableArgument,
    printed_notes,
)


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text, rich_help_panel="Columns, by name or number")


def _model(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel="Model")


def _search(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Cross-validation")


def fit(
    file: TableArgument,
    target: Annotated[str, _column("What to predict. 1 is the first column and -1 the last.")],
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Else a file under results/.")] = None,
    task: Annotated[
        str | None, typer.Option(metavar="regression|classification", help="Else by the target.")
    ] = None,
    ignore: Annotated[list[str] | None, _column("Leave it out. Repeat the option for more.")] = None,
    categorical: Annotated[list[str] | None, _column("Read it as categories.")] = None,
    numeric: Annotated[list[str] | None, _column("Read it as numbers.")] = None,
    covariate: Annotated[list[str] | None, _column("Adjust for it: no penalty, no interactions.")] = None,
    group: Annotated[str | None, _column("Rows with one value are held out together.")] = None,
    weights: Annotated[str | None, _column("Each row's weight.")] = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A further spelling of a missing value.", rich_help_panel=READING),
    ] = None,
    header: HeaderOption = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    model: Annotated[str, _model("NAME", "hierarchical, lasso or main-effects.")] = "hierarchical",
    constraint: Annotated[str, _model("strong|weak", "A pair needs both main effects, or one.")] = "strong",
    r: Annotated[
        str | None, _model("1|inf", "The norm of a feature's interactions; 1 unless given.", "--r")
    ] = None,
    q: Annotated[str, _model("inf|2", "2 penalises each feature's terms as a group.", "--q")] = "inf",
    squares: Annotated[bool, _model("", "Allow a feature's square.")] = True,
    loss: Annotated[str | None, _model("NAME", "For classes: logistic (default) or squared_hinge.")] = None,
    lam: Annotated[str | None, _model("NUMBER", "Use this λ, and do not search.", "--lambda")] = None,
    lam2: Annotated[str | None, _model("NUMBER", "The weight of ‖Θ‖₁; else half of λ.", "--lambda2")] = None,
    solver: Annotated[str, _model("NAME", "auto, active-set, pd, fista or admm.")] = "auto",
    tol: Annotated[float, _model("NUMBER", "The relative duality gap to reach.")] = 1e-6,
    max_iter: Annotated[int | None, _model("N", "The most iterations for each λ.")] = None,
    max_time: Annotated[float | None, _model("SECONDS", "The most time for each λ.")] = None,
    folds: Annotated[int, _search("N", "How many folds.")] = 5,
    selection: Annotated[str, _search("best|1se", "1se: the sparsest within one standard error.")] = "best",
    seed: Annotated[int, _search("N", "Decides the folds.")] = 0,
    jobs: Annotated[int, _search("N", "Folds to solve at once; -1 uses every core.")] = 1,
    json: JsonOption = False,
) -> None:
    """Fit your own table by cross-validation: print the score and the terms, and save the model."""
    given = dict(locals(), **{"lambda": lam, "lambda2": lam2})
    if jobs == 0:
        raise typer.BadParameter("Give 1 or more, or -1 for every core.", param_hint="--jobs")
    with console.progress_bar("Starting (the first run compiles the solvers)") as update:
        from hierpd.analysis.table_fit import SOLVER_KEYS, SearchOptions, fit_table, model_file
        from hierpd.tables.reading_options import TableOptions

        reading = TableOptions.parse({key: given.get(key) for key in TableOptions.key_names()}, prefix="--")
        searching = SearchOptions.parse({key: given[key] for key in SearchOptions.key_names()}, prefix="--")
        solving = {name: given[name] for name in SOLVER_KEYS if given[name] is not None}
        out = out or model_file(file, reading, searching, solving)
        # On a terminal the notes take standard error, which scrolls cleanly above the progress bar.
        notes = printed_notes(notes_are_results=not json and not sys.stdout.isatty())
        saved = fit_table(file, out, reading, searching, solving, jobs=jobs, notes=notes, progress=update)
    if json:
        console.print_json(as_json(saved) | {"output": out})
    else:
        print_model(saved)
        console.say(f"Saved {out}")
    if not saved.model.converged and tol > 0:
        raise typer.Exit(1)
