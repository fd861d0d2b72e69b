"""`hierpd predict`: a saved model's predictions for the rows of a file, as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd import storage
from hierpd.analysis.model_file import load_model
from hierpd.analysis.saved_model import SavedModel
from hierpd.errors import InputError
from hierpd.messages.notes import Notes
from hierpd.storage.text_tables import csv_text
from hierpd.tables.reading_options import FileOptions
from hierpd.tables.recipe import NewRows, Recipe, read_new_rows

_PREDICTION = "prediction"
_ROWS_AT_ONCE, _FEATURE_CELLS_AT_ONCE = 2**15, 2**23


def predict_table(
    model_file: Path,
    path: Path,
    out: Path | None,
    options: FileOptions,
    probabilities: bool,
    notes: Notes,
    times: Sequence[float] = (),
    interval: float | None = None,
) -> str:
    """Returns the CSV, and writes it to `out` if that is given."""
    saved = load_model(model_file)
    model = saved.model
    if probabilities and not model.family.has_probabilities:
        raise InputError(f"{model_file} has the {model.loss} loss. Probabilities need the logistic loss.")
    if interval is not None:
        _require_intervals(saved, model_file, interval)
    if out is not None:
        storage.prepare_output(out, [model_file, path])
    recipe = _recipe(saved, model_file)
    rows = read_new_rows(path, recipe, model.features, options, notes, with_strata=bool(times))
    header = [_PREDICTION] if interval is None else [_PREDICTION, "low", "high"]
    if probabilities and model.classes is not None:
        header += [f"probability_{label}" for label in model.classes]
    header += [f"survival_{time:.15g}" for time in times]
    step = int(np.clip(_FEATURE_CELLS_AT_ONCE // len(model.features.names), 1, _ROWS_AT_ONCE))
    blocks = (slice(start, start + step) for start in range(0, len(rows.frame), step))
    parts = [_predicted(saved, rows, block, probabilities, times, interval) for block in blocks]
    columns = map(np.concatenate, zip(*parts, strict=True))
    text = csv_text(pd.DataFrame(dict(zip(header, columns, strict=False)), columns=header))
    if out is not None:
        storage.write_text(out, text)
    return text


def _require_intervals(saved: SavedModel, model_file: Path, level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"--interval: {level:g} is not valid. Give a share between 0 and 1, such as 0.9.")
    if saved.config["task"] not in ("regression", "counts"):
        instead = "--times" if saved.model.classes is None else "--probabilities"
        raise InputError(f"--interval is for quantities and counts. For {model_file}, use {instead}.")
    if saved.spread is None:
        raise InputError(f"{model_file} is from a release without --interval. Run `hierpd fit` again.")


def _recipe(saved: SavedModel, model_file: Path) -> Recipe:
    try:
        return saved.reading
    except (TypeError, KeyError, ValueError, AttributeError) as error:
        raise storage.DamagedFileError(f"{model_file} is damaged. Run `hierpd fit` again.") from error


def _predicted(
    saved: SavedModel,
    rows: NewRows,
    block: slice,
    probabilities: bool,
    times: Sequence[float],
    interval: float | None,
) -> list[np.ndarray]:
    """The output's columns for some of the rows."""
    model, family = saved.model, saved.model.family
    scores = model.scores(model.features.matrix(rows.frame.iloc[block], Notes())).T
    if rows.offset is not None:
        scores = scores + rows.offset[block]
    columns = [family.predict(scores)]
    if saved.spread and interval:
        columns += saved.spread.interval(columns[0], interval)
    if probabilities:
        columns += list(family.probabilities(scores).T)
    if times:
        columns += list(family.survival(scores, times, None if rows.strata is None else rows.strata[block]).T)
    return columns
