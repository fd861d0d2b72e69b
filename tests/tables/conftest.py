import pytest

from hierpd.notes import Notes
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.training import read_training_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a training table. Returns it with everything that was said."""

    def read(content, target="y", **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        notes = Notes(lambda level, text: None)
        table, _ = read_training_table(path, TableOptions.parse({"target": target, **options}), notes)
        return table, "\n".join(notes.lines)

    return read
