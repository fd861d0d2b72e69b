"""Workbooks, archives and the formats that store types."""

import gzip
import pickle
import subprocess
import sys
from decimal import Decimal
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from hierpd import InputError
from tests.tables.writers import WRITERS, as_csv, as_sas7bdat, as_xlsb, by_readstat, rezipped, written, zipped

FRAME = pd.DataFrame(
    {"a": [1.234, 0, np.nan, -2.5, 7, 3], "city": ["Köln", "Bonn"] * 3, "y": [1.5, 2, 3, 5, 8, 13]}
)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_values_and_is_refused_when_cut_short(read, name):
    content = WRITERS[name](FRAME)
    table, _ = read(content, "-1")
    assert table.features.names == ["a", "city=Köln"]
    np.testing.assert_allclose(table.X, np.column_stack([FRAME.a, [1, 0] * 3]), rtol=1e-15)
    assert_array_equal(table.y, FRAME.y)
    with pytest.raises(InputError, match="damaged"):
        read(content[:60])


@pytest.mark.parametrize(
    "content",
    [
        pickle.dumps(FRAME),
        written(lambda stream: np.save(stream, np.arange(30))),
        FRAME.to_json(orient="records", lines=True),
        FRAME.to_html(),
        np.arange(1000, dtype="<i2").tobytes(),
        np.random.default_rng(0).integers(0, 128, 999, np.uint8).tobytes(),
    ],
    ids=range(6),
)
def test_any_other_format_is_refused(read, content):
    with pytest.raises(InputError, match="not a table in a format that hierpd reads"):
        read(content)


