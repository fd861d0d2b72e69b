"""One table, saved in the ways that people save tables."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from hierpd import InputError

HEADER = ["größe", "price", "city", "y"]
ROWS = [
    ["1.5", "1200.25", "Köln", "3.5"],
    ["-2.25", "980", "Bonn", "4"],
    ["0.125", "15300.5", "Köln", "1.25"],
    ["4", "", "Bonn", "2"],
    ["3.375", "2100", "Köln", "7.5"],
    ["2.5", "760.75", "Bonn", "6"],
]
X = [
    [1.5, 1200.25, 1],
    [-2.25, 980, 0],
    [0.125, 15300.5, 1],
    [4, np.nan, 0],
    [3.375, 2100, 1],
    [2.5, 760.75, 0],
]
Y = [3.5, 4, 1.25, 2, 7.5, 6]


def text(separator=",", end="\n", rows=(HEADER, *ROWS), cell=lambda cell: cell):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def grouped(cell, thousands, decimal):
    if not cell[-1:].isdigit():
        return cell
    return f"{float(cell):,}".translate({ord(","): thousands, ord("."): decimal})


def binary(write):
    stream = io.BytesIO()
    write(pd.read_csv(io.StringIO(text())), stream)
    return stream.getvalue()


def workbook_with_notes(frame, stream):
    with pd.ExcelWriter(stream) as book:
        pd.DataFrame({"Read me": ["Exported today"]}).to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)


VARIANTS = {
    "clean": text(),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text("   ", cell=lambda cell: cell or "NA"),
    "decimal commas": text(";", cell=lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": text(cell=lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands commas": text(cell=lambda cell: f'"{grouped(cell, ",", ".")}"'),
    "thousands points": text(";", cell=lambda cell: grouped(cell, ".", ",")),
    "thousands spaces": text(";", cell=lambda cell: grouped(cell, "\xa0", ",")),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "windows-1252": text().encode("cp1252"),
    "decomposed accents": text().replace("ö", "o\u0308"),
    "padded": text(" , ", cell=lambda cell: f" {cell}\t"),
    "title": "Sales, by city\n\n" + text(),
    "padded title": "Sales,,,\n,,,\n" + text(),
    "title like the target": "Y,,,\n" + text(),
    "comments": "# Exported: today\n# Source: shop\n" + text(),
    "numpy header": "# " + text(" ", cell=lambda cell: cell or "nan"),
    "sep line": "sep=;\n" + text(";"),
    "code fence": "```csv\n" + text() + "```\n",
    "empty rows": text(end="\n\n  \n") + ",,,\n",
    "trailing separator": text(end=",\n"),
    "trailing separator below the header": text(rows=[HEADER]) + text(rows=ROWS, end=",\n"),
    "units": text(rows=[HEADER, ["m", "EUR", "", "-"], *ROWS]),
    "two header rows": text(rows=[["Details", "", "", "Result"], HEADER, *ROWS]),
    "short row of units": "größe price city y\n  m EUR kg\n" + text(" ", rows=ROWS, cell=lambda c: c or "NA"),
    "comments as wide as the header": "# Prices in each y\n# Checked once yearly\n# "
    + text(" ", cell=lambda cell: cell or "nan"),
    "survey": text(rows=[HEADER, ["How tall is it", "What is its price", "city", "Rate it now"]])
    + text(rows=[[f'"{{""ImportId"":""QID{n}""}}"' for n in range(4)], *ROWS]),
    "headings of groups over text": text(rows=[["", "", "Place", ""], HEADER, *ROWS]),
    "totals": text() + "Total,20341.5,,24.25\n",
    "footnote": text() + "Source: the shop\n",
    "joined files": text(rows=[HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "pandas index": text(rows=[["", *HEADER], *([str(i), *row] for i, row in enumerate(ROWS))]),
    "R row names": text(rows=[HEADER, *([f'"{i}"', *row] for i, row in enumerate(ROWS, 1))]),
    "R names for rows": text(
        " ", rows=[HEADER, *([f"s{i}", *row] for i, row in enumerate(ROWS))], cell='"{}"'.format
    ),
    "R rows of a subset": text(rows=[HEADER, *([str(i * i), *row] for i, row in enumerate(ROWS, 1))]),
    "padded quotes": text(", ", cell='"{}"'.format),
    "typographic minus": text().replace("-", "−"),
    "accountants' minus": text().replace("-2.25", "(2.25)"),
    "currency": text(rows=[HEADER, *([a, b and f"${b}", c, y] for a, b, c, y in ROWS)]),
    "unit in cells": text(rows=[HEADER, *([f"{a} kg", b, c, y] for a, b, c, y in ROWS)]),
    "xlsx": binary(lambda frame, stream: frame.to_excel(stream, index=False)),
    "xlsx with an index": binary(lambda frame, stream: frame.to_excel(stream)),
    "xlsx with a notes sheet": binary(workbook_with_notes),
    "parquet": binary(lambda frame, stream: frame.to_parquet(stream)),
} | {
    f"missing as {word}": text(cell=lambda cell, word=word: cell or word)
    for word in ("NA", "n/a", "?", "NaN", "NULL", "-", ".", "#DIV/0!", "None")
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("target", ["y", "-1"])
def test_every_variant_gives_the_clean_values(read, variant, target):
    table, _ = read(VARIANTS[variant], target)
    assert table.features.names == ["größe", "price", "city=Köln"]
    np.testing.assert_array_equal(table.X, X)
    np.testing.assert_array_equal(table.y, Y)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("title", ["", "My report\n\n"])
def test_without_a_header_the_first_row_is_data(read, separator, title):
    table, said = read(title + text(separator, rows=ROWS), "4")
    assert "no header" in said
    assert table.features.names == ["column1", "column2", "column3=Köln"]
    np.testing.assert_array_equal(table.X, X)


@pytest.mark.parametrize("header", ["", "colour,size,kind\n"])
def test_a_header_is_found_among_words_alone(read, header):
    rows = [[colour, size, kind] for colour in ("red", "blue") for size in "SM" for kind in ("a", "b")]
    table, _ = read(header + text(rows=rows), "3")
    assert len(table.y) == 8
    assert table.classes == ["a", "b"]


@pytest.mark.parametrize("target", ["Q2", "-1"])
def test_a_survey_of_words_alone_has_its_names_in_the_first_row(read, target):
    answers = [[first, second] for first in ("Agree", "Neutral", "Disagree") for second in ("No", "Yes")]
    table, _ = read(text(rows=[["Q1", "Q2"], ["It is cheap", "Would you buy it?"], *answers * 5]), target)
    assert (len(table.y), table.classes, table.features.names[0]) == (30, ["No", "Yes"], "Q1=Agree")


def test_headings_of_groups_over_free_text_do_not_hide_the_header(read):
    rows = [[str(n * n), f"{120 + n}/80", f"{130 + n}/85", "xy"[n % 2]] for n in range(8)]
    table, _ = read(text(rows=[["", "Visit 1", "Visit 2", ""], ["age", "BP", "BP", "arm"], *rows]), "4")
    assert (table.features.names, table.classes) == (["age"], ["x", "y"])


@pytest.mark.parametrize("level", ["−", "✓", "é", "東京"])
def test_a_short_file_of_utf_8_is_not_taken_for_another_encoding(read, level):
    assert read(f"x,y\n{level},1\nA,2\n{level},4\nA,3\n")[0].features.names == [f"x={level}"]


def test_headers_made_of_numbers(read):
    rows = text(rows=[[a, b or "7", y] for a, b, _, y in ROWS])
    assert read("0,1,2\n" + rows, "2")[0].y.tolist() == Y
    assert read("2019,2020,2021\n" + rows, "2021")[0].y.tolist() == Y
    assert read("5,10,15\n" + rows, "15", header=True)[0].y.tolist() == Y


def test_it_says_how_it_read_the_file(read):
    _, said = read(("Shop\n" + VARIANTS["decimal commas"]).encode("cp1252"))
    for fact in ("cp1252", "semicolons", "header in row 2", "6 rows", "decimal commas", "1 ('Shop')"):
        assert fact in said


def test_quoted_cells_keep_separators_and_line_breaks(read):
    stream = io.StringIO()
    csv.writer(stream).writerows([HEADER, *([a, b, f'{c}, "old"\ntown', y] for a, b, c, y in ROWS)])
    assert read(stream.getvalue())[0].features.names[2] == 'city=Köln, "old" town'


def test_a_cell_of_several_lines_may_look_like_a_row(read):
    content = 'a,note,y\n1,ok,2\n5,"First.\nred, green, blue\nLast.",3\noops,ok,4\n7,ok,9\n'
    table, said = read(content, ignore="note")
    assert table.y.tolist() == [2, 3, 4, 9]
    assert "'oops' in row 6" in said


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize(("cell", "level"), [(r"5\" pipe", '5" pipe'), (r"5\"", '5"'), ("C:\\", "C:\\")])
def test_a_backslash_escapes_a_quote_only_where_it_must(read, separator, cell, level):
    rows = [['"size"', '"y"'], *([f'"{cell}"' if n % 2 else '"1/2"', str(n)] for n in range(4))]
    assert read(text(separator, rows=rows))[0].features.names == [f"size={level}"]


def test_a_mark_that_could_be_either_is_asked_about(read):
    content = "a;y\n1,234;1\n2,500;2\n7,125;4\n"
    with pytest.raises(InputError, match=r"'1,234'.*--decimal"):
        read(content)
    assert read(content, decimal="comma")[0].X[0, 0] == 1.234
    assert read(content, decimal="point")[0].X[0, 0] == 1234
    assert read(content.replace(";4", ";4,5"))[0].X[0, 0] == 1.234
    with pytest.raises(InputError, match=r"'1.234'.*--decimal"):
        read(content.replace(",", "."))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(rows=[HEADER[1:], *ROWS]), "header has 3 names but the rows have 4 cells"),
        (text(rows=[[*HEADER, "z"], *ROWS]), "header has 5 names but the rows have 4 cells"),
        (text(rows=[["id", "y"], *([str(i), "5", "6"] for i in range(5))]), "2 names but the rows have 3"),
        (text(rows=[HEADER, *ROWS, ["1", "2"]]), "row 8: it has 2 cells where the other rows have 4"),
        (text().replace("980", "9,80"), "row 3: it has 5 cells"),
        (text().replace("1.25", '"1.25'), 'row 4: a quote \\("\\) is not closed'),
        (text().replace("Bonn", '"', 2), 'row 3: a quote \\("\\) is not closed'),
        ("a,y,,\n0,13,1,41\n2,5,0,4\n1,1,7,2\n", "without a name: 'column3', 'column4'. Decimal commas"),
        ("a,y\n0,13,1,41\n2,5,0,4\n1,1,7,2\n", "2 names but the rows have 4 cells.*Decimal commas"),
        ("", "is empty"),
        (text(rows=[HEADER]), "no rows of data"),
        (VARIANTS["xlsx"][:300], "is damaged"),
        (VARIANTS["parquet"][:300], "is damaged"),
        (b"\xd0\xcf\x11\xe0rest", "is damaged"),
        (b"y\n\x81\x8d\x90", "add --encoding"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_broken_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sheet_is_picked_by_name(read):
    assert read(VARIANTS["xlsx with a notes sheet"], sheet="data")[0].y.tolist() == Y
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read(VARIANTS["xlsx with a notes sheet"], sheet="dat")


def test_a_file_too_large_for_memory_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr("hierpd.tables.files.typed_files.BYTES_PER_CELL", 10**15)
    with pytest.raises(InputError, match="fewer rows"):
        read(VARIANTS["parquet"])
