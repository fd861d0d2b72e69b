"""A column's unit, date order, century and gaps are decided once, said, stored and applied to new rows."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hierpd import InputError
from hierpd.storage.migrations.recipes import recipe_from_format_1, recipe_from_format_2

N = 120
A, Y = (10 + np.arange(N) * 37 % N / 4), np.cos(np.arange(N)).round(2)


def table(values, sep=","):
    return pd.DataFrame({"x": np.resize(np.array(values, object), N), "y": Y}).to_csv(index=False, sep=sep)


def days(*dates):
    return [(date.fromisoformat(text) - date(1970, 1, 1)).days for text in dates]


@pytest.mark.parametrize("cell", ["-200", "-200.0", "-200.000", "-2e2", "−200"])
@pytest.mark.parametrize("given", ["-200", "-200.0"])
def test_a_code_for_a_gap_is_matched_by_its_value(read, reader_of, cell, given):
    content = table([cell, 1.5, 2, -200.5])
    assert_array_equal(read(content, missing=given)[0].X[:4, 0], [np.nan, 1.5, 2, -200.5])
    assert np.isnan(reader_of(content, missing=given)("x\n-200.00\n")[0]).all()


def test_an_air_quality_file_with_decimal_commas_dotted_times_and_empty_ends(read):
    rows = (
        f"{10 + n // 24}/03/2004;{n % 24:02}.00.00;{('-200,0', '2,6', '-200', '1')[n % 4]};{n}"
        for n in range(96)
    )
    content = ";;\n".join(["Date;Time;CO;y", *rows, ";;;", ""])
    result, said = read(content)
    assert "Time (24 levels)" in said
    assert_array_equal(result.X[:4, -1], [np.nan, 2.6, np.nan, 1])
    assert_array_equal(result.X, read(content.replace(".00.00", ":00:00"))[0].X)


def test_a_code_for_a_gap_is_found_in_the_target_and_stored_for_a_feature(read, reader_of):
    content = pd.DataFrame({"a": A, "y": np.resize([-9, 1, 2], N)}).to_csv(index=False)
    assert read(content)[0].classes == ["1", "2"]
    assert read(content, keep="-9")[0].y[:3].tolist() == [-9, 1, 2]
    assert_array_equal(reader_of(table([-999, *A[:9]]))("x\n-999.0\n5\n")[0].ravel(), [np.nan, 5])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*A[1:], -999], [-999]),
        ([1, 2, 3, 4, 5, 9], [9]),
        ([0, 1, 2, 97, 98, 99], [97, 98, 99]),
        ([*100 * A[:20], -200, 99999], [-200, 99999]),
        ([18, 45, 70, 99], []),
        ([1, 3, 9], []),
        ([-200, 0, 200], []),
        ([99, 199, 299, 999], []),
        ([-100, -5, 0, 20], []),
        ([4, 5, 6, 8], []),
        ([5, 6, 7, 8, 9], []),
        ([92, 95, 99], []),
        ([-12, -11, -9], []),
        ([99, 500, 600], []),
        ([1990, 1995, 2020, 99], [99]),
        ([-1, *range(18, 40), 999], [-1, 999]),
        (range(-1, 20), []),
    ],
    ids=range(17),
)
def test_a_code_is_told_from_a_value(read, values, codes):
    expected = np.resize([np.nan if value in codes else value for value in values], N)
    assert_array_equal(read(table(values))[0].X[:, 0], expected)


def test_limits_are_values_among_many_numbers_and_levels_among_few(read, reader_of):
    content = table(["<0.5", "≥ 100", "90+", "<LOD", *A[:20]])
    assert read(content)[0].X[:4, 0].tolist() == [0.25, 100, 90, 0.125]
    assert reader_of(content)("x\n<2\nBDL\n")[0].ravel().tolist() == [1, 0.125]
    assert read(table([0, 1, 2, "3+"]))[0].features.names[-1] == "x=3+"
    assert read(table(["<50", ">=50"]))[0].features.names == ["x=>=50"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["US$5.00", "US$1,925.82", "-US$3"], [5, 1925.82, -3]),
        (["R$ 5,10", "R$ 1.925,82", "R$ -3"], [5.1, 1925.82, -3]),
        (["USD 5", "USD20", "USD (3)"], [5, 20, -3]),
        (["₩5", "₩20", "₩-"], [5, 20, 0]),
        (["RM5.50", "RM20", "RM3"], [5.5, 20, 3]),
        (["R 5.50", "R 20", "R 3"], [5.5, 20, 3]),
        ([" $-   ", " $(1,557.45)", "($2)"], [0, -1557.45, -2]),
        (["- €", "(3,5) €", "2,5 €"], [0, -3.5, 2.5]),
        (["CHF 12.-", "CHF 1'200.50", "CHF 3.20"], [12, 1200.5, 3.2]),
    ],
    ids=range(9),
)
def test_an_amount_has_any_currency(read, cells, values):
    assert read(table(cells, ";"))[0].X[:3, 0].tolist() == values


@pytest.mark.parametrize(
    "cells",
    [
        ["PEN 1", "PEN 2", "PEN 3"],
        ["LOT 10", "LOT 20", "LOT 50"],
        ["01", "02", "10"],
        ["R10.11", "R20.2", "R50.9"],
    ],
)
def test_codes_stay_codes(read, cells):
    assert read(table(cells))[0].features.names == [f"x={cell}" for cell in cells]


def test_hours_beyond_a_day_are_durations(read):
    assert read(table(["6:00:00", "30:00:00", "54:00:00"]))[0].X[:3, 0].tolist() == [21600, 108000, 194400]


def test_options_without_effect_say_so(read):
    _, said = read(
        table(A), missing="-7", keep="EU", max_levels=9, date_order="dmy", first_year=1900, sheet="s"
    )
    for flag in ("--missing -7", "--keep EU", "--max-levels", "--date-order", "--first-year", "--sheet"):
        assert f"{flag} has no effect" in said
    assert "no effect" not in read(table(["-1.0", 2, 3]), missing="-1")[1]


def test_na_can_be_kept_as_a_level(read, reader_of):
    assert read(table(["NA", "EU", "AS"]))[0].features.names == ["x=AS", "x=EU", "x=NA"]
    content = table(["NA", "CL", "K"])
    assert "add --keep NA" in read(content)[1]
    assert read(content, keep="NA")[0].features.names == ["x=CL", "x=K", "x=NA"]
    assert_array_equal(read(table(["NA", 1, 2]), keep="NA")[0].X[:3, 0], [np.nan, 1, 2])
    assert reader_of(content, keep="NA")("x\nNA\n")[0].tolist() == [[0, 0, 1]]


@pytest.mark.parametrize("tick", ["x", "✓", "1", "Yes"])
def test_a_tick_or_nothing_is_one_or_zero(read, reader_of, tick):
    assert_array_equal(read(table(["", tick, "", "NA"]))[0].X[:4, 0], [0, 1, 0, np.nan])
    assert reader_of(table(["", tick]))(f"x,b\n,1\n{tick.upper()},1\n")[0].tolist() == [[0], [1]]


@pytest.mark.parametrize("form", ["{} kg", "{}kg", "{} m²", "{}°C", "{} dB(A)", "${}"])
def test_a_unit_is_dropped_even_if_a_cell_lacks_it(read, form):
    cells = [form.format(value) for value in A]
    assert_array_equal(read(table([*cells[:7], A[7], *cells[8:]]))[0].X[:, 0], A)


@pytest.mark.parametrize("odd", ["10.3 km/kg", "0"])
def test_an_odd_cell_among_measurements_is_named_and_missing(read, odd):
    result, said = read(table([odd, *(f"{value} kmpl" for value in A[1:])]))
    assert f"'{odd}' in row 2" in said
    assert_array_equal(result.X[:, 0], [np.nan, *A[1:]])


def test_labels_that_begin_with_a_digit_stay_labels(read):
    assert read(table(["3G", "4G", "5G"]))[0].features.names == ["x=3G", "x=4G", "x=5G"]
    assert read(table(["1 year", "2 years", "5 years"]))[0].X[:3, 0].tolist() == [1, 2, 5]


def test_new_rows_are_read_in_the_training_unit(reader_of):
    read_new = reader_of(table([f"{value} kmpl" for value in A]))
    assert read_new("x\n12.0 kmpl\n28kmpl\n20.0\n")[0].ravel().tolist() == [12, 28, 20]
    X, said = read_new("x\n12 kmpl\n28 mpg\n20 kmpl\n")
    assert np.isnan(X[1, 0])
    assert "in 'kmpl', but also '28 mpg' in row 3" in said


@pytest.mark.parametrize(
    ("form", "new", "message"),
    [
        ("{} kmpl", "12 mpg\n28 mpg", "in 'kmpl' in training.*in 'mpg' here"),
        ("{}%", "70%\n70", "in '%' in training.*without a unit here"),
        ("{}%", "0.7", "in '%' in training.*without a unit here"),
        ("{}", "70%", "without a unit in training.*in '%' here"),
        ("${}", "5 €", r"in '\$' in training.*in '€' here"),
    ],
)
def test_another_unit_is_refused_with_both_named(reader_of, form, new, message):
    with pytest.raises(InputError, match=message):
        reader_of(table([form.format(value) for value in A]))(f"x\n{new}\n")


@pytest.mark.parametrize(("start", "end"), [("1950", "1999"), ("1935", "2008"), ("2019", "2044")])
def test_two_digit_years_stay_together(read, reader_of, start, end):
    born = pd.date_range(start, end, N).normalize()
    result, said = read(content := table(born.strftime("%d/%m/%y")))
    assert_array_equal(result.X[:, 0], days(*born.strftime("%Y-%m-%d")))
    assert "in the century from" in said
    for training in (content, table(born.strftime("%d/%m/%Y"))):
        assert reader_of(training)(f"x\n01/02/{start[2:]}\n")[0][0].tolist() == days(f"{start}-02-01")


def test_the_century_can_be_given(read):
    result, _ = read(table(["25/12/41", "25/12/42", "26/12/44"]), first_year=1900)
    assert result.X[:1, 0].tolist() == days("1941-12-25")


def test_dates_that_may_be_year_first_are_asked_about(read, reader_of):
    dates = pd.date_range("2019-01-01", periods=N, freq="11D")
    content = pd.DataFrame({"x": dates.strftime("%y-%m-%d"), "a": A, "y": Y}).to_csv(index=False)
    with pytest.raises(InputError, match=r"ambiguous.*--date-order dmy or ymd"):
        read(content)
    assert reader_of(content, date_order="ymd")("x,a\n21-03-15,1\n")[0][0, :1].tolist() == days("2021-03-15")
    assert_array_equal(read(table(dates.strftime("%d/%m/%y")))[0].X[:, 0], days(*dates.strftime("%Y-%m-%d")))


def test_new_dates_are_read_in_the_training_order_or_refused(reader_of):
    read_new = reader_of(table(["13/01/2024", "02/03/2024"]))
    assert read_new("x\n01/02/2024\n2024-05-06\n")[0].ravel().tolist() == days("2024-02-01", "2024-05-06")
    with pytest.raises(InputError, match="day first in training, but '01/13/2024' in row 3"):
        read_new("x\n01/02/2024\n01/13/2024\n")
    assert read_new("x\n01/02/2024\n", date_order="mdy")[0][0].tolist() == days("2024-01-02")
    with pytest.raises(InputError, match="ambiguous"):
        reader_of(table(["2024-01-13", "2024-03-02"]))("x\n01/02/2024\n")


def test_times_and_zones_count(read):
    cells = ["2 Jan 1970 6:00 PM", "1970-01-02T12:00+06:00", "02JAN1970", "January 2, 1970 12:00:00 UTC"]
    assert read(table(cells))[0].X[:4, 0].tolist() == [1.75, 1.25, 1, 1.5]


def test_the_encoding_is_suggested_and_remembered(read, reader_of):
    content = table(["čierna", "žltá", "šedá"], ";").encode("cp1250")
    assert "cp1252 text (--encoding names another)" in read(content)[1]
    assert "x=čierna" in read(content, encoding="cp1250")[0].features.names
    read_new = reader_of(content, encoding="cp1250")
    for encoding in ("cp1250", "utf-8"):
        assert read_new("x\nčierna\n".encode(encoding))[0].tolist() == [[1, 0, 0]]
    with pytest.raises(InputError, match="no known encoding"):
        read(content, encoding="zip")


def test_a_long_cell_is_shortened(read):
    said = read(table([*A[:3], "#" * 255, *A[4:]]))[1]
    assert "#…' in row 5" in said
    assert "#" * 60 not in said


def format_1(stored):
    """The recipe as the first release stored it."""
    kinds = {name: reading["kind"] for name, reading in stored["readings"].items()}
    keys = ("target", "header", "has_header", "separator", "decimal", "missing")
    old = {key: stored[key] for key in keys} | {"kinds": kinds, "day_first": {"x": True}}
    return recipe_from_format_2(recipe_from_format_1(old, year_made=2026))


@pytest.mark.parametrize(
    ("training", "new", "values"),
    [
        (A, "-999\n-999.0\n70%\n$3", [np.nan, -999, 0.7, 3]),
        (A, "12 mpg\n28 mpg", [12, 28]),
        (A, "12 %\n28 %", [12, 28]),
        (["13/01/2024", "02/03/2024"], "01/02/55\n01/02/76", days("2055-02-01", "1976-02-01")),
        (["13/01/2024", "02/03/2024"], "01/02/2024\n01/13/2024", days("2024-01-02", "2024-01-13")),
    ],
    ids=range(5),
)
def test_a_model_of_the_first_release_reads_as_it_did(reader_of, training, new, values):
    assert_allclose(reader_of(table(training), format_1, missing="-999")(f"x\n{new}\n")[0].ravel(), values)


def test_a_model_of_the_second_release_reads_as_it_did(reader_of):
    read_new = reader_of(table([f"${value}" for value in A]), recipe_from_format_2)
    X, _ = read_new('x\n<0.5\n90+\n$-\n$(5)\n($5)\n"$1,200.50"\n-$2\n1e3\n.5\n$7-\n')
    assert_array_equal(X.ravel(), [*[np.nan] * 4, -5, 1200.5, -2, 1000, 0.5, -7])


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%B-%Y", "%b-%d-%Y"])
def test_many_months_are_dates(read, form):
    months = pd.date_range("1995-01-01", periods=N, freq="MS")
    assert read(table(months.strftime(form)))[0].X[:, 0].tolist() == days(*months.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "cells", [["2024-01", "2024-02", "2024-03"], [f"20{n}-{n + 1}" for n in range(10, 25)]]
)
def test_few_months_and_seasons_are_levels(read, cells):
    assert read(table(cells))[0].features.names == [f"x={cell}" for cell in cells]


def test_truths_are_ones_and_zeros_in_new_rows(reader_of):
    assert reader_of(table([0, 1, 1]))("x\nTRUE\nfalse\n")[0].ravel().tolist() == [1, 0]


@pytest.mark.parametrize(
    ("training", "new", "message"),
    [
        (A, "low\nhigh\n3", "held numbers in training, but has 'low' in row 2"),
        (["2024-01-13", "2024-03-02"], "45304\n45353", "held dates.*serial numbers"),
        (["male", "female"], "M\nF", "had 'female', 'male' in training, but has only 'F', 'M'"),
    ],
    ids=range(3),
)
def test_a_column_that_holds_something_else_in_new_rows_is_refused(reader_of, training, new, message):
    with pytest.raises(InputError, match=message):
        reader_of(table(training))(f"x\n{new}\n")


@pytest.mark.parametrize("forms", [("${}", "€{}"), ("{} kg", "{} lb"), ("${}K", "${}M")])
def test_a_mixture_of_units_is_refused(read, forms):
    with pytest.raises(InputError, match="mixes the units"):
        read(table([forms[n % 2].format(value) for n, value in enumerate(A)]))


def test_many_times_of_day_are_seconds(read):
    minutes = np.arange(N) * 37 % 1440
    assert_array_equal(read(table([f"{n // 60}:{n % 60:02}" for n in minutes]))[0].X[:, 0], 60 * minutes)


def test_a_target_with_leading_zeros_is_asked_about(read):
    content = table([f"{n:02}" for n in range(23)])
    with pytest.raises(InputError, match=r"leading zeros.*--task"):
        read(content, target="x")
    assert read(content, target="x", task="regression")[0].y[:3].tolist() == [0, 1, 2]
