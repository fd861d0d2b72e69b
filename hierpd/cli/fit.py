"""`hierpd fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hierpd.cli import console
from hierpd.cli.parameters import JsonOption
from hierpd.cli.table_parameters import (
    READING,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    FirstYearOption,
    HeaderOption,
    KeepFarOutOption,
    KeepOption,
    SheetOption,
    TableArgument,
    printed_notes,
)
from hierpd.options.family_table import TASKS

_COLUMNS = "Columns, by name or number"
_MODELS = (
    "hierarchical, curves, glinternet, lasso or main-effects. "
    "auto takes curves where they predict clearly better, and else hierarchical."
)


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text, rich_help_panel=_COLUMNS)


def _model(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel="Model")


def _search(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Cross-validation")


def _pairs(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel="Interactions")


def _solver(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Solver")


def fit(
    file: TableArgument,
    target: Annotated[str, _column("What to predict. 1 is the first column and -1 the last.")],
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Else a file under results/.")] = None,
    held_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each row's cross-validated prediction, as CSV.")
    ] = None,
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(TASKS)}. Else by the target.")
    ] = None,
    ignore: Annotated[list[str] | None, _column("Leave it out. Repeat the option for more.")] = None,
    categorical: Annotated[list[str] | None, _column("Read it as categories.")] = None,
    numeric: Annotated[list[str] | None, _column("Read it as numbers.")] = None,
    covariate: Annotated[list[str] | None, _column("Adjust for it: no penalty, no interactions.")] = None,
    group: Annotated[str | None, _column("Rows with one value are held out together.")] = None,
    weights: Annotated[str | None, _column("Each row's weight.")] = None,
    row_count: Annotated[str | None, _column("For a table of frequencies: how many cases a row is.")] = None,
    exposure: Annotated[str | None, _column("For counts: each row's time or size at risk.")] = None,
    event: Annotated[
        str | None, _column("For survival: whether the target's time ended in the event.")
    ] = None,
    event_value: Annotated[
        str | None, typer.Option(metavar="VALUE", help="What marks an event there.", rich_help_panel=_COLUMNS)
    ] = None,
    strata: Annotated[str | None, _column("For survival: each value has its own baseline.")] = None,
    test_method: Annotated[
        str, _pairs("NAME", "all-rows, splits, or auto: all rows unless the table is too wide.")
    ] = "auto",
    splits: Annotated[int | None, _pairs("N", "For the method splits; else 50. 0 skips the tests.")] = None,
    reference: Annotated[
        list[str] | None, _pairs("COLUMN=LEVEL", "Compare the column's other levels with this one.")
    ] = None,
    alpha: Annotated[float, _pairs("NUMBER", "The accepted chance of confirming any false pair.")] = 0.05,
    interact_with: Annotated[list[str] | None, _pairs("COLUMN", "Allow only pairs with this column.")] = None,
    pairs: Annotated[
        list[str] | None, _pairs("A:B", "Allow only this pair. Repeat for more.", "--pair")
    ] = None,
    always: Annotated[list[str] | None, _pairs("COLUMN", "No penalty, yet it forms pairs.")] = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A further spelling of a missing value.", rich_help_panel=READING),
    ] = None,
    keep: KeepOption = None,
    keep_far_out: KeepFarOutOption = False,
    header: HeaderOption = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    date_order: DateOrderOption = None,
    first_year: FirstYearOption = None,
    model: Annotated[str, _model("NAME", _MODELS)] = "auto",
    max_levels: Annotated[int | None, _model("N", "Pool a column's rarer levels beyond this many.")] = None,
    relax: Annotated[bool, _model("", "Undo shrinkage as far as cross-validation likes.", "--relax")] = False,
    gamma: Annotated[
        float | None, _model("NUMBER", "Relax by a fixed blend: 0 is the unpenalised refit, 1 no relaxing.")
    ] = None,
    constraint: Annotated[
        str | None, _model("strong|weak", "A pair needs both main effects (default), or one.")
    ] = None,
    r: Annotated[
        str | None, _model("1…inf", "The norm of a feature's pairs. By default q, or 1 if q is inf.", "--r")
    ] = None,
    q: Annotated[
        str | None, _model("1…inf", "The norm that joins a main effect to its pairs; else inf.", "--q")
    ] = None,
    squares: Annotated[bool | None, _model("", "Allow a feature's square (default).")] = None,
    loss: Annotated[str | None, _model("NAME", "For classes: logistic (default) or squared_hinge.")] = None,
    lam: Annotated[str | None, _model("NUMBER", "Use this λ, and do not search.", "--lambda")] = None,
    lam2: Annotated[str | None, _model("NUMBER", "The weight of ‖Θ‖₁; else half of λ.", "--lambda2")] = None,
    solver: Annotated[str, _solver("NAME", "auto, active-set, pd, fista or admm.")] = "auto",
    finish: Annotated[bool, _solver("", "Let the finishing step help pd, fista or admm.")] = True,
    tol: Annotated[float, _solver("NUMBER", "The relative duality gap to reach.")] = 1e-6,
    max_iter: Annotated[int | None, _solver("N", "The most iterations for each λ.")] = None,
    max_time: Annotated[float | None, _solver("SECONDS", "The most time for each λ.")] = None,
    folds: Annotated[int, _search("N", "How many folds.")] = 5,
    selection: Annotated[str, _search("best|1se", "1se: the sparsest within one standard error.")] = "best",
    seed: Annotated[int, _search("N", "Decides the folds and the splits.")] = 0,
    jobs: Annotated[int, _search("N", "Folds and splits to solve at once; -1 uses every core.")] = -1,
    json: JsonOption = False,
) -> None:
    """Fit your own table: say which interactions are confirmed and how large, and save the model."""
    given = dict(locals(), **{"lambda": lam, "lambda2": lam2})
    if jobs == 0:
        raise typer.BadParameter("Give 1 or more, or -1 for every core.", param_hint="--jobs")
    with console.progress_bar("Starting (the first run compiles the solvers)") as update:
        from hierpd.analysis.fit_request import FitRequest
        from hierpd.analysis.table_fit import fit_table
        from hierpd.cli.fit_output import as_json, print_model

        request = FitRequest.parse(file, given)
        # On a terminal the notes take standard error, which scrolls cleanly above the progress bar.
        notes = printed_notes(notes_are_results=not json and not sys.stdout.isatty())
        saved, out = fit_table(request, out, held_out, jobs=jobs, notes=notes, progress=update)
    if json:
        console.print_json(as_json(saved) | {"notes": notes.lines, "output": out, "held_out": held_out})
    else:
        print_model(saved)
        if held_out:
            console.say(f"Saved {held_out}")
        console.say(f"Saved {out}")
    if not saved.model.converged and tol > 0:
        raise typer.Exit(1)
