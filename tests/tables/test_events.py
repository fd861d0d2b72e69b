"""An event column is read rightly and aloud, or refused."""

import pandas as pd
import pytest

from hierpd.errors import InputError
from hierpd.messages.notes import Notes
from hierpd.tables.columns.events import read_events


@pytest.mark.parametrize(
    ("cells", "name", "event_value"),
    [
        ([0, 1.0, 1], "status", None),
        ([False, True, True], "status", None),
        (["No", "Yes", "yes "], "relapse", None),
        (["alive", "dead", "Dead"], "alive_or_dead", None),
        (["0:LIVING", "1:DECEASED", "1:DECEASED"], "status", None),
        (["0:DiseaseFree", "1:Recurred", "1:Recurred"], "status", "1"),
        ([1, 2.0, 2], "status", "2"),
        ([1, 0, 0], "censored", "0"),
        (["well", "Relapse", "Relapse"], "outcome", "relapse"),
    ],
)
def test_codes_that_are_clear(cells, name, event_value):
    notes = Notes()
    assert read_events(pd.Series(cells), name, event_value, notes).tolist() == [False, True, True]
    assert "as the event (2 rows)" in notes.lines[0]
    assert "as censored (1 row)" in notes.lines[0]


@pytest.mark.parametrize(
    ("cells", "name", "event_value", "message"),
    [
        ([1, 2], "status", None, "either way.*--event-value"),
        (["yes", "no"], "Alive", None, "either way"),
        ([0, 1], "event_free", None, "either way"),
        ([0, 1], "CNSR", None, "either way"),
        (["dead", "yes"], "status", None, "either way"),
        ([0, 1, 2], "status", None, "has 3 values"),
        ([0, 0], "status", None, "no events"),
        ([1, 2], "status", "3", "never '3'"),
    ],
)
def test_codes_that_are_not(cells, name, event_value, message):
    with pytest.raises(InputError, match=message):
        read_events(pd.Series(cells), name, event_value, Notes())
