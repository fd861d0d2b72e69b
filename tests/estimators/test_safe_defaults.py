"""Inputs that could give a wrong result in silence give the right one, or an error."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import cross_val_score

import hierpd
from hierpd import HierarchicalCox, HierarchicalRegressor, HierarchicalRegressorCV, InputError
from hierpd.modelling.data import Data
from hierpd.modelling.far_out import far_out, far_out_rows

N = 200
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 3)), columns=list("abc"))
Y = 2 * X.a + X.b + X.a * X.b + 0.3 * RNG.normal(size=N)
TIMES, EVENTS = np.ceil(5 * RNG.exponential(np.exp(-X.a))) / 10, RNG.random(N) < 0.8


def test_a_search_scores_counts_with_their_exposure():
    exposure = RNG.uniform(0.1, 20, N)
    counts, model = RNG.poisson(exposure * np.exp(X.a / 2)), HierarchicalRegressor(loss="poisson", lam=0.01)
    with pytest.raises(InputError, match="set_score_request"):
        cross_val_score(model, X, counts, params={"exposure": exposure}, cv=2, error_score="raise")
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(exposure=True).set_score_request(exposure=True)
        routed = cross_val_score(model, X, counts, params={"exposure": exposure}, cv=2)
    model.fit(X[:100], counts[:100], exposure=exposure[:100])
    assert routed[1] == pytest.approx(model.score(X[100:], counts[100:], exposure=exposure[100:]))


def test_whole_numbers_name_columns():
    numbered = X.set_axis([1, 2, 3], axis=1)
    model = HierarchicalRegressor(lam=5, pairs=[(1, 2)], penalty_factor=[1, 0, 1]).fit(numbered, Y)
    named = HierarchicalRegressor(lam=5, pairs=[("a", "b")], penalty_factor={"b": 0}).fit(X, Y)
    assert_allclose(model.predict(numbered[[3, 1, 2]]), named.predict(X))
    with pytest.raises(InputError, match="in training '1', '2', '3'"):
        model.predict(X.set_axis([0, 1, 2], axis=1))
    with pytest.raises(InputError, match="no column 0"):
        HierarchicalRegressor(pairs=[(0, 1)]).fit(numbered, Y)


def test_a_series_in_another_order_is_refused():
    model, shuffled = HierarchicalRegressor(lam=5).fit(X, Y), Y.sort_values()
    for call in (
        lambda: model.score(X, shuffled),
        lambda: model.fit(X, shuffled),
        lambda: model.fit(X, Y, sample_weight=shuffled.abs()),
        lambda: hierpd.solve(X, shuffled, 5),
    ):
        with pytest.raises(InputError, match=r"another order.*\.loc\[X\.index\]"):
            call()
    assert model.score(X[50:], Y[50:].reset_index(drop=True)) > 0.95


@pytest.mark.parametrize("name", ["censored", "event_free", "no_relapse", "NoEvent"])
def test_an_event_column_that_may_be_reversed_is_refused(name):
    with pytest.raises(InputError, match="suggests the opposite"):
        HierarchicalCox().fit(X, pd.DataFrame({"time": TIMES, name: ~EVENTS}))


def test_rounding_does_not_part_tied_times_and_durations_are_days():
    def chances(times):
        model = HierarchicalCox(lam=0.01).fit(X, pd.DataFrame({"time": times, "event": EVENTS}))
        return model.predict_survival(X[:3], [0.1, 0.3])

    entry = RNG.uniform(40, 80, N).round(1)
    assert_allclose(chances(entry + TIMES - entry), chances(TIMES), rtol=1e-6)
    assert_allclose(chances(pd.to_timedelta(TIMES, unit="D").round("s")), chances(TIMES), rtol=1e-6)


@pytest.mark.parametrize("codes", [("woman", "man"), (0, 1), (2, 1)])
def test_the_names_of_two_levels_do_not_change_the_fit(codes):
    is_rare = np.arange(N) % 6 == 0

    def predictions(rare, usual):
        frame = X.assign(sex=np.where(is_rare, rare, usual))
        return HierarchicalRegressor(lam=20, tol=1e-10).fit(frame, Y + 2 * is_rare * X.c).predict(frame)

    assert_allclose(predictions(*codes), predictions("female", "male"), atol=1e-4)


def test_many_numbers_as_text_are_refused():
    with pytest.raises(InputError, match=r"numbers as text, and '\?' in row 0"):
        HierarchicalRegressor().fit(X.assign(c=["?", *X.c[1:].astype(str)]), Y)


@pytest.mark.parametrize("column", ["b", "y"])
def test_a_mistyped_value_does_not_decide_the_fit(column):
    rows = X.assign(y=Y)
    rows.loc[7, column] = 1000
    with pytest.warns(UserWarning, match="Left out row 7"):
        assert HierarchicalRegressorCV(n_lams=10).fit(rows[X.columns], rows.y).score(X, Y) > 0.97


def test_a_far_out_row_that_is_kept_does_not_choose_lambda():
    far = X.copy()
    far.loc[7, "b"] = 30
    with pytest.warns(UserWarning, match="row 7 lies far"):
        model = HierarchicalRegressorCV(n_lams=10, keep_far_out=True).fit(far, Y)
    assert model.score(X, Y) > 0.95


def test_heavy_tails_and_rare_values_are_no_slips():
    rng = np.random.default_rng(1)
    columns = [*rng.lognormal(0, 2, (200, N)), *rng.standard_t(2, (200, N)), *rng.poisson(0.05, (50, N))]
    assert sum(len(far_out(column, beyond_tail=True)) > 0 for column in columns) <= 4
    values = np.where(np.arange(N) % 4, 0, X.a)
    values[8] = 500
    assert far_out_rows(Data(sparse.csr_array(values[:, None]), Y.to_numpy()), False).tolist() == [8]
