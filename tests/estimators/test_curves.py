"""The model `curves` as users meet it, against truths that the tests construct."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hierpd
from hierpd import HierarchicalClassifier, HierarchicalCox, HierarchicalRegressor, HierarchicalRegressorCV
from hierpd.modelling.bases import Bases


def table(n_rows=300, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.uniform(-3, 3, n_rows), "b": rng.normal(size=n_rows)})
    X["kind"] = rng.choice(["p", "q", "r"], n_rows)
    truth = np.sin(2 * X.a) * (X.kind == "p") + X.b
    return X, truth, truth + 0.1 * rng.normal(size=n_rows)


def curves(**settings):
    return HierarchicalRegressor(model="curves", **settings)


@pytest.fixture(scope="module")
def fitted():
    X, _, y = table()
    return curves(lam=0.7).fit(X, y)


def test_finds_a_wave_in_one_level(fitted):
    X, truth, _ = table(seed=1)
    assert fitted.converged_
    assert np.mean((fitted.predict(X) - truth) ** 2) < 0.01
    assert fitted.column_terms_.name[:2].tolist() == ["b", "a × kind"]
    assert fitted.column_terms_.kind[1] == "surface"
    effect = fitted.effect("a", by="kind")
    assert np.std(effect.effect - np.sin(2 * effect.a) * (effect.kind == "p")) < 0.1
    assert not hasattr(fitted, "coef_")


@pytest.mark.parametrize("model", ["curves", "hierarchical"])
def test_an_effect_is_the_mean_prediction_over_the_other_columns(model):
    X, _, y = table()
    estimator = HierarchicalRegressor(model=model, squares=model == "curves").fit(X[["a", "kind"]], y)
    effect = estimator.effect("a", values=[-1, 0.5, 2]).effect
    means = [estimator.predict(X[["a", "kind"]].assign(a=a)).mean() for a in (-1, 0.5, 2)]
    np.testing.assert_allclose(np.diff(effect), np.diff(means), atol=1e-10)
    with pytest.raises(ValueError, match="no column 'aa'"):
        estimator.effect("aa")


def test_a_gap_has_its_own_effect():
    X, _, y = table()
    X.loc[:59, "b"], X.loc[50:99, "kind"] = np.nan, None
    y = X.b.fillna(5) + 3 * X.kind.isna()
    estimator = curves().fit(X, y)
    assert abs(estimator.predict(X) - y).max() < 0.3
    effect = estimator.effect("b", values=[0, np.nan]).effect
    assert effect[1] - effect[0] == pytest.approx(5, abs=0.2)
    assert "b=(missing)" in set(estimator.terms_.name)
    with pytest.raises(ValueError, match="covariate 'b' has NaN"):
        curves(covariates="b").fit(X, y)


def test_rows_far_outside_get_sane_predictions():
    X, _, y = table()
    y += X.a * X.b
    far = pd.DataFrame({"a": [1e9, -1e9, 50], "b": [1e9, 1e9, -50], "kind": "p"})
    a, b = (np.clip(far[name], 2 * X[name].min(), 2 * X[name].max()) for name in "ab")
    shares = curves().fit(X, y).predict(far) / (b + a * b)  # of the truth at twice the range
    assert ((shares > 0.25) & (shares < 1)).all()


def test_units_weights_and_sparse_input_change_nothing():
    X, _, y = table(120)
    X, twice = X[["a", "b"]].to_numpy(), np.arange(120) < 40
    estimator = curves(tol=1e-10)
    expected = estimator.fit(np.vstack([X, X[twice]]), np.append(y, y[twice])).predict(X)
    for same in (X, 1e5 + 2.54 * X, sparse.csr_array(X)):
        predictions = estimator.fit(same, y, sample_weight=1 + twice).predict(same)
        np.testing.assert_allclose(predictions, expected, atol=1e-3)


def test_stored_bases_predict_alike_and_hold_no_row(fitted):
    X, model = table()[0], fitted.model_
    restored = pickle.loads(pickle.dumps(fitted))
    restored.model_ = replace(model, bases=Bases.from_arrays(model.bases.as_arrays()))
    np.testing.assert_allclose(restored.predict(X), fitted.predict(X))
    basis = model.bases.of[1]
    assert abs(np.subtract.outer(basis.center + basis.scale * basis.knots, X.b.to_numpy())).min() > 1e-7


def test_chosen_pairs_covariates_and_relaxing():
    X, _, y = table()
    y += X.a * X.b
    chosen = curves(pairs=[("a", "kind")]).fit(X, y).column_terms_
    assert set(chosen.name[chosen.second != ""]) == {"a × kind"}
    assert curves(covariates="b", lam=1e4).fit(X, 2 * X.b).effect("b", values=[0, 1]).effect.diff()[1] == (
        pytest.approx(2)
    )
    unshrunk = curves(lam=10, gamma=0).fit(X, y).predict(X)
    assert np.polyfit(unshrunk, y, 1) == pytest.approx([1, 0], abs=1e-6)


def test_other_outcomes():
    X, _, _ = table()
    rng, bent = np.random.default_rng(2), 1.5 * np.cos(2 * X.a)
    labels = np.digitize(bent, [-0.7, 0.7])
    for loss in ("logistic", "squared_hinge"):
        classifier = HierarchicalClassifier(model="curves", loss=loss, lam=0.02).fit(X, labels)
        assert classifier.score(X, labels) > 0.9
    assert set(classifier.effect("a")["class"]) == {0, 1, 2}
    exposure = rng.uniform(1, 9, len(X))
    counts = curves(loss="poisson").fit(X, rng.poisson(exposure * np.exp(bent)), exposure=exposure)
    assert np.corrcoef(np.log(counts.predict(X)), bent)[0, 1] > 0.95
    times = np.column_stack([rng.exponential(np.exp(-bent)), np.ones(len(X))])
    cox = HierarchicalCox(model="curves", lam=0.04).fit(X, times)
    assert np.corrcoef(cox.decision_function(X), bent)[0, 1] > 0.9


def test_solve_takes_arrays_with_gaps():
    X, _, y = table()
    X = X[["a", "b"]].to_numpy().copy()
    X[:9, 0] = np.nan
    fit = hierpd.solve(X, y, 5.0, model="curves", fit_intercept=True)
    assert fit.gap <= 1e-6
    assert np.sum((fit.predict(X) - y) ** 2) / 2 < fit.objective < np.sum((y - y.mean()) ** 2) / 2


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_intervals_cover_where_the_noise_grows(loss):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 3, (6000, 2))
    mean = np.exp(2 + X[:, 0] + np.sin(2 * X[:, 1]))
    y = rng.poisson(mean * rng.gamma(8, 1 / 8, len(X)))
    estimator = HierarchicalRegressorCV(model="curves", loss=loss, n_lams=6, lam_min_ratio=0.01, cv=3)
    low, high = estimator.fit(X[:1500], y[:1500]).predict_interval(X[1500:]).T
    assert estimator.gap_ <= estimator.tol
    is_covered, is_large = (low <= y[1500:]) & (y[1500:] <= high), mean[1500:] > np.median(mean)
    assert 0.87 < is_covered.mean() < 0.93
    assert min(is_covered[is_large].mean(), is_covered[~is_large].mean()) > 0.85


def test_folds_in_turn_give_the_same_curve(monkeypatch):
    X, _, y = table(100)
    estimator = HierarchicalRegressorCV(model="curves", cv=3, n_lams=5, lam_min_ratio=0.03, relax=True)
    together = estimator.fit(X, y).cv_results_
    monkeypatch.setattr("hierpd.modelling.cross_validation._MOST_BYTES_OF_FOLDS", 0)
    pd.testing.assert_frame_equal(estimator.fit(X, y).cv_results_, together)
