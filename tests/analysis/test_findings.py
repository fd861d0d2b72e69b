"""What `hierpd fit` concludes, against the truth that made the rows."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import metrics
from statsmodels.formula.api import glm
from statsmodels.genmod.families import Poisson

from hierpd.estimators.saved import load_model


@pytest.fixture
def patients(rng):
    columns = {"dose": rng.uniform(0, 4, 600), "age": rng.normal(50, 10, 600)}
    return pd.DataFrame(
        columns | {"arm": rng.choice(["control", "drug"], 600), "noise": rng.normal(size=600)}
    )


def modified(patients):
    """A score in which ten years of age add 1 to the drug's effect."""
    return (patients.arm == "drug") * (patients.age - 50) / 10 + 0.3 * (patients.dose - 2)


def test_the_answer_comes_first_and_in_the_files_units(fit, found, patients, rng):
    outcome = fit(patients.assign(y=patients.dose * patients.age / 20 + rng.normal(size=600)))
    assert outcome.out.split("\n\n")[1].startswith("1 interaction is confirmed: dose × age.")
    row = found("confirmed")["dose × age"]
    assert row["for"] == "1 more dose; 10 more age"
    assert 0.3 < row["95% low"] < 0.5 < row["95% high"] < 0.7
    row = found("ranges")["dose"]
    for end in ("lowest", "highest"):
        assert row[end] == pytest.approx(float(row[f"{end} at"].removeprefix("age=")) / 20, abs=0.25)
    assert found("main-effects")["age"]["change in y"] == pytest.approx(1, abs=0.15)
    assert "coefficient" not in outcome.out


def test_without_interactions_none_is_confirmed_and_every_pair_is_listed(fit, found, patients, rng):
    outcome = fit(patients.assign(y=patients.dose + rng.normal(size=600)), "--lambda", 1)
    assert "No interaction is confirmed." in outcome.out
    assert "help" not in outcome.out
    assert [row["finding"] for row in found("pairs").values()] == ["not confirmed"] * 6
    assert all(float(row["p"]) > 0.05 and row["95% low"] < row["95% high"] for row in found("pairs").values())


@pytest.mark.parametrize(
    ("rows", "flags", "reason"),
    [
        (10, (), "too few rows"),
        (100, ("--loss", "squared_hinge"), "no likelihood"),
        (100, ("--model", "main-effects"), "no interactions to test"),
        (100, ("--splits", 0), "--splits is 0"),
    ],
)
def test_where_nothing_can_be_tested_the_fit_says_why(fit, patients, rng, rows, flags, reason):
    outcome = fit(patients.assign(y=rng.choice(["a", "b"], 600))[:rows], *flags)
    assert outcome.status == 0
    assert reason in outcome.out
    assert "is confirmed" not in outcome.out
    assert reason in load_model("model.h5").tests.why_untested


def test_classes_get_odds_ratios_and_honest_metrics(fit, found, patients, rng):
    table = patients.assign(y=np.where(rng.random(600) < expit(2 * modified(patients) - 1), "sick", "fine"))
    result = fit(table, "--json", "--held-out", "rows.csv").json
    assert [row["name"] for row in result["confirmed"]] == ["age:arm"]
    row = found("confirmed")["age × arm"]
    assert 1 < row["95% low"] < np.exp(2) < row["95% high"]

    rows = pd.read_csv("rows.csv")
    assert rows.row.tolist() == list(range(2, 602))
    assert rows.observed.tolist() == table.y.tolist()
    assert set(rows.fold) == {1, 2, 3, 4, 5}
    is_sick = rows.observed == "sick"
    expected = {
        "cv_auc": metrics.roc_auc_score(is_sick, rows.probability_sick),
        "cv_brier": metrics.brier_score_loss(is_sick, rows.probability_sick),
        "cv_log_loss": metrics.log_loss(is_sick, rows.probability_sick),
        "cv_balanced_accuracy": metrics.balanced_accuracy_score(rows.observed, rows.prediction),
        "majority_accuracy": 1 - is_sick.mean(),
    }
    assert {key: result["metrics"][key] for key in expected} == pytest.approx(expected)


def test_counts_get_rate_ratios(cli, fit, found, patients, rng):
    years = rng.uniform(0.5, 8, 600)
    table = patients.assign(years=years, y=rng.poisson(years * np.exp(modified(patients) / 2)))
    result = fit(table, "--task", "counts", "--exposure", "years", "--json").json
    assert result["metrics"]["cv_deviance"] < 1.3 < result["metrics"]["additive_cv_deviance"]
    assert found("confirmed")["age × arm"]["ratio of rate ratios"] == pytest.approx(np.exp(0.5), rel=0.1)
    peer = glm("y ~ dose + age * arm", table, family=Poisson(), exposure=years).fit()
    assert found("main-effects")["dose"]["rate ratio"] == pytest.approx(np.exp(peer.params.dose), rel=0.02)
    predicted = pd.read_csv(io.StringIO(cli("predict", "model.h5", "data.csv").out)).prediction
    assert predicted.sum() == pytest.approx(table.y.sum(), rel=1e-4)


