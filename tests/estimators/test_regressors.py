import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hierpd
from hierpd import HierarchicalRegressor, HierarchicalRegressorCV, InputError
from hierpd.modelling.cross_validation import SearchSpec, cross_validate
from hierpd.modelling.data import Data
from hierpd.modelling.model_spec import ModelSpec


def by_hand(model, X):
    return model.intercept_ + X @ model.coef_ + np.einsum("li,ij,lj->l", X, model.interaction_coef_, X)


def test_coefficients_are_in_the_users_units(data):
    X, y = data
    model = HierarchicalRegressorCV().fit(pd.DataFrame(X, columns=list("abcd")), y)
    terms = model.terms_.set_index("name")
    assert_allclose(terms.coefficient[["a", "b", "a:b"]], [2, -3, 1.5], atol=0.1)
    assert terms.frequency["a:b"] == 1
    assert 2 * model.interaction_coef_[0, 1] == pytest.approx(terms.coefficient["a:b"])
    assert_allclose(by_hand(model, X), model.predict(pd.DataFrame(X, columns=list("abcd"))), atol=1e-9)


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_terms_alone_give_the_prediction(data, constraint):
    X, y = data
    model = HierarchicalRegressor(0.5, constraint=constraint).fit(X, y)
    column = {f"x{j}": X[:, j] for j in range(4)} | {"": 1}
    total = sum(
        term.coefficient * column[term.first] * column[term.second] for term in model.terms_.itertuples()
    )
    assert_allclose(model.intercept_ + total, model.predict(X), atol=1e-9)


def test_weights_and_covariates_solve_the_stated_problem(data):
    X, y = data
    w, lam = np.random.default_rng(1).uniform(0.2, 3, len(y)), 40
    mean = np.average(X, axis=0, weights=w)
    Z = (X - mean) / np.sqrt(np.average((X - mean) ** 2, axis=0, weights=w))
    v, theta, free = cp.Variable(3), cp.Variable((3, 3), symmetric=True), cp.Variable(2)
    scores = (
        free[0] + free[1] * X[:, 3] + Z[:, :3] @ v + cp.sum(cp.multiply(Z[:, :3] @ theta, Z[:, :3]), axis=1)
    )
    rows = cp.sum(cp.abs(theta), axis=1)
    penalty = lam * cp.sum(cp.maximum(cp.abs(v), rows)) + lam / 2 * cp.sum(rows)
    best = cp.Problem(cp.Minimize(w @ (y - scores) ** 2 / 2 + penalty)).solve(cp.CLARABEL)
    model = HierarchicalRegressor(lam, covariates=[3], tol=1e-10).fit(X, y, sample_weight=w)
    assert model.model_.objective == pytest.approx(best, rel=1e-6)
    assert_allclose(model.predict(X), scores.value, atol=1e-3)
    assert model.coef_[3] == pytest.approx(free.value[1], rel=1e-2)


def test_main_effects_match_the_lasso(data):
    X, y = data
    lasso = make_pipeline(StandardScaler(), Lasso(30 / len(y), tol=1e-12)).fit(X, y)
    model = HierarchicalRegressor(30, model="main-effects", tol=1e-10).fit(X, y)
    assert_allclose(model.predict(X), lasso.predict(X), atol=1e-4)


def test_without_scaling_it_is_the_plain_solver(data):
    X, y = data
    model = HierarchicalRegressor(20, standardize=False, fit_intercept=False, tol=1e-10).fit(X, y)
    assert model.intercept_ == 0
    assert_allclose(model.predict(X), hierpd.solve(X, y, 20, tol=1e-10).predict(X), atol=1e-3)


def test_one_feature():
    x = np.linspace(-1, 3, 40)[:, None]
    model = HierarchicalRegressorCV().fit(x, 1 + 2 * x[:, 0] - x[:, 0] ** 2)
    assert_allclose([model.intercept_, model.coef_[0], model.interaction_coef_[0, 0]], [1, 2, -1], atol=2e-3)


@pytest.mark.parametrize("estimator", [HierarchicalRegressor, HierarchicalRegressorCV])
def test_a_constant_target(data, estimator):
    model = estimator().fit(data[0], np.full(150, 0.1))
    assert model.terms_.empty
    assert (model.predict(data[0] * 2) == 0.1).all()


