"""What becomes of each kind of column."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hierpd import InputError

N = 24
A, Y = np.sqrt(np.arange(N) + 2).round(2), np.cos(np.arange(N)).round(2)


def table(**columns):
    """Columns a and y, with others that repeat their values down the rows."""
    cycled = {name: np.resize(np.array(values, dtype=object), N) for name, values in columns.items()}
    return pd.DataFrame({"a": A, "y": Y} | cycled).to_csv(index=False)


def test_text_is_categorical_and_two_levels_need_one_feature(read):
    result, said = read(table(sex=["m", "f"], site=["x", "None", "z"], ok=["TRUE", "false", "true"]))
    assert result.features.names == ["a", "sex=m", "site=None", "site=x", "site=z", "ok"]
    assert result.X[:2, 1:].tolist() == [[1, 0, 1, 0, 1], [0, 1, 0, 0, 0]]
    assert "sex (2 levels), site (3 levels)" in said


def test_numbers_can_be_categories(read):
    result, _ = read(table(zone=["10", "2", "2.0", "1"]), categorical="zone")
    assert result.features.names == ["a", "zone=1", "zone=2", "zone=10"]


def test_missing_values_and_targets_are_counted(read):
    result, said = read(table(b=["?", 1.5, 2, 7], y=[*Y[:-2], "", "NA"]))
    assert len(result.y) == N - 2
    assert np.isnan(result.X).sum() == 6
    assert "Dropped 2 rows with a missing target: row 24, 25" in said
    assert "Found 6 missing values" in said


def test_a_further_spelling_of_missing(read):
    assert np.isnan(read(table(b=[-999, 1, 2]), missing="-999")[0].X[:, 1]).sum() == 8


def test_useless_columns_are_named_and_left_out(read):
    names, codes = [f"person {i}" for i in range(N)], np.random.default_rng(0).permutation(N) + 900
    content = table(
        same=[7], blank=[""], copy=A, leak=Y, name=names, n=range(1, N + 1), CaseID=codes, size=codes
    )
    result, said = read(content)
    assert result.features.names == ["a", "size"]
    for line in ("constant: 'same'", "empty: 'blank'", "duplicate of 'a': 'copy'", "target 'y': 'leak'"):
        assert line in said
    assert "identifier-like: 'name', 'n', 'CaseID'" in said
    assert "n" in read(content, numeric="n")[0].features.names


@pytest.mark.parametrize("word", ["about 3", "inf", "1.2.3"])
def test_a_stray_word_is_reported_with_its_row(read, word):
    result, said = read(table(a=[*A[:5], word, *A[6:]]))
    assert f"'{word}' in row 7" in said
    np.testing.assert_array_equal(result.X[:, 0], np.where(np.arange(N) == 5, np.nan, A))


def test_a_stray_word_in_the_first_row_does_not_make_it_a_header(read):
    result, said = read(table(b=["oops", *A[1:] + 1]).split("\n", 1)[1], "2")
    assert len(result.y) == N
    assert "'oops' in row 1" in said


@pytest.mark.parametrize("name", ["a", "y"])
def test_a_row_with_a_far_out_value_is_dropped(read, name):
    content = table(**{name: [*A[:-1] / 2, 500]})
    result, said = read(content)
    assert f"'{name}' in row 25" in said
    assert result.row_numbers.tolist() == list(range(2, 25))
    assert len(read(content, keep_far_out=True)[0]) == N


def test_few_numbers_among_words_are_levels_and_many_are_asked_about(read):
    assert "doors=5more" in read(table(doors=[2, 3, 4, "5more"]))[0].features.names
    cells = [*np.arange(40) / 8, "lost", "broken", "too low", "redo"]
    content = pd.DataFrame({"x": cells, "y": np.cos(np.arange(44))}).to_csv(index=False)
    with pytest.raises(InputError, match=r"'lost' in row 42.*--numeric.*--categorical"):
        read(content)
    assert np.isnan(read(content, numeric="x")[0].X).sum() == 4


@pytest.mark.parametrize(
    ("cells", "n_levels"),
    [
        (["Yes", "yes", "No", "no", "unsure"], 3),
        (["New York", "new york", "NEW_YORK", "Boston"], 2),
        (["m", "M", "f", "F"], 2),
        (["AA", "Aa", "aa"], 3),
        (["AaBb", "aabb", "AABB"], 3),
        (["p1_11", "p11_1"], 2),
    ],
)
def test_spellings_are_one_level_unless_they_carry_meaning(read, reader_of, cells, n_levels):
    result, _ = read(table(g=cells))
    assert len(result.features.columns[1].levels) == n_levels
    np.testing.assert_array_equal(reader_of(table(g=cells))(table(g=cells))[0], result.X)


@pytest.mark.parametrize(
    ("name", "labels"), [("patient_id", range(1001, 1009)), ("Subject", [f"M0{k}" for k in range(8)])]
)
def test_an_identifier_that_recurs_keeps_its_rows_together(read, name, labels):
    content = table(**{name: list(labels)}, site_id=[7, 3, 5])
    result, _ = read(content)
    assert result.clusters.tolist() == list(range(8)) * 3
    assert result.features.names == ["a", "site_id=3", "site_id=5", "site_id=7"]
    assert read(content, categorical=name)[0].clusters is None


def test_names_that_only_resemble_identifiers_stay_features(read):
    result, _ = read(table(subject=["art", "law", "maths", "music", "Latin", "Greek"], index=range(2, 10)))
    assert (result.clusters, len(result.features.columns)) == (None, 3)


def test_public_tables_keep_their_rows_and_columns(read):
    files = sorted(Path(os.environ.get("HIERPD_DATA", "data"), "textbook").glob("*.csv"))
    if not files:
        pytest.skip("needs the public tables in HIERPD_DATA")
    for file in files:
        frame = pd.read_csv(file).drop(columns="Subject", errors="ignore")
        result, _ = read(file.read_bytes(), frame.columns[-1])
        assert (len(result), len(result.features.columns) + 1) == frame.shape


@pytest.mark.parametrize(
    "pattern", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y-%m-%dT00:00Z"]
)
def test_dates_become_days(read, pattern):
    result, _ = read(table(day=pd.date_range("1971-01-01", periods=N).strftime(pattern)))
    assert result.X[:, 1].tolist() == list(range(365, 365 + N))


def test_dates_of_unclear_order_stop_the_reading(read):
    with pytest.raises(InputError, match=r"day first or month first. Add --date-order dmy or mdy"):
        read(table(day=["01/02/2024", "03/04/2024"]))


@pytest.mark.parametrize(
    ("values", "options", "classes"),
    [
        (["yes", "no", "Yes", "yes"], {}, ["no", "yes"]),
        ([0, 1], {}, ["0", "1"]),
        (["+", "-"], {}, ["+", "-"]),
        ([3, 10, 5], {}, None),
        ([3, 10, 5], {"task": "classification"}, ["3", "5", "10"]),
        ([3, 10, "-"], {"task": "classification"}, ["3", "10", "-"]),
        ([0, 1], {"task": "regression"}, None),
    ],
)
def test_the_task_follows_the_target(read, values, options, classes):
    result, said = read(table(y=values), **options)
    assert result.classes == classes
    assert f"Task: {result.task}" in said


def test_columns_are_named_in_any_case_by_number_or_in_a_list(read):
    content = table(b=A * 2, c=A * 3, w=[1, 0, 2], g=["u", "v"])
    result, _ = read(content, "Y", ignore="b,4", weights="w", group="-1")
    assert result.features.names == ["a"]
    assert result.weights.tolist() == [1, 2] * 8
    assert result.clusters[:4].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table(price=A), {"target": "prise"}, "Did you mean 'price'"),
        (table(), {"target": "0"}, "numbered from 1 to 2"),
        (table(), {"ignore": "y"}, "both --target and --ignore"),
        (table(), {"ignore": "a"}, "no usable feature"),
        (table(y=[*Y[1:], "oops"]), {}, "'oops' in row 25"),
        (table(y=["a", "b"]), {"task": "regression"}, "not all numbers"),
        (table(y=["a"]), {}, "one class only"),
        (table(y=[""]), {}, "0 rows with a value"),
        (table(), {"task": "classification"}, "too many for classes"),
        (table(w=[1, -1]), {"weights": "w"}, "'-1' in row 3"),
        (table(g=["u", ""]), {"group": "g"}, "empty in row 3"),
    ],
    ids=range(11),
)
def test_bad_choices_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("labels", [np.arange(1, 31), np.arange(1001, 1031), [f"K{n}x" for n in range(30)]])
@pytest.mark.parametrize("fixed", [["y"], ["a", "b"], []])
def test_an_identifier_under_any_name_shows_by_what_it_fixes(read, labels, fixed):
    rng, who = np.random.default_rng(0), np.repeat(np.arange(30), 4)
    frame = pd.DataFrame(rng.normal(size=(120, 4)), columns=list("abcy")).assign(v1=np.array(labels)[who])
    frame[fixed] = frame[fixed].to_numpy()[4 * who]
    data, _ = read(frame.to_csv(index=False))
    if fixed:
        assert data.features.names == ["a", "b", "c"]
        assert pd.factorize(data.clusters)[0].tolist() == who.tolist()
    else:
        assert data.clusters is None


def test_a_party_is_no_person(read):
    frame = pd.DataFrame({"PID": np.arange(70) % 7, "y": np.cos(np.arange(70))})
    data, _ = read(frame.to_csv(index=False))
    assert (data.clusters, len(data.features.names)) == (None, 7)


def test_names_that_may_stand_above_the_wrong_columns_are_refused(read):
    rows = [f"{name},{n % 3}.5,{n * n}.5" for n, name in enumerate(["ash", "elm", "fir", "oak", "yew"])]
    with pytest.raises(InputError, match="one column too far left"):
        read("\n".join(["a,y,", *rows]))