def test_survival_gets_hazard_ratios_and_keeps_its_baselines(fit, found, patients, rng):
    site = rng.choice(["north", "south"], 600)
    times = rng.exponential(np.exp(-modified(patients)) / np.where(site == "south", 3, 1))
    table = patients.assign(site=site, y=times.clip(max=2), died=(times < 2) * 1)
    flags = ("--event", "died", "--strata", "site", "--interact-with", "ARM", "--always", 3)
    result = fit(table, *flags, "--json", "--held-out", "rows.csv").json
    assert result["metrics"]["cv_concordance"] > 0.6
    assert all("arm" in term["name"] for term in result["terms"] if term["second"])
    row = found("confirmed")["age × arm"]
    assert row["95% low"] < np.e < row["95% high"]
    assert "hazard ratio" in found("main-effects")["arm"]
    assert pd.read_csv("rows.csv").event.tolist() == table.died.tolist()

    model = load_model("model.h5").model
    scores = model.scores(np.array([[2.0, 50, 0, 0]] * 2)).T
    survival = model.family.survival(scores, [0.3], np.array(["north", "south"]))
    assert_allclose(survival[:, 0], np.exp([-0.3, -0.9]), atol=0.08)


@pytest.mark.parametrize("flags", [("--model", "glinternet"), ("--max-levels", 60)])
def test_a_factor_is_shown_once_and_its_levels_are_in_the_full_table(fit, rng, flags):
    hospital, dose = np.arange(1200) % 60, rng.normal(size=1200)
    y = rng.normal(size=60)[hospital] * dose + rng.normal(0, 0.5, 1200)
    outcome = fit({"hospital": [f"H{number}" for number in hospital], "dose": dose, "y": y}, *flags)
    assert "1 interaction is confirmed: hospital × dose." in outcome.out
    assert len(outcome.out.splitlines()) < 70
    assert load_model("model.h5").terms().name.str.fullmatch(r"hospital=H\d+:dose").sum() > 50


def test_an_untested_effect_is_the_difference_of_scores_that_it_names(fit, found, rng):
    columns = {"a": rng.choice(list("pqr"), 300), "x": rng.normal(500, 80, 300)}
    table = pd.DataFrame(columns | {"y": rng.normal(size=300) + (columns["a"] == "r") * columns["x"] / 50})
    fit(table, "--lambda", 0.01, "--no-squares", tested=False)
    model, row = load_model("model.h5").model, found("unconfirmed")["a × x"]
    levels, step = row["for"].split("; ")
    assert step == "100 more"
    corners = pd.DataFrame({"a": np.repeat(levels.split(" against "), 2), "x": [600.0, 500.0] * 2})
    scores = model.scores(model.features.matrix(corners, None))[:, 0]
    assert row["change in effect"] == pytest.approx(scores @ [1, -1, -1, 1])
    assert abs(row["change in effect"]) == pytest.approx(2, abs=0.4)


def test_a_relaxed_fit_says_what_the_gap_certifies(fit, patients, rng):
    table = patients.assign(y=modified(patients) + rng.normal(size=600))
    outcome = fit(table, "--gamma", 0, "--lambda", 30, tested=False)
    assert "The gap certifies the penalised fit, not the blend" in outcome.out
    plain, relaxed = (fit(table, "--json", *flags, tested=False).json for flags in ((), ("--relax",)))
    assert relaxed["gamma"] < plain["gamma"] == 1
    assert len(relaxed["terms"]) < len(plain["terms"])
    saved = load_model("model.h5")
    assert saved.model.gamma == saved.curve.gammas[saved.curve.select("best")] == relaxed["gamma"]


def test_the_result_does_not_depend_on_the_cores(fit, patients, rng):
    table = patients.assign(y=modified(patients) + rng.normal(size=600))
    one, two = (fit(table, "--json", "--jobs", jobs).json for jobs in (1, 2))
    assert one["confirmed"] == two["confirmed"] != []
    assert one["metrics"] == pytest.approx(two["metrics"])


def test_pairs_are_found_by_name_even_with_a_colon_in_it(fit, rng):
    table = pd.DataFrame(rng.normal(size=(100, 4)), columns=["a", "b", "t:0", "y"])
    terms = fit(table, "--pair", "t:0:A", "--lambda", 0.01, "--json", tested=False).json["terms"]
    assert [term["name"] for term in terms if term["second"]] == ["a:t:0"]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (("--pair", "dose"), 2, "Write A:B"),
        (("--pair", "dose:agee"), 2, "Did you mean 'age'"),
        (("--always", "y"), 2, "'y' is not a feature"),
        (("--interact-with", "age", "--covariate", "age"), 2, "use --always"),
        (("--relax", "--gamma", 0.5), 2, "Give one of them"),
        (("--gamma", 2), 2, "gamma"),
        (("--alpha", 5), 2, "--alpha"),
        (("--held-out", "model.h5"), 2, "a file of its own"),
        (("--held-out", "data.csv"), 2, "would overwrite"),
        (("--alpha", 0.1), 0, "--alpha has no effect"),
        (("--model", "glinternet", "--r", "inf"), 0, "--r has no effect"),
        (("--model", "main-effects", "--pair", "dose:age"), 0, "--pair has no effect"),
        (("--no-finish",), 0, "--no-finish has no effect"),
        (("--selection", "1se"), 0, "--selection has no effect"),
    ],
)
def test_flags_that_cannot_work_say_so(fit, patients, flags, status, message):
    outcome = fit(
        patients.assign(y=modified(patients))[:30], "--lambda", 1, "--folds", 2, *flags, tested=False
    )
    assert outcome.status == status
    assert message in outcome.err


@pytest.mark.parametrize("flag", ["--out", "--held-out"])
def test_only_an_empty_file_or_one_of_the_same_kind_is_replaced(fit, patients, flag):
    table, other = patients.assign(y=modified(patients))[:30], Path("other.csv")
    other.write_text("a,b\n1,2\n")
    outcome = fit(table, flag, other, tested=False)
    assert (outcome.status, other.read_text()) == (2, "a,b\n1,2\n")
    assert flag in outcome.err
    other.write_text("")
    assert [fit(table, flag, other, "--folds", 2, tested=False).status for _ in range(2)] == [0, 0]
