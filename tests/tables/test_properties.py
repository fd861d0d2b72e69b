"""Any file gives a table or an InputError, and a well-formed one gives back what was written."""

import contextlib
import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st

from hierpd import InputError
from hierpd.tables.files.delimited import read_delimited
from tests.tables.writers import WRITERS

quick = settings(
    max_examples=50, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
AWKWARD = ["", "y", "1", "2", "0", "2.5", "1,234", "1.234", "-", "?", "NA", "a", "b", '"', "#", "# y", "true"]
AWKWARD += ["21-03-15", "18.00.00", "7%", "3kg", "x", "-999.0", "1 days 00:00:00", "0000-00-00", "31JAN2024"]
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
    start=st.sampled_from(
        [
            b"",
            b"y,a\n",
            b"\xff\xfe",
            b"PK\x03\x04",
            b"PAR1",
            b"\x1f\x8b",
            b"$FL2@",
            b"<stata_dta>",
            b"@relation r\n",
        ]
    ),
    rest=st.binary(max_size=60),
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
@example(values=[0.0, 1.0, 2.0, 9999.0], separator=",", decimal=".", encoding="utf-8", header=False)
def test_numbers_come_back_exactly(read, values, separator, decimal, encoding, header):
    rows = [[repr(value), f"{i}.03125"] for i, value in enumerate(values, 77)]
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator)
    writer.writerows([["é", "y"]] * header + [[cell.replace(".", decimal) for cell in row] for row in rows])
    table, _ = read(stream.getvalue().encode(encoding), "2", keep=values)
    assert table.X[:, 0].tolist() == values


@pytest.mark.parametrize("name", WRITERS)
@settings(quick, max_examples=2)
@given(
    values=st.lists(st.integers(-(10**7), 10**7), min_size=4, max_size=6, unique=True),
    levels=st.lists(st.sampled_from(["a", "é", "B", "x1"]), min_size=2, max_size=2, unique=True),
)
def test_every_format_gives_back_what_was_written(read, name, values, levels):
    rows = np.arange(len(values))
    frame = pd.DataFrame({"a": np.divide(values, 1000), "g": np.array(levels)[rows % 2], "y": rows + 0.0625})
    table, _ = read(WRITERS[name](frame), numeric="a", keep=frame.a.tolist())
    np.testing.assert_allclose(table.X[:, 0], frame.a, rtol=1e-14)
    assert table.X[:, 1].tolist() == list("g=" + frame.g == table.features.names[1])


@settings(quick, max_examples=12)
@given(
    numbers=st.lists(st.integers(-9999, 9999), min_size=12, max_size=12, unique=True),
    form=st.sampled_from(["{}", "{} kg", "{}kg", "{} m/s", "€{}"]),
    start=st.dates(pd.Timestamp("1951-01-01").date(), pd.Timestamp("2020-01-01").date()),
    pattern=st.sampled_from(["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%Y/%m/%d"]),
    row=st.integers(0, 11),
)
def test_a_row_alone_is_read_as_it_was_in_training(reader_of, numbers, form, start, pattern, row):
    days = pd.date_range(start, periods=12, freq="401D")
    cells = {"a": [form.format(number / 4) for number in numbers], "day": days.strftime(pattern)}
    frame = pd.DataFrame(cells | {"y": range(12)})
    order = "".join(letter for letter in pattern.lower().replace("b", "m") if letter.isalpha())
    read_new = reader_of(frame.to_csv(index=False), date_order=order, keep=[n / 4 for n in numbers])
    X, _ = read_new(frame[row : row + 1].to_csv(index=False))
    assert X.tolist() == [[numbers[row] / 4, (days[row] - pd.Timestamp(0)).days]]


@settings(quick, max_examples=25)
@given(grid=grids, separator=st.sampled_from(",;\t"))
def test_arrow_and_the_csv_module_split_alike(grid, separator):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows([*row, "1"] for row in grid)
    # With a line above it, a table is no plain rectangle.
    contents = (f"sep={separator}\n" + stream.getvalue(), stream.getvalue())
    general, plain = (read_delimited(Path("t"), text.encode(), "UTF-8", ()) for text in contents)
    assume(plain.origin.separator == separator)
    assert [row.cells for row in plain.rows(range(len(plain)))] == [
        row.cells for row in general.rows(range(len(general)))
    ]
