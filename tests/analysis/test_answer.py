"""The answer at the top of `fit`'s output, and the effects under it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols


def answer_of(outcome):
    return outcome.out.split("\n\n")[1].splitlines()


def test_a_pair_that_a_floor_explains_is_set_apart(fit, listed, rng):
    a, b = rng.normal(size=(2, 600))
    outcome = fit({"a": a, "b": b, "y": np.maximum(a + b + rng.normal(0, 0.7, 600), 0)}, "--lambda", 5)
    assert answer_of(outcome)[0] == "No interaction is confirmed, beyond what is explained by a floor."
    assert [row["finding"] for row in listed("pairs")] == ["explained by a floor"]
    assert listed("confirmed") == listed("within") == []


def test_pairs_that_the_rows_cannot_tell_apart_are_one_finding(fit, rng):
    a, b = rng.normal(size=(2, 300))
    columns = {"a": a, "twin, b": b + rng.normal(0, 0.01, 300), "b": b}
    result = fit(columns | {"y": a + b + a * b + rng.normal(size=300)}, "--lambda", 5, "--json").json
    assert result["confirmed"] == []
    assert [sorted(finding["pairs"]) for finding in result["joint"]] == [["a:b", "a:twin, b"]]
    assert result["answer"][0].startswith("There is an interaction, in at least one of these pairs")


def test_effects_are_those_of_least_squares_against_the_reference(fit, rng):
    table = pd.DataFrame({"arm": np.repeat(["high", "low", "none"], 20), "sex": np.tile(["f", "m"], 30)})
    table["y"] = (table.arm == "high") + np.where(table.sex == "m", 2, 0) + rng.normal(size=60)
    result = fit(
        table.sample(frac=1, random_state=rng), "--reference", "ARM=none", "--lambda", 1, "--json"
    ).json
    peer = ols("y ~ C(arm, Treatment('none')) + sex", table).fit()
    row = next(row for row in result["effects"] if row["contrast"] == "arm=high against none")
    assert row["estimate"] == pytest.approx(peer.params.iloc[1])
    classical = peer.conf_int().iloc[1, 1] - peer.params.iloc[1]
    assert 1 - 1e-9 < (row["high"] - row["estimate"]) / classical < 1.2  # The sandwich may widen it.
    assert "Did you mean 'none'" in fit(table, "--reference", "arm=nome").err


def test_the_method_of_testing_can_be_chosen(fit, rng):
    a, b = rng.normal(size=(2, 200))
    table = {"a": a, "b": b, "y": a * b + rng.normal(0, 0.5, 200)}
    answer = answer_of(fit(table, "--lambda", 1, "--test-method", "splits", "--splits", 4))
    assert answer[0] == "1 interaction is confirmed: a × b."
    assert "4 random splits" in answer[2]
    assert "--splits has no effect" in fit(table, "--lambda", 1, "--splits", 4).err


def test_an_edited_table_gets_another_default_name(cli, rng):
    table, names = pd.DataFrame(rng.normal(size=(30, 2)), columns=["a", "y"]), []
    for rows in (table, table, table.assign(y=table.y + np.eye(30)[0])):
        rows.to_csv("data.csv", index=False)
        names.append(cli("fit", "data.csv", "--target", "y", "--lambda", 1, "--json").json["output"])
    assert names[0] == names[1] != names[2]
    assert len(list(Path("results").glob("*.h5"))) == 2


def test_predictions_and_reports_replace_no_file_of_the_users(cli, fit, rng):
    fit(pd.DataFrame(rng.normal(size=(30, 2)), columns=["a", "y"]), "--lambda", 1)
    Path("summary.csv").write_text("mine")
    assert cli("predict", "model.h5", "data.csv", "--out", "summary.csv").status == 2
    assert cli("report", "model.h5", "--out", ".").status == 2
    assert Path("summary.csv").read_text() == "mine"


def test_tables_and_figures_compare_with_the_same_level_and_class(fit, listed, figures, rng):
    site, x = rng.choice(["a", "b", "c"], 300, p=[0.2, 0.2, 0.6]), rng.normal(size=300)
    fit({"site": site, "x": x, "y": 2 * x * (site == "a") + rng.normal(size=300)}, "--lambda", 1)
    assert "a against c" in listed("ranges")[0]["for"]
    assert "against site=c" in figures()["interaction-site-x"]().axes[1].get_ylabel()

    fit({"x": x, "y": site}, "--lambda", 0.01, "--reference", "y=b")
    assert all(row["for"].endswith("against b") for row in listed("main-effects"))
    assert len(listed("main-effects")) == 2
