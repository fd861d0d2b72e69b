import json
from dataclasses import asdict

import pytest

from hierpd.messages.notes import Notes
from hierpd.tables.reading_options import FileOptions, TableOptions
from hierpd.tables.recipe import Recipe, read_new_rows
from hierpd.tables.training import read_training_table


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def read(saved):
    """Read text or bytes as a training table. Returns it with everything that was said."""

    def read(content, target="y", whole_factors=False, **options):
        notes = Notes(lambda level, text: None)
        parsed = TableOptions.parse({"target": target, **options})
        table, _ = read_training_table(saved(content), parsed, notes, whole_factors)
        return table, "\n".join(notes.lines)

    return read


@pytest.fixture
def reader_of(saved):
    """From a training table, a function that reads new rows as `predict` does: X, and what was said."""

    def reader_of(training, edit_recipe=lambda stored: stored, **options):
        parsed = TableOptions.parse({"target": "y", **options})
        data, recipe = read_training_table(saved(training), parsed, Notes(lambda level, text: None))
        recipe = Recipe.from_stored(edit_recipe(json.loads(json.dumps(asdict(recipe)))))

        def read_new(content, **options):
            notes = Notes(lambda level, text: None)
            rows = read_new_rows(saved(content), recipe, data.features, FileOptions.parse(options), notes)
            return data.features.matrix(rows.frame, notes), "\n".join(notes.lines)

        return read_new

    return reader_of
