"""`hierpd predict`: a saved model's predictions for the rows of a file, as CSV."""

import csv
import io
from pathlib import Path

import numpy as np

from hierpd import storage
from hierpd.analysis.model_file import load_model
from hierpd.errors import InputError
from hierpd.notes import Notes
from hierpd.tables.reading_options import FileOptions
from hierpd.tables.recipe import Recipe, read_new_rows


def predict_table(
    model_file: Path, path: Path, out: Path | None, options: FileOptions, probabilities: bool, notes: Notes
) -> str:
    """Returns the CSV, and writes it to `out` if that is given."""
    saved = load_model(model_file)
    model = saved.model
    if probabilities and not model.family.has_probabilities:
        raise InputError(f"{model_file} has the {model.loss} loss. Probabilities need the logistic loss.")
    if out is not None:
        storage.prepare_output(out, [model_file, path])
    try:
        recipe = Recipe(**saved.recipe)
    except TypeError as error:
        raise storage.DamagedFileError(f"{model_file} is damaged. Run `hierpd fit` again.") from error
    X = read_new_rows(path, recipe, model.features, options, notes)
    columns = {"prediction": model.predict(X)}
    if probabilities and model.classes is not None:
        names = [f"probability_{label}" for label in model.classes]
        columns |= dict(zip(names, model.probabilities(X).T, strict=True))
    text = _as_csv(columns)
    if out is not None:
        storage.write_text(out, text)
    return text


def _as_csv(columns: dict[str, np.ndarray]) -> str:
    text = io.StringIO()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(storage.inert_cell, row) for row in [columns, *rows])
    return text.getvalue()
