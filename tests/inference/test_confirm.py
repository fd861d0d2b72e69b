"""`hierpd.confirm`: what it finds, what it must not find, its units, and its refusals."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import sparse
from scipy.special import expit

import hierpd
from hierpd import HierarchicalClassifier, HierarchicalRegressor
from scripts.benchmark import simulations


def numbers(rows=400, correlation=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return simulations.features(rng, rows, correlation, count=5), rng


def confirmed(X, y, estimator=None, **keywords):
    table = hierpd.confirm(estimator or HierarchicalRegressor(), X, y, **keywords)
    return table[table.confirmed].set_index("name")


def test_the_estimate_is_in_the_users_units_and_near_the_regression_on_the_true_terms():
    X, rng = numbers()
    y = X.x1 + X.x1 * X.x2 + rng.normal(size=len(X))
    moved = X.assign(x1=1e6 + 1000 * X.x1, x2=-X.x2 / 10)
    plain = confirmed(X, y)
    other = confirmed(moved, 1e4 + 7 * y, HierarchicalRegressor(standardize=False, fit_intercept=False))
    assert list(plain.index) == list(other.index) == ["x1:x2"]
    assert other.p_value.item() == pytest.approx(plain.p_value.item(), rel=1e-2, abs=0)
    expected = -0.07 * plain[["estimate", "high", "low"]].to_numpy()
    assert other[["estimate", "low", "high"]].to_numpy() == pytest.approx(expected, rel=1e-3)
    regression = smf.ols("y ~ x1 * x2", X.assign(y=y)).fit()
    assert plain.estimate.item() == pytest.approx(regression.params["x1:x2"], abs=regression.bse["x1:x2"])


def test_splitting_depends_on_the_seed_alone_and_the_estimator_is_untouched():
    X, rng = numbers(200)
    y, estimator = X.x1 * X.x2 + rng.normal(size=len(X)), HierarchicalRegressor(lam=1e9)
    split = partial(hierpd.confirm, X=X, y=y, splits=6, method="splits")
    first = split(estimator)
    assert list(first.name[first.confirmed]) == ["x1:x2"]
    assert first.low[0] < 1 < first.high[0]
    assert first.equals(split(HierarchicalRegressor().fit(X, y), n_jobs=2))
    assert not first.equals(split(estimator, random_state=1))
    assert not hasattr(estimator, "n_features_in_")


def test_all_rows_need_no_seed_and_give_every_pair_a_row():
    X, rng = numbers(200)
    y = X.x1 * X.x2 + rng.normal(size=len(X))
    table = hierpd.confirm(HierarchicalRegressor(), X, y)
    assert len(table) == 10
    assert table.frequency.isna().all()
    assert np.isfinite(table[["p_value", "p_alone", "estimate", "low", "high"]]).all(axis=None)
    assert ((table.low <= 0) & (table.high >= 0)).equals(~table.confirmed)
    with pytest.warns(UserWarning, match="splits.*no effect"):
        assert table.equals(hierpd.confirm(HierarchicalRegressor(), X, y, splits=5, random_state=1))


def test_a_table_too_wide_for_all_rows_is_split():
    rng = np.random.default_rng(0)
    X = simulations.features(rng, 120, count=70)
    y = 2 * (X.x1 + X.x2 + X.x1 * X.x2) + rng.normal(size=120)
    assert confirmed(X, y, splits=4).frequency.to_dict() == {"x1:x2": 1}
    with pytest.raises(ValueError, match="70 main effects"):
        confirmed(X, y, method="all-rows")


@pytest.mark.parametrize("keyword", ["exposure", "groups"])
def test_what_the_estimator_was_fitted_with_is_asked_for(keyword):
    X, rng = numbers(100)
    y = rng.poisson(2, 100)
    fitted = hierpd.HierarchicalRegressorCV(loss="poisson").fit(X, y, **{keyword: np.arange(1, 101)})
    with pytest.raises(ValueError, match=f"the tests need {keyword}="):
        hierpd.confirm(fitted, X, y)


def test_sparse_input_gives_what_dense_input_does():
    X, rng = numbers()
    X = np.where(X > 0.7, X, 0)
    y = 3 * X[:, 0] * X[:, 1] + rng.normal(size=len(X))
    dense = confirmed(X, y)
    assert list(dense.index) == ["x0:x1"]
    pd.testing.assert_frame_equal(confirmed(sparse.csr_matrix(X), y), dense, rtol=1e-3)


def test_weights_decide_whose_interaction_is_estimated():
    X, rng = numbers(600)
    counts = np.arange(600) < 400
    y = np.where(counts, 1, -5) * X.x1 * X.x2 + rng.normal(size=600)
    pd.testing.assert_frame_equal(
        confirmed(X, y, sample_weight=3.0 * counts), confirmed(X[counts], y[counts])
    )
    weighted = confirmed(X, y, sample_weight=np.where(counts, 1, 1e-4))
    assert weighted.estimate["x1:x2"] == pytest.approx(1, abs=0.15)


def test_copies_of_a_row_are_no_evidence_when_they_are_a_group():
    X, rng = numbers(40)
    groups = np.repeat(np.arange(40), 10)
    X, y = X.iloc[groups], rng.normal(size=40)[groups]
    shuffled = rng.permutation(400)
    X, y, groups = X.iloc[shuffled], y[shuffled], groups[shuffled]
    assert smf.ols("y ~ (x1 + x2 + x3 + x4 + x5) ** 2", X.assign(y=y)).fit().pvalues[6:].min() < 1e-4
    assert confirmed(X, y, groups=groups).empty


def test_a_covariate_is_adjusted_for_and_forms_no_pair():
    X, rng = numbers()
    X["x5"] = X.x1 * X.x2 + 0.3 * X.x5
    y = X.x5 + X.x3 * X.x4 + X.x3 * X.x5 / 4 + rng.normal(size=len(X))
    table = hierpd.confirm(HierarchicalRegressor(covariates=["x5"]), X, y)
    assert list(table.name[table.confirmed]) == ["x3:x4"]
    assert "x5" not in {*table["first"], *table["second"]}


def test_only_chosen_pairs_are_tested():
    X, rng = numbers()
    y = X.x1 * X.x2 + X.x3 * X.x4 + rng.normal(size=len(X))
    estimator = HierarchicalRegressor(interact_with=["x1"], penalty_factor={"x1": 0})
    assert list(confirmed(X, y, estimator).index) == ["x1:x2"]


@pytest.mark.parametrize("model", ["hierarchical", "glinternet"])
def test_a_factor_gets_one_row_with_its_clearest_contrast(model):
    X, rng = numbers(600)
    X["arm"], X["sex"] = rng.choice(list("abc"), 600, p=[0.25, 0.5, 0.25]), rng.choice(["f", "m"], 600)
    y = X.x1 * X.arm.map({"a": 1, "b": 2, "c": 5}) - 2 * X.x2 * (X.sex == "m") + rng.normal(size=600)
    table = confirmed(X, y, HierarchicalRegressor(model=model))
    assert table.contrast.to_dict() == {"x1:arm": "arm=c against b", "x2:sex": "sex=m against f"}
    assert table.estimate.to_dict() == pytest.approx({"x1:arm": 3, "x2:sex": -2}, abs=0.3)


def test_several_classes_are_compared_with_the_most_common_and_a_lone_one_is_left_out():
    X, rng = numbers(900)
    scores = np.column_stack([1.5 * X.x1 * X.x2 - 1, np.ones(900), X.x3]) + rng.gumbel(size=(900, 3))
    y = np.array(["a", "b", "c", "lone"])[np.append(scores.argmax(axis=1)[:-1], 3)]
    with pytest.warns(UserWarning, match="one row only: 'lone'"):
        table = confirmed(X, y, HierarchicalClassifier())
    assert table.contrast.to_dict() == {"x1:x2": "class a against b"}
    assert table.low.item() < 1.5 < table.high.item()


def test_log_odds_rate_and_hazard_ratios_have_the_right_sign_and_size():
    X, rng = numbers(800)
    score, exposure, strata = 0.8 * X.x1 * X.x2, np.exp(X.x3 * X.x4 / 2), X.x3 * X.x4 > 0
    times = rng.exponential(np.exp(-score - 3 * strata))
    tables = [
        confirmed(X, np.where(rng.random(800) < expit(score), "yes", "no"), HierarchicalClassifier()),
        confirmed(
            X, rng.poisson(exposure * np.exp(score)), HierarchicalRegressor(loss="poisson"), exposure=exposure
        ),
        confirmed(
            X, np.column_stack([times, rng.random(800) < 0.8]), hierpd.HierarchicalCox(), strata=strata
        ),
    ]
    for table in (table[table.p_value < 0.01] for table in tables):  # Three tables give chance three tries.
        assert list(table.index) == ["x1:x2"]
        assert 0 < table.low.item() < 0.8 < table.high.item()


def test_classes_that_a_product_separates():
    X, _ = numbers()
    assert list(confirmed(X, X.x1 * X.x2 > 0, HierarchicalClassifier()).index) == ["x1:x2"]


def test_an_exact_fit_confirms_its_pair_and_no_rounding_error():
    X, _ = numbers(200, 0.5)
    assert confirmed(X, X.x1 + X.x3 + 2 * X.x1 * X.x2).estimate.to_dict() == pytest.approx({"x1:x2": 2})


def test_curves_do_not_pass_for_a_pair_even_where_the_model_has_no_squares():
    X, rng = numbers(600, 0.8)
    y = np.abs(X.x1) + np.exp(X.x2) + 0.2 * rng.normal(size=600)
    table = hierpd.confirm(HierarchicalRegressor(squares=False), X, y)
    assert not table.confirmed.any()


def test_a_pair_that_only_resembles_the_true_one_is_not_confirmed():
    X, rng = numbers(600, 0.8)
    y = X.x1 * X.x5 + rng.normal(size=600)
    assert smf.ols("y ~ x1 * x4", X.assign(y=y)).fit().pvalues["x1:x4"] < 1e-9
    assert confirmed(X, y, HierarchicalRegressor(pairs=[("x1", "x4")])).empty


def test_filled_gaps_do_not_pass_for_a_pair():
    X, rng = numbers(1500, 0.8)
    y = X.sum(axis=1) + 0.5 * rng.normal(size=1500)
    X = X.mask((rng.random(X.shape) < 0.4) & (X > 0))
    assert confirmed(X, y, HierarchicalRegressor(fill_missing=True)).empty


def test_a_pair_with_more_cells_than_the_rows_can_carry_is_named_and_not_passed_over():
    rng = np.random.default_rng(0)
    a, b = rng.integers(15, size=(2, 500))
    X = pd.DataFrame({"a": [f"a{k}" for k in a], "b": [f"b{k}" for k in b]})
    y = rng.normal(size=(15, 15))[a, b] > 0
    with pytest.raises(ValueError, match="'a × b' has too many levels or cells"):
        hierpd.confirm(HierarchicalClassifier(model="glinternet"), X, y)


def test_a_constant_target_confirms_nothing():
    table = hierpd.confirm(HierarchicalRegressor(), numbers(50)[0], np.ones(50))
    assert (table.p_value == 1).all()
    assert list(table)[:9] == "name first second p_value confirmed estimate low high frequency".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("estimator", "rows", "keywords", "message"),
    [
        (HierarchicalRegressor(), 7, {}, "too few rows"),
        (HierarchicalClassifier(), 30, {}, "too few rows"),
        (HierarchicalRegressor(), 100, {"groups": np.arange(100) % 4}, "too few groups"),
        (HierarchicalClassifier(loss="squared_hinge"), 100, {}, "no likelihood"),
        (HierarchicalRegressor(model="main-effects"), 100, {}, "no interactions"),
        (HierarchicalRegressor(), 100, {"alpha": 5}, "alpha must be"),
        (HierarchicalRegressor(), 100, {"splits": 0}, "splits must be"),
        ("ridge", 100, {}, "one of hierpd's estimators"),
    ],
)
def test_refusals(estimator, rows, keywords, message):
    with pytest.raises(ValueError, match=message):
        hierpd.confirm(estimator, numbers(rows)[0], np.arange(rows) % 2, **keywords)


def test_the_example_in_the_docs():
    page, names = Path(__file__).parents[2] / "docs" / "findings.md", {}
    exec(page.read_text("utf-8").split("```python")[1].split("```")[0], names)
    assert list(names["pairs"].query("confirmed").name) == ["dose:age"]
