"""Any file gives a table or an InputError, and a well-formed one gives back what was written."""

import contextlib
import csv
import io

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hierpd import InputError

quick = settings(
    max_examples=120, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
AWKWARD = ["", "y", "1", "2", "0", "2.5", "1,234", "1.234", "-", "?", "NA", "a", "b", '"', "#", "# y", "true"]
AWKWARD += ["1e999", "2024-02-30", "01/02/2024", "13/01/2024", "Total", "5 kg", "٣", "\0", "(1", "9" * 400]
cells = st.sampled_from(AWKWARD) | st.text(max_size=4)
grids = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), min_size=3, max_size=10)
)


def read_or_refuse(read, content, target):
    with contextlib.suppress(InputError):
        table, _ = read(content, target)
        assert table.X.shape == (len(table.y), len(table.features.names))
        assert set(table.y) == set(table.classes) if table.classes else np.isfinite(table.y).all()
        assert not np.isinf(table.X).any()


@quick
@given(
    start=st.sampled_from([b"", b"y,a\n", b"\xff\xfe", b"PK\x03\x04", b"PAR1"]), rest=st.binary(max_size=60)
)
def test_any_bytes(read, start, rest):
    read_or_refuse(read, start + rest, "1")


@quick
@given(grid=grids, separator=st.sampled_from(",;\t |"), target=st.sampled_from(["y", "1", "-1"]))
def test_any_cells(read, grid, separator, target):
    read_or_refuse(read, "\n".join(map(separator.join, grid)), target)


@quick
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=4, max_size=8, unique=True),
    separator=st.sampled_from(",;\t "),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    header=st.booleans(),
)
def test_numbers_come_back_exactly(read, values, separator, decimal, encoding, header):
    rows = [[repr(value), f"{i}.03125"] for i, value in enumerate(values, 77)]
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator)
    writer.writerows([["é", "y"]] * header + [[cell.replace(".", decimal) for cell in row] for row in rows])
    table, _ = read(stream.getvalue().encode(encoding), "2")
    assert table.X[:, 0].tolist() == values
