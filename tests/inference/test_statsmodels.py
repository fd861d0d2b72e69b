"""Where the model is plain, p-values and intervals are those of statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

import hierpd
from hierpd import HierarchicalClassifier, HierarchicalRegressor
from hierpd.inference.multiplicity import holm, shares_of_alpha


def two_by_two(rows):
    """Columns with two values leave no curve to look for."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(rows, 2)), columns=["a", "b"], dtype=float)
    return X, 0.4 * X.a - 0.3 * X.b + 0.35 * X.a * X.b, rng


def the_pair(estimator, X, y, **keywords):
    (row,) = hierpd.confirm(estimator, X, y, **keywords).itertuples()
    return row


def balanced_design():
    X = pd.DataFrame({"arm": np.tile(["a", "b"], 30), "dose": np.repeat(["p", "q", "r"], 20)})
    y = (X.arm == "b") * (1 + 2 * (X.dose == "r")) + np.random.default_rng(0).normal(size=60)
    return X, y


def test_a_balanced_design_gets_the_analysis_of_variance():
    X, y = balanced_design()
    row, fit = the_pair(HierarchicalRegressor(), X, y), smf.ols("y ~ arm * dose", X.assign(y=y)).fit()
    term = "arm[T.b]:dose[T.r]"
    assert row.p_value == pytest.approx(sm.stats.anova_lm(fit)["PR(>F)"]["arm:dose"], rel=1e-6)
    assert row.contrast == "arm=b against a; dose=r against p"
    assert row.estimate == pytest.approx(fit.params[term])
    # The interval holds for both contrasts at once. The sandwich may widen it.
    low, high = fit.conf_int(0.05 / 2).loc[term]
    assert 1 - 1e-6 <= (row.high - row.low) / (high - low) < 1.2


def test_effects_within_the_levels_of_a_partner():
    X, y = balanced_design()
    table = hierpd.effects(HierarchicalRegressor(), X, y, reference={"arm": "b"}).query("column == 'arm'")
    fit = smf.ols("y ~ dose + dose:C(arm, Treatment('b'))", X.assign(y=y)).fit()
    assert list(table.within) == ["", "dose=p", "dose=q", "dose=r"]
    assert set(table.contrast) == {"arm=a against b"}
    assert table.estimate.to_numpy() == pytest.approx([fit.params[3:].mean(), *fit.params[3:]])
    limits = table[["low", "high"]].to_numpy()
    assert limits[1:3] == pytest.approx(fit.conf_int()[3:5].to_numpy())
    # The last dose happens to be noisier than the others, so its own noise counts.
    arms = [sm.stats.DescrStatsW(y[(X.dose == "r") & (X.arm == arm)]) for arm in "ab"]
    assert limits[3] == pytest.approx(sm.stats.CompareMeans(*arms).tconfint_diff(usevar="unequal"), abs=0.04)


def test_a_small_regression():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": np.tile([-1.0, 1], 20), "b": np.repeat([3.0, 7], 20)})
    y = X.a + X.b + X.a * X.b / 4 + rng.normal(size=40)
    row, fit = the_pair(HierarchicalRegressor(), X, y), smf.ols("y ~ a * b", X.assign(y=y)).fit()
    expected = [fit.pvalues["a:b"], fit.params["a:b"], *fit.conf_int().loc["a:b"]]
    assert [row.p_value, row.estimate, row.low, row.high] == pytest.approx(expected, rel=1e-6)


def assert_agree(row, value, error):
    """The test is by the score, and so only near Wald's."""
    assert row.estimate == pytest.approx(value, rel=1e-3)
    assert (row.high - row.low) / 2 == pytest.approx(1.96 * error, rel=0.04)
    assert norm.isf(row.p_value / 2) == pytest.approx(abs(value) / error, rel=0.06)


def test_two_classes():
    X, score, rng = two_by_two(3000)
    y = (rng.random(3000) < expit(score)).astype(int)
    fit = smf.logit("y ~ a * b", X.assign(y=y)).fit(disp=False)
    assert_agree(the_pair(HierarchicalClassifier(), X, y), fit.params["a:b"], fit.bse["a:b"])


def test_overdispersed_counts_with_an_exposure():
    X, score, rng = two_by_two(3000)
    exposure = rng.uniform(1, 3, 3000)
    y = rng.poisson(exposure * np.exp(score) * rng.exponential(size=3000))
    model = smf.glm("y ~ a * b", X.assign(y=y), family=sm.families.Poisson(), exposure=exposure)
    fits = model.fit(scale="X2"), model.fit(cov_type="HC0")
    row = the_pair(HierarchicalRegressor(loss="poisson"), X, y, exposure=exposure)
    assert_agree(row, fits[0].params["a:b"], max(fit.bse["a:b"] for fit in fits))


def test_times_to_an_event():
    X, score, rng = two_by_two(1500)
    times, events = rng.exponential(np.exp(-score)), rng.random(1500) < 0.7
    fit = sm.PHReg(times, X.assign(ab=X.a * X.b), events).fit()
    row = the_pair(hierpd.HierarchicalCox(), X, np.column_stack([times, events]))
    assert_agree(row, fit.params[2], fit.bse[2])


def test_groups_get_the_clustered_error():
    X, score, rng = two_by_two(300)
    groups = np.repeat(np.arange(300), 4)
    X, y = X.iloc[groups], (2 * score + rng.normal(size=300)).to_numpy()[groups] + rng.normal(size=1200)
    fit = smf.ols("y ~ a * b", X.assign(y=y)).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_agree(the_pair(HierarchicalRegressor(), X, y, groups=groups), fit.params["a:b"], fit.bse["a:b"])


def test_equal_shares_give_holms_adjustment():
    p = np.random.default_rng(0).random(8) ** 4
    assert holm(p, shares_of_alpha(np.full(8, 2))) == pytest.approx(multipletests(p, method="holm")[1])
    assert shares_of_alpha(np.array([2, 1, 0])) == pytest.approx([17 / 24, 5 / 24, 2 / 24])
