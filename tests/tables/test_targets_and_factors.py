"""Counts, survival times, and columns with many levels."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hierpd import InputError
from hierpd.analysis.model_file import load_model

N = 24
A = np.sqrt(np.arange(N) + 2).round(2)


def table(n_rows=N, **columns):
    columns = {"a": A, "y": [0, 1, 0, 3, 7, 2]} | columns
    cycled = {name: np.resize(np.array(values, dtype=object), n_rows) for name, values in columns.items()}
    return pd.DataFrame(cycled).to_csv(index=False)


def test_counts_are_suggested_and_an_exposure_is_an_offset(read):
    result, said = read(table())
    assert (result.task, "add --task counts" in said) == ("regression", True)
    result, _ = read(table(years=[1, 2.5]), exposure="years")
    assert (result.task, result.features.names) == ("counts", ["a"])
    assert_allclose(result.offset[:2], np.log([1, 2.5]))
    assert read(table(y=[0, 1]), task="counts")[0].y[:2].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("codes", "value"),
    [
        ([1, 0], None),
        (["Yes", "no"], None),
        (["TRUE", "FALSE"], None),
        (["dead", "alive"], None),
        ([2, 1], 2),
    ],
)
def test_events_are_read_aloud(read, codes, value):
    result, said = read(table(e=[*codes, "NA"], s=["u", "v"]), event="e", event_value=value, strata="s")
    assert (result.task, result.features.names) == ("survival", ["a"])
    assert result.y[:3].tolist() == [[0, 1], [1, 0], [3, 1]]
    assert result.strata[:3].tolist() == ["u", "v", "v"]
    assert "as the event (8 rows)" in said
    assert "Dropped 8 rows" in said


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"y": [1, -2, 3]}, {"task": "counts"}, "Counts cannot be negative.*-2 in row 3"),
        ({"y": [0]}, {"task": "counts"}, "Every count"),
        ({"t": [1, 2, 0]}, {"exposure": "t"}, "'0' in row 4.*above 0"),
        ({"t": [1]}, {"exposure": "tt"}, "--exposure.*no column 'tt'"),
        ({"t": [1]}, {"exposure": "t", "task": "regression"}, "is for the task counts"),
        ({"y": [1, -2], "e": [0, 1]}, {"event": "e"}, "times cannot be negative.*-2 in row 3"),
        ({"e": [1, 2]}, {"event": "e"}, "--event-value"),
        ({"e": [0, 1, 2]}, {"event": "e"}, "has 3 values"),
        ({"e": [0]}, {"event": "e"}, "no events"),
        ({"e": [1, ""]}, {"event": "e"}, "ticked or empty"),
        ({"e": [1, 0], "s": ["u", "v", ""]}, {"event": "e", "strata": "s"}, "empty in row 4"),
        ({}, {"task": "survival"}, "need --event"),
        ({}, {"event": "y"}, "both --target and --event"),
    ],
    ids=range(13),
)
def test_bad_outcomes_get_one_message(read, columns, options, message):
    with pytest.raises(InputError, match=message):
        read(table(**columns), **options)


def test_durations_as_survival_times_count_in_days(read):
    content = table(y=["23 days 00:00:00", "1 days 12:00:00"], e=[1, 0, 1])
    assert read(content, event="e")[0].y[:2, 0].tolist() == [23, 1.5]


def predicted(cli, content, *flags):
    Path("new.csv").write_text(content)
    outcome = cli("predict", "model.h5", "new.csv", *flags)
    return outcome.err if outcome.status else pd.read_csv(io.StringIO(outcome.out))


def test_predicted_counts_are_in_proportion_to_the_exposure(cli, saved):
    path = saved(table(y=[2, 5, 3, 7], t=[1, 2.5]))
    cli("fit", path, "--target", "y", "--exposure", "t", "--out", "model.h5", "--lambda", 99, "--splits", 0)
    assert_allclose(predicted(cli, "a,t\n2,1\n2,10\n").prediction, [17 / 7, 170 / 7], rtol=1e-4)
    assert "'t' is the exposure" in predicted(cli, "a\n2\n")
    assert "'0' in row 2" in predicted(cli, "a,t\n2,0\n")
    assert "no survival curves" in predicted(cli, "a,t\n2,1\n", "--times", "1")


def test_predicted_survival_follows_each_stratums_own_events(cli, saved, tmp_path):
    path = saved(table(y=np.arange(N) + 1, e=[1], s=["u"] * 12 + ["v"] * 12))
    roles = ("--target", "y", "--event", "e", "--strata", "s", "--out", "model.h5")
    cli("fit", path, *roles, "--lambda", 99, "--splits", 0)
    assert not len(load_model(tmp_path / "model.h5").model.terms)
    result = predicted(cli, "a,s\n2,u\n2,V\n", "--times", "0,5")
    assert list(result) == ["prediction", "survival_0", "survival_5"]
    # With no terms, the hazard is Nelson and Aalen's: one over the number at risk, at each event.
    # A model file has it exactly at round times with five events between them.
    assert_allclose(result, [[1, 1, np.exp(-sum(1 / np.arange(8, 13)))], [1, 1, 1]])
    assert predicted(cli, "a\n2\n").prediction.tolist() == [1]
    assert "stratum 'w'" in predicted(cli, "a,s\n2,w\n", "--times", "3")
    assert "--times" in predicted(cli, "a,s\n2,u\n", "--times", "soon")


def test_only_rare_levels_are_pooled(read):
    assert len(read(table(600, y=range(7), site=[f"s{k}" for k in range(60)]))[0].features.names) == 1 + 60
    content = table(240, y=range(7), site=[f"s{k}" for k in range(120)])
    result, said = read(content)
    assert len(result.features.names) == 1 + 50
    assert "pooled in: site. --max-levels" in said
    for options, n_levels in [
        ({"max_levels": 120}, 120),
        ({"whole_factors": True}, 120),
        ({"covariate": "site"}, 119),
    ]:
        result, said = read(content, **options)
        assert (len(result.features.names), "pooled" in said) == (1 + n_levels, False)


def test_whole_factors_keep_rare_levels_and_gaps_but_not_identifiers(read):
    content = table(
        100, site=[f"s{k}" for k in range(70)], sex=["f", "m", ""], who=[f"p{k}" for k in range(100)]
    )
    result, said = read(content, whole_factors=True)
    assert result.features.names[-3:] == ["sex=f", "sex=m", "sex=(missing)"]
    assert_array_equal(result.X[:, 1:].sum(axis=1), 2)
    assert "identifier-like: 'who'" in said


def test_many_levels_give_a_sparse_matrix_with_the_same_values(read, monkeypatch):
    content = table(240, y=range(7), site=[f"s{k}" for k in range(120)], b=[0, 2, 5])
    dense = read(content, whole_factors=True)[0].X
    monkeypatch.setattr("hierpd.modelling.features._SPARSE_FROM_CELLS", 0)
    assert_array_equal(read(content, whole_factors=True)[0].X.toarray(), dense)


def test_a_column_of_splits_is_no_feature(read):
    assert read(table(split=["train", "test", "validation"]))[0].features.names == ["a"]