def test_an_archive_of_several_files_names_them(read):
    with pytest.raises(InputError, match=r"2 files: 'a.csv', 'b.csv'"):
        read(zipped({"a.csv": "1", "b.csv": "2"}))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_an_archive_too_large_for_memory_is_refused_before_it_is_unpacked(tmp_path):
    rows = b"1,2\n" * 2**22
    (tmp_path / "t.gz").write_bytes(gzip.compress(rows, 1) * 40)  # It states only the last member's size.
    (tmp_path / "t.zip").write_bytes(zipped({"t.csv": rows * 3}))
    script = """
import pathlib, psutil, resource
from hierpd import InputError
from hierpd.messages import notes
from hierpd.tables import reading_options
from hierpd.tables.files import source_table
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 40 * 2**20,) * 2)
for name in ("t.gz", "t.zip"):
    try:
        source_table.read_table(pathlib.Path(name), reading_options.FileOptions(), notes.Notes())
    except InputError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "t.gz unpacks to over" in said.stdout, said.stderr
    assert "Unpacking t.zip needs about" in said.stdout


def workbook(rows, edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    return written(book.save)


FORMULAS = workbook([["a", "double", "y"], *([n * n, f"=2*A{n}", n / 7] for n in range(2, 9))])


@pytest.mark.parametrize("result", [b"<v/>", b"<v>0</v>", b""])
def test_formulas_without_results_are_refused_only_where_they_are_used(read, reader_of, result):
    content = rezipped(FORMULAS, lambda xml: xml.replace(b"<v />", b"<v/>").replace(b"<v/>", result))
    for reading in (read, reader_of("double,y\n1,2\n5,3\n4,7\n")):
        with pytest.raises(InputError, match=r"'double' has formulas.*row 2.*recalculate"):
            reading(content)
    assert read(content, ignore="double")[0].features.names == ["a"]


def test_formulas_with_results_and_a_row_of_totals_are_read(read, reader_of):
    calculated = rezipped(FORMULAS, lambda xml: xml.replace(b"<v />", b"<v/>").replace(b"<v/>", b"<v>6</v>"))
    assert_array_equal(reader_of("double,y\n1,2\n5,3\n4,7\n")(calculated)[0], [[6]] * 7)
    rows = [["site", "y"], *zip("ababa", [1, 2, 3, 5, 8], strict=True), ["Total", "=SUM(B2:B6)"]]
    assert read(workbook(rows))[0].y.tolist() == [1, 2, 3, 5, 8]


def test_a_merged_cell_fills_its_rows_and_a_merged_title_stays_a_title(read):
    def merge(sheet):
        for cells in ("A1:C1", "A3:A5", "A6:A8"):
            sheet.merge_cells(cells)

    rows = [["Report"], ["site", "b", "y"], *(["ns"[n > 2], n * n, n / 7] for n in range(6))]
    assert read(workbook(rows, merge))[0].X[:, 0].tolist() == [0, 0, 0, 1, 1, 1]


def test_merged_cells_fill_their_rows_in_xlsb_and_ods(read):
    frame = pd.DataFrame({"site": list("nnnsss"), "b": np.arange(6.0) ** 2, "y": FRAME.y})
    xlsb = as_xlsb(frame.assign(site=["n", None, None, "s", None, None]), merged=[(1, 3, 0, 0), (4, 6, 0, 0)])
    ods = written(lambda stream: frame.set_index(["site", "b"]).to_excel(stream, engine="odf"))
    for content in (xlsb, ods):
        assert read(content)[0].X[:, 0].tolist() == [0, 0, 0, 1, 1, 1]


def test_a_stray_cell_in_a_far_corner_is_named(read):
    with pytest.raises(InputError, match="XFD1048576"):
        read(workbook([["a", "y"], [1, 2]], lambda sheet: sheet.cell(1048576, 16384, "x")))


def test_parquet_keeps_its_types_and_its_index_is_no_feature(read, reader_of):
    frame = FRAME[["y"]].assign(
        zip=pd.Categorical(["01234", "NA", "99999"] * 2),
        grade=pd.Categorical([3, 7] * 3),
        code=["007", "007", "010", "010", "010", "007"],
        wait=pd.to_timedelta([1.5, 2, None, 4, 90, 6], unit="min"),
        day=pd.to_datetime([3, 1, 4, None, 5, 9], unit="D", utc=True).tz_convert("Asia/Tokyo"),
        price=[Decimal(text) for text in ("1.234", "2.5", "3", "4", "1", "6")],
    )
    for index in (pd.Index([0.5, 0.1, 0.9, 0.7, 0.2, 0.3]), pd.Index(list("aabbcc"), name="who")):
        content = frame.set_axis(index).to_parquet()
        table, said = read(content)
        assert "the index of the rows" in said
    names = ["zip=01234", "zip=99999", "zip=NA", "grade=7", "code=010", "wait", "day", "price"]
    assert table.features.names == names
    assert_array_equal(table.X[:2], [[1, 0, 0, 0, 0, 90, 3, 1.234], [0, 0, 1, 1, 0, 120, 1, 2.5]])
    assert read(content, "-1", group="who")[0].y[0] == 1.234
    assert_array_equal(reader_of(content)(as_csv(frame))[0], table.X)


def test_value_labels_are_levels_and_declared_gaps_are_missing(read):
    frame = pd.DataFrame({"sex": [1.0, 2] * 3, "age": [31.0, 99, 45, 52, 28, 60], "y": FRAME.y})
    labels = {"sex": {1: "female", 2: "male"}, "age": {99: "refused"}}
    spss = by_readstat(
        pyreadstat.write_sav, frame, variable_value_labels=labels, missing_ranges={"age": [99]}
    )
    whole = frame.astype({"sex": int, "age": int})
    stata = written(lambda stream: whole.to_stata(stream, write_index=False, value_labels=labels))
    for content in (spss, stata):
        table, _ = read(content)
        assert table.features.names == ["sex=male", "age"]
        assert_array_equal(table.X[:3], [[0, 31], [1, np.nan], [0, 45]])


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_a_few_labels_leave_numbers_as_they_are_in_new_rows_too(read, reader_of, write):
    def saved(warmth):
        frame = pd.DataFrame({"warmth": np.array(warmth, np.int32), "y": FRAME.y[: len(warmth)]})
        return by_readstat(write, frame, variable_value_labels={"warmth": {0: "cold", 100: "hot"}})

    assert read(saved([0, 35, 100, 20, 75, 0]))[0].X.ravel().tolist() == [0, 35, 100, 20, 75, 0]
    assert reader_of(saved([0, 35, 100, 20, 75, 0]))(saved([100, 0]))[0].ravel().tolist() == [100, 0]


def test_stored_durations_keep_their_days_and_stata_has_many_kinds_of_date(read):
    hours = pd.DataFrame({"t": 3600.0 * np.array([6, 30, 54]), "y": [1, 2, 4]})
    assert_array_equal(
        read(by_readstat(pyreadstat.write_sav, hours, variable_format={"t": "TIME10"}))[0].X.T, [hours.t]
    )
    dates = pd.DataFrame({"d": pd.to_datetime(["1971-01-01", None, "1975-01-01"]), "y": [1, 2, 4]})
    for unit in ("tc", "td", "tw", "tm", "tq", "th", "ty"):
        content = written(partial(dates.to_stata, write_index=False, convert_dates={"d": unit}))
        assert_array_equal(read(content)[0].X.ravel(), [365, np.nan, 1826])


def test_a_transport_file_keeps_its_last_rows(read):
    frame = pd.DataFrame(
        {"y": np.cos(np.arange(10)), "x": np.sin(np.arange(10)), "note": ["abcdefgh"] + [""] * 9}
    )
    assert len(read(WRITERS["sas transport"](frame))[0].y) == 10


def test_a_sas_file_is_read_in_the_encoding_that_it_declares(read):
    content = as_sas7bdat(FRAME.assign(city=["Омск", "Тула"] * 3), "cp1251")
    assert read(content)[0].features.names == ["a", "city=Тула"]


def test_the_categories_of_polars(read):
    frame = pl.DataFrame({"c": pl.Series(["a", "b", None, "b"], dtype=pl.Categorical), "y": [1, 2, 4, 3]})
    assert_array_equal(read(written(frame.write_ipc))[0].X.ravel(), [0, 1, np.nan, 1])


@pytest.mark.parametrize(("pattern", "form"), [('"dd/MM/yyyy"', "0{}/02/1970"), ("yyyyMMdd", "1970020{}")])
def test_arff_dates_follow_their_declared_pattern(read, pattern, form):
    rows = "".join(f"{form.format(day)},{day * day}\n" for day in (1, 3, 4))
    content = f"@relation r\n@attribute d date {pattern}\n@attribute y real\n@data\n{rows}"
    assert read(content)[0].X.ravel().tolist() == [31, 33, 34]


def test_arff_with_dates_strings_and_sparse_rows(read):
    head = "@relation r\n@attribute 'a b' {1,2}\n@attribute d date \"yyyy-MM-dd\"\n@attribute y real\n@data\n"
    table, _ = read(head + "1,1970-01-03,1\n% a note\n2,1970-01-09,2\n1,?,4\n")
    assert table.features.names == ["a b=2", "d"]
    assert_array_equal(table.X, [[0, 2], [1, 8], [0, np.nan]])
    sparse = "@relation r\n@attribute a integer\n@attribute y real\n@data\n{0 5.5,1 1}\n{1 2}\n{0 7}\n"
    assert read(sparse)[0].X.ravel().tolist() == [5.5, 0, 7]
