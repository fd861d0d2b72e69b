"""`hierpd fit`: from a user's file to a cross-validated, saved model."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hierpd import storage
from hierpd.analysis.model_file import SavedModel, save_model
from hierpd.family_table import losses_for, require_suitable
from hierpd.modelling.cross_validation import SearchSpec, cross_validate
from hierpd.modelling.curve import SELECTIONS
from hierpd.modelling.data import Data
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.splits import Folds, make_folds
from hierpd.notes import Notes, quoted
from hierpd.options import Options, config_value
from hierpd.problem.families.family import Family
from hierpd.schema import Count, Positive, Section, Whole, one_of
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.training import read_training_table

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
    table, recipe = read_training_table(path, reading, notes)
    assert table.task
    assert table.features
    defaults: dict[str, Any] = {"loss": losses_for(table.task)[-1], "fit_intercept": True}
    spec = ModelSpec(Options(**defaults | solving), lam2=searching.lam2)
    require_suitable(spec.options.loss, table.task)
    folds = _folds(table, table.family(spec.options.loss), searching, notes)

    lams = None if searching.lam is None else [searching.lam]
    plan = SearchSpec(lams, selection=searching.selection, n_jobs=jobs)
    full = cross_validate(table, folds, spec, plan, lambda lam: progress(f"Fitted at λ = {lam:.3g}"))
    for doubt in full.doubts:
        notes.warn(doubt)
    progress("Fitting main effects alone")
    mains = cross_validate(table, folds, spec.main_effects_only(), SearchSpec(n_jobs=jobs))
    saved = SavedModel(
        model=full.model,
        curve=full.curve,
        main_effects_curve=mains.curve,
        fold_terms=full.fold_terms,
        path_terms=[model.terms for model in full.path],
        rows=len(table.y),
        recipe=asdict(recipe),
        notes=notes.lines,
        config=_config(path, reading, searching, spec.options) | {"task": table.task},
        data_hash=storage.hash_arrays(table.features.names, table.X, table.y, table.weights, table.clusters),
    )
    save_model(out, saved)
    return saved


def _folds(table: Data, family: Family, searching: SearchOptions, notes: Notes) -> Folds:
    n_folds = searching.folds
    units, noun = (len(table.y), "rows") if table.clusters is None else (len(set(table.clusters)), "groups")
    if 2 <= units < n_folds:
        notes.warn(f"There are only {units} {noun}, so there are {units} folds and not {n_folds}.")
        n_folds = units
    if rare := [label for label in table.classes or () if (table.y == label).sum() < n_folds]:
        notes.warn(f"Classes with fewer rows than the {n_folds} folds are barely tested: {quoted(rare)}.")
    rng = np.random.RandomState(searching.seed)
    return make_folds(len(table), n_folds, rng, table.clusters, family.kinds(table.y))


def _config(path: Path, reading: TableOptions, searching: SearchOptions, options: Options) -> dict[str, Any]:
    values = {name: config_value(getattr(options, name)) for name in SOLVER_KEYS}
    dataset = {"name": "table", "path": str(path)} | reading.as_dict()
    return {"dataset": dataset} | values | searching.as_dict()
