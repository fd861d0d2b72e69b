"""Ways in which a right fit could lead its reader to a wrong conclusion."""

import numpy as np
import pytest
from scipy.special import expit


def test_the_search_passes_a_bump_in_the_held_out_loss(cli, real_data):
    table = real_data / "tables" / "insurance.csv"
    result = cli(
        "fit", table, "--target", "Claims", "--categorical", "District", "--splits", 0, "--json"
    ).json
    assert result["metrics"]["cv_mse"] < 150


@pytest.mark.parametrize("recode", [lambda x: x, lambda x: 1 - x, lambda x: 100 + 5 * x])
def test_an_average_effect_does_not_depend_on_how_the_partner_is_coded(fit, found, rng, recode):
    """A mostly zero column is not centred, so the coefficient of `drug` is its effect where that is 0."""
    drug, ill = rng.integers(0, 2, 1500), (np.arange(1500) < 300) * 1
    y = 0.3 * drug - 3 * drug * ill + rng.normal(0, 0.2, 1500)
    terms = fit({"drug": drug, "ill": recode(ill), "y": y}, "--json", tested=False).json["terms"]
    effect = next(term["average_effect"] for term in terms if term["name"] == "drug")
    assert effect == pytest.approx(0.3 - 3 * 0.2, abs=0.03)
    row = found("main-effects")["drug"]
    assert (row["for"], row["change in y"]) == ("1 against 0", pytest.approx(effect))


@pytest.mark.parametrize("flags", [(), ("--selection", "1se"), ("--no-squares",), ("--model", "glinternet")])
def test_a_curve_is_not_taken_for_an_interaction(fit, found, rng, flags):
    """`waist` follows `bmi`, so their product can stand in for the square."""
    bmi = rng.normal(26, 4, 400)
    columns = {"bmi": bmi, "waist": 3 * bmi + rng.normal(0, 6, 400), "age": rng.normal(50, 10, 400)}
    result = fit(columns | {"y": 0.1 * (bmi - 25) ** 2 + rng.normal(size=400)}, "--json", *flags).json
    assert result["confirmed"] == []
    assert "Interactions help" not in result["verdict"]
    assert result["metrics"]["additive_cv_mse"] < 1.3 < 4 < result["metrics"]["main_effects_cv_mse"]
    if not flags:
        turn = float(found("curves")["bmi"]["shape"].removeprefix("falls to a low near ").partition(",")[0])
        assert turn == pytest.approx(25, abs=0.4)


def test_classes_that_are_held_out_whole_are_named(fit, rng):
    batch = np.arange(180) // 30
    columns = {"a": rng.normal(size=180), "b": rng.normal(size=180), "batch": batch}
    outcome = fit(columns | {"y": np.array(list("pqrstu"))[batch]}, "--group", "batch", "--folds", 3)
    assert outcome.status == 2
    assert "No held-out class is in its training rows" in outcome.err

    y = np.where(batch == 0, "lone", np.where(columns["a"] > rng.normal(size=180), "p", "q"))
    outcome = fit(columns | {"y": y}, "--group", "batch", "--folds", 3, "--held-out", "rows.csv")
    assert outcome.status == 0
    assert "The class 'lone' is held out" in outcome.err


def test_a_covariate_level_that_settles_the_class_is_named(fit, rng):
    a, b = rng.normal(size=(2, 300))
    y, site = rng.random(300) < expit(a + b), rng.choice(["east", "west"], 300).astype(object)
    site[:2], y[:2] = "tiny", [True, False]
    outcome = fit({"a": a, "b": b, "site": site, "y": y}, "--covariate", "site", tested=False)
    assert "lack an outcome at their level of 'site'" in outcome.err


def test_a_fit_with_nearly_dependent_covariates_is_right_or_not_certified(fit, rng):
    year, x = rng.uniform(2015, 2025, 200), rng.normal(size=200)
    y = x + ((year - 2020) / 3) ** 4 + rng.normal(0, 0.1, 200)
    powers = {f"t{power}": year**power for power in (1, 2, 3, 4)}
    outcome = fit(powers | {"x": x, "y": y}, "--covariate", "t1,t2,t3,t4", "--json", tested=False)
    if outcome.json["converged"]:
        assert outcome.json["metrics"]["cv_mse"] < 0.02
    else:
        assert outcome.status == 1
        assert "covariate" in outcome.json["advice"]