def test_folds_learn_their_own_scaling_even_of_a_column_that_is_constant_in_one(data):
    X, y = data
    X[:, 2], X[:30, 2] = 5, np.arange(30)
    X[::7, 0] = np.nan
    model = HierarchicalRegressorCV(lams=[10], cv=KFold(5), fill_missing=True, tol=1e-10).fit(X, y)
    held_out = cross_val_predict(HierarchicalRegressor(8, fill_missing=True, tol=1e-10), X, y, cv=KFold(5))
    assert model.cv_results_.loss[0] == pytest.approx(np.mean((y - held_out) ** 2), rel=1e-4)
    without = HierarchicalRegressor(8, fill_missing=True, tol=1e-10).fit(X[30:, [0, 1, 3]], y[30:])
    assert_allclose(held_out[:30], without.predict(X[:30, [0, 1, 3]]), atol=1e-3)


def test_int8_and_boolean_columns():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.integers(-120, 120, 100, dtype=np.int8) for name in "ab"})
    frame["flag"] = rng.random(100) < 0.5
    y = frame.a.astype(float) * frame.b / 100 + 30 * frame.flag
    terms = HierarchicalRegressorCV().fit(frame, y).terms_.set_index("name").coefficient
    assert_allclose(terms[["a:b", "flag"]], [0.01, 30], rtol=5e-3)
    assert "flag:flag" not in terms


def test_features_far_from_zero(data):
    X, y = data
    near, far = HierarchicalRegressorCV().fit(X, y), HierarchicalRegressorCV().fit(X + 1e8, y)
    assert_allclose(far.predict(X + 1e8), near.predict(X), atol=1e-4)
    assert_allclose(far.interaction_coef_, near.interaction_coef_, atol=1e-4)


@pytest.mark.parametrize("estimator", [HierarchicalRegressor, HierarchicalRegressorCV])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling_the_target_scales_the_model_and_nothing_else(data, estimator, scale):
    X, y = data
    plain, scaled = estimator().fit(X, y), estimator().fit(X, y * scale)
    assert scaled.terms_.name.tolist() == plain.terms_.name.tolist()
    assert scaled.lam_ / scale == pytest.approx(plain.lam_)
    assert_allclose(scaled.terms_.coefficient / scale, plain.terms_.coefficient, rtol=1e-5)
    assert scaled.intercept_ / scale == pytest.approx(plain.intercept_)


def test_sparse_input_gives_the_dense_model():
    rng = np.random.default_rng(0)
    X = rng.normal(2, 1, (120, 4)) * (rng.random((120, 4)) < [0.2, 0.2, 0.9, 1])
    y = X[:, 0] + X[:, 0] * X[:, 2] + X[:, 3] + 0.1 * rng.normal(size=120)
    dense, stored = (HierarchicalRegressorCV(covariates=[3]).fit(x, y) for x in (X, sparse.csr_matrix(X)))
    assert_allclose(stored.predict(sparse.coo_array(X)), dense.predict(X), atol=1e-4)
    assert_allclose(by_hand(stored, X), stored.predict(X), atol=1e-9)


def test_sparse_input_is_never_densified():
    X = sparse.random_array((50_000, 300), density=0.002, format="csr", random_state=0)
    y = X[:, [0]].toarray()[:, 0]
    HierarchicalRegressor().fit(X[:2000], y[:2000])  # Loads the compiled code.
    tracemalloc.start()
    score = HierarchicalRegressor().fit(X, y).score(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert score > 0.99
    assert peak < 8 * 50_000 * 300 / 4


def test_text_columns_are_levels_that_never_multiply_each_other():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=150), "site": rng.choice(["a", "b", "c"], 150)})
    model = HierarchicalRegressorCV().fit(
        frame, frame.x * (1 + 2 * (frame.site == "b")) + (frame.site == "c")
    )
    assert not (model.terms_["first"].str.contains("site") & model.terms_.second.str.contains("site")).any()
    known = model.predict(pd.DataFrame({"x": 1.0, "site": ["a", "b", "c"]}))
    assert_allclose(known, [1, 3, 2], atol=0.01)
    with pytest.warns(UserWarning, match="unseen level: 'd'"):
        unseen = model.predict(pd.DataFrame({"x": [1.0], "site": ["d"]}))
    assert unseen == pytest.approx(known @ frame.site.value_counts(normalize=True).sort_index())


