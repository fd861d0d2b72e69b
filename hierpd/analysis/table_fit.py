"""`hierpd fit`: from a user's file to a cross-validated, saved model."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hierpd import storage
from hierpd.estimators.cross_validation import Search, cross_validate, main_effects_only, outlier_warning
from hierpd.estimators.curve import SELECTIONS
from hierpd.estimators.fitting import Sample, Settings
from hierpd.estimators.folds import Folds, make_folds
from hierpd.estimators.saved import SavedModel, save_model
from hierpd.notes import Notes, quoted
from hierpd.options import Options
from hierpd.schema import Count, Positive, Section, Whole, one_of
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.training import TrainingTable, read_training_table

SOLVER_KEYS = ("model", "constraint", "r", "q", "squares", "loss", "solver", "tol", "max_iter", "max_time")


class SearchOptions(Section):
    lam: Positive | None = Field(None, alias="lambda")
    lam2: Positive | None = Field(None, alias="lambda2")
    folds: Annotated[Count, Field(ge=2)] = 5
    selection: Annotated[str, one_of(*SELECTIONS)] = "best"
    seed: Annotated[Whole, Field(lt=2**32)] = 0


def model_file(table: Path, *meaning: Any) -> Path:
    """Named by what was asked for, so that only the same fit replaces it."""
    digest = storage.hash_arrays([str(table.resolve()), repr(meaning)])[:8]
    return Path("results") / f"model-{storage.safe_name(table.stem)}-{digest}.h5"


def fit_table(
    path: Path,
    out: Path,
    reading: TableOptions,
    searching: SearchOptions,
    solving: dict[str, Any],
    *,
    jobs: int | None,
    notes: Notes,
    progress: Callable[[str], None],
) -> SavedModel:
    """`solving` holds keywords of `hierpd.solve`; the loss follows the task unless it is among them."""
    Options(**solving)  # A bad value is reported before the file is read.
    storage.prepare_output(out, [path])
    table = read_training_table(path, reading, notes)
    defaults: dict[str, Any] = {"loss": "squared" if table.classes is None else "logistic"}
    settings = Settings(Options(**defaults | solving, fit_intercept=True), lam2=searching.lam2)
    settings.check(classifying=table.classes is not None)
    weights = np.ones(len(table.y)) if table.weights is None else table.weights
    classes = None if table.classes is None else np.array(table.classes, dtype=object)
    sample, folds = (
        Sample(table.X, table.y, weights, table.features, classes),
        _folds(table, searching, notes),
    )

    lams = None if searching.lam is None else [searching.lam]
    search = Search(lams, selection=searching.selection, n_jobs=jobs)
    full = cross_validate(sample, folds, settings, search, lambda lam: progress(f"Fitting at λ = {lam:.3g}"))
    if full.decisive_rows:
        notes.warn(outlier_warning(table.row_numbers[full.decisive_rows]))
    progress("Fitting main effects alone")
    mains = cross_validate(sample, folds, main_effects_only(settings), Search(n_jobs=jobs))
    saved = SavedModel(
        model=full.model,
        curve=full.curve,
        main_effects_curve=mains.curve,
        fold_terms=full.fold_terms,
        path_terms=[model.terms for model in full.path],
        rows=len(table.y),
        recipe=asdict(table.recipe),
        notes=notes.lines,
        config=_config(path, reading, searching, settings.options) | {"task": table.task},
        data_hash=storage.hash_arrays(table.features.names, table.X, table.y, table.weights, table.groups),
    )
    save_model(out, saved)
    return saved


def _folds(table: TrainingTable, searching: SearchOptions, notes: Notes) -> Folds:
    n_folds = searching.folds
    units, noun = (len(table.y), "rows") if table.groups is None else (len(set(table.groups)), "groups")
    if 2 <= units < n_folds:
        notes.warn(f"There are only {units} {noun}, so there are {units} folds and not {n_folds}.")
        n_folds = units
    if table.classes is not None:
        sizes = zip(table.classes, np.bincount(table.y), strict=True)
        if rare := [label for label, size in sizes if size < n_folds]:
            notes.warn(f"Classes with fewer rows than the {n_folds} folds are barely tested: {quoted(rare)}.")
    return make_folds(
        table.y, n_folds, table.classes is not None, table.groups, np.random.RandomState(searching.seed)
    )


def _config(path: Path, reading: TableOptions, searching: SearchOptions, options: Options) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in SOLVER_KEYS}
    # JSON has no infinity, and configs spell it this way.
    values = {name: "inf" if value == np.inf else value for name, value in values.items()}
    dataset = {"name": "table", "path": str(path)} | reading.as_dict()
    return {"dataset": dataset} | values | searching.as_dict()
