"""Counts and survival times, through the estimators and the functions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, StratifiedKFold

import hierpd
from hierpd import HierarchicalCox, HierarchicalCoxCV, HierarchicalRegressor, HierarchicalRegressorCV

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(300, 3)) + np.array([0, 0, 2000]), columns=["dose", "age", "year"])
SCORE = (0.5 * (X.dose - X.age + X.dose * X.age)).to_numpy()
EXPOSURE, SITE = RNG.uniform(0.5, 20, 300), RNG.choice(["north", "south"], 300)
COUNTS = RNG.poisson(EXPOSURE * np.exp(SCORE))
TIMES = np.ceil(20 * RNG.exponential(np.exp(-SCORE)) * np.where(SITE == "north", 1, 3))
SURVIVAL = np.column_stack([TIMES, RNG.random(300) < 0.7])
UNPENALISED = {"lam": 1e-9, "model": "main-effects", "gamma": 0}


def test_counts_agree_with_statsmodels():
    model = HierarchicalRegressor(loss="poisson", **UNPENALISED).fit(X, COUNTS, exposure=EXPOSURE)
    peer = sm.GLM(COUNTS, sm.add_constant(X), sm.families.Poisson(), exposure=EXPOSURE).fit()
    assert_allclose([model.intercept_, *model.coef_], peer.params, rtol=1e-5)
    assert_allclose(model.predict(X, exposure=EXPOSURE), peer.mu, rtol=1e-6)
    assert_allclose(model.predict(X) * EXPOSURE, peer.mu, rtol=1e-6)
    assert model.score(X, COUNTS, exposure=EXPOSURE) == pytest.approx(1 - peer.deviance / peer.null_deviance)
    with pytest.raises(hierpd.InputError, match="score needs exposure"):
        model.score(X, COUNTS)


def test_cross_validated_counts_use_the_exposure():
    model = HierarchicalRegressorCV(loss="poisson", relax=True).fit(X, COUNTS, exposure=EXPOSURE)
    assert model.terms_.set_index("name").coefficient["dose:age"] == pytest.approx(0.5, abs=0.03)
    assert model.held_out_.prediction.sum() == pytest.approx(COUNTS.sum(), rel=0.03)


def test_survival_agrees_with_statsmodels():
    model = HierarchicalCox(**UNPENALISED).fit(X, SURVIVAL, strata=SITE)
    peer = sm.PHReg(TIMES, X - X.mean(), SURVIVAL[:, 1], strata=SITE, ties="efron").fit()
    assert_allclose(model.coef_, peer.params, atol=1e-6)
    assert_allclose(model.predict(X), np.exp((X - X.mean()) @ peer.params), rtol=1e-5)
    north, south = model.predict_survival(X.iloc[[0, 0]], [0, 10, 40], strata=["north", "south"])
    assert north[0] == 1 > south[1] > north[1] > north[2]


def test_cross_validated_survival_finds_the_pair():
    records = np.rec.fromarrays([SURVIVAL[:, 1] > 0, TIMES], names=["event", "time"])
    model = HierarchicalCoxCV(cv=StratifiedKFold(3), relax=True).fit(X, records, strata=SITE)
    assert model.terms_.set_index("name").coefficient["dose:age"] == pytest.approx(0.5, abs=0.15)
    assert 0.65 < model.score(X, SURVIVAL, strata=SITE) < 0.8
    search = GridSearchCV(HierarchicalCox(), {"lam": [10, 0.02]}, cv=2).fit(X, SURVIVAL)
    assert search.best_params_ == {"lam": 0.02}


def test_the_functions_take_an_offset_and_strata():
    x, offset = X.to_numpy()[:, :2], np.log(EXPOSURE)
    fit = hierpd.solve(x, COUNTS, 0.05, loss="poisson", offset=offset, fit_intercept=True)
    assert fit.predict(x, offset=offset).sum() == pytest.approx(COUNTS.sum())
    (fit,) = hierpd.path(x, SURVIVAL, [1e3], loss="cox", strata=SITE)
    times, events = SURVIVAL[SITE == "south"].T
    nelson_aalen = sum(1 / (np.sum(times >= 1) - k) for k in range(int(events[times == 1].sum())))
    assert fit.survival(x[:1], [1], strata=["south"])[0, 0] == pytest.approx(np.exp(-nelson_aalen))


@pytest.mark.parametrize(
    ("estimator", "y", "keywords", "message"),
    [
        (HierarchicalRegressor(), COUNTS, {"exposure": EXPOSURE}, "takes no offset or exposure"),
        (HierarchicalRegressor(loss="poisson"), COUNTS, {"exposure": 0 * EXPOSURE}, "must be above 0"),
        (HierarchicalRegressorCV(loss="poisson"), 0 * COUNTS, {}, "Every count is 0"),
        (HierarchicalRegressor(loss="cox"), COUNTS, {}, "does not suit"),
        (HierarchicalCoxCV(), SURVIVAL * [1, 0], {}, "no events"),
        (HierarchicalCox(), TIMES, {}, "a time and an event"),
        (HierarchicalCox(), SURVIVAL, {"strata": [None, *SITE[1:]]}, "missing labels"),
    ],
)
def test_bad_outcomes_are_named(estimator, y, keywords, message):
    with pytest.raises(hierpd.InputError, match=message):
        estimator.fit(X, y, **keywords)


@pytest.mark.filterwarnings("error::hierpd.options.fit_options.NoEffectWarning")
def test_a_cox_estimator_does_not_warn_of_its_own_defaults():
    assert HierarchicalCox().fit(X, SURVIVAL).converged_