def test_a_column_of_identifiers_is_named(data):
    cells, message = [f"case {i}" for i in range(150)], "identifier-like"
    with pytest.warns(UserWarning, match=message):
        HierarchicalRegressor().fit(pd.DataFrame({"x": data[0][:, 0], "text": cells}), data[1])


def test_a_text_covariate_is_never_shrunk(data):
    frame = pd.DataFrame({"x": data[0][:, 0], "batch": ["u", "v", "w"] * 50})
    model = HierarchicalRegressor(1e9, covariates="batch").fit(frame, data[1])
    assert_allclose(
        model.predict(frame), pd.Series(data[1]).groupby(frame.batch).transform("mean"), rtol=1e-6
    )


def test_one_standard_error_rule(data):
    X, y = data[0], data[1] + np.random.default_rng(1).normal(0, 3, 150)
    best, sparser = (HierarchicalRegressorCV(selection=rule).fit(X, y) for rule in ("best", "1se"))
    curve = best.cv_results_
    lowest = curve.loc[curve.loss.idxmin()]
    assert best.lam_ == lowest["lambda"]
    assert sparser.lam_ == curve["lambda"][curve.loss <= lowest.loss + lowest.loss_se].max() > best.lam_


def test_stopping_early_finds_the_lambda_of_the_whole_path(data):
    X, y = data[0], data[1] + np.random.default_rng(1).normal(0, 3, 150)
    early = HierarchicalRegressorCV().fit(X, y)
    whole = HierarchicalRegressorCV(lams=early.lams_[0] * np.geomspace(1, 1e-4, 30)).fit(X, y)
    assert len(early.lams_) < len(whole.lams_) == 30
    assert early.lam_ == pytest.approx(whole.lam_)


def test_parallel_folds_change_nothing(data):
    one, two = (HierarchicalRegressorCV(n_jobs=jobs).fit(*data) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.cv_results_, two.cv_results_)


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_grouped_folds_do_not_leak(cv):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(16), 5)
    X, y = rng.normal(size=(16, 8))[groups], rng.normal(size=16)[groups]
    assert HierarchicalRegressorCV(n_lams=8).fit(X, y).cv_results_.score.max() > 0.9
    assert HierarchicalRegressorCV(n_lams=8, cv=cv).fit(X, y, groups=groups).cv_results_.score.max() < 0.5


def test_in_a_pipeline_and_a_grid_search(data):
    pipeline = make_pipeline(StandardScaler(), HierarchicalRegressor())
    search = GridSearchCV(pipeline, {"hierarchicalregressor__lam": [1, 1e4]}, cv=3).fit(*data)
    assert search.best_params_ == {"hierarchicalregressor__lam": 1}
    assert search.best_score_ > 0.99


def test_folds_that_stop_short_warn_once(data):
    with pytest.warns(hierpd.ConvergenceWarning, match="cross-validation") as caught:
        model = HierarchicalRegressorCV(lams=[0.1], solver="pd", max_iter=1).fit(*data)
    assert len(caught) == 1
    assert not model.converged_


def test_a_size_beyond_memory_is_refused_before_the_folds_are_copied():
    huge = np.broadcast_to(0.0, (10**9, 10**4))
    with pytest.raises(InputError, match="fewer folds"):
        cross_validate(Data(huge, huge[:, 0]), [], ModelSpec(), SearchSpec())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lams": [1, -1]}, "positive"),
        ({"lams": 5}, "n_lams"),
        ({"selection": "one"}, "1se"),
        ({"cv": 200}, "200 folds"),
        ({"covariates": ["age"]}, "no column 'age'"),
        ({"covariates": [0, 1, 2, 3]}, "nothing to select"),
        ({"constraint": "strng"}, "strong"),
        ({"model": "ridge"}, "selects no terms"),
    ],
)
def test_bad_parameters_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        HierarchicalRegressorCV(**options).fit(*data)
