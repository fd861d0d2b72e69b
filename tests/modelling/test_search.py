import signal
import threading

import numpy as np
import pandas as pd
import pytest

import hierpd
from hierpd.modelling import fold_threads
from hierpd.modelling.data import Data
from hierpd.modelling.resampling import Split, resample
from hierpd.modelling.search import search
from hierpd.modelling.session import Session
from hierpd.modelling.stopping import ErrorHasRisen
from hierpd.options.fit_options import Options
from hierpd.runtime.deadline import check_deadline


def skewed(seed):
    """A few rows lie far out, and an early model goes far astray in them."""
    rng = np.random.default_rng(seed)
    X = np.exp(1.2 * rng.normal(size=(150, 8)))
    return X, X[:, 0] * (1 + 0.3 * X[:, 1]) + X[:, 2] + rng.normal(size=150)


def collinear(seed):
    """The difference of two near copies matters."""
    rng = np.random.default_rng(seed)
    X, difference = rng.normal(size=(150, 5)), rng.normal(size=150)
    X[:, 1] = X[:, 0] + 0.03 * difference
    return X, X[:, 2] + difference + 0.3 * rng.normal(size=150)


def held_out_loss(X, y):
    data, lams = Data(X, y), hierpd.lambda_max(X[:110], y[:110]) * np.geomspace(1, 1e-5, 30)
    split = Split.of(data, np.arange(110), np.arange(110, 150))
    walks = resample([split], lambda train: map(Session(train, Options()).fit, lams), data.target)
    *_, (curve, _, _) = search(walks, lams, ErrorHasRisen(by_score=False))
    return curve.loss.min()


def cross_validated_loss(X, y):
    return hierpd.HierarchicalRegressorCV().fit(X, y).cv_results_.loss.min()


@pytest.mark.filterwarnings("ignore:A value in row")
@pytest.mark.parametrize(
    ("least_loss", "data", "guard"),
    [
        (held_out_loss, skewed(4), "is_bump"),
        (cross_validated_loss, skewed(2), "is_bump"),
        (held_out_loss, collinear(0), "is_plateau"),
        (cross_validated_loss, collinear(0), "is_plateau"),
    ],
)
def test_the_search_goes_on_past_a_bump_or_a_plateau(monkeypatch, least_loss, data, guard):
    found = least_loss(*data)
    monkeypatch.setattr("hierpd.modelling.search.is_plateau", lambda trial: False)
    monkeypatch.setattr(f"hierpd.modelling.search.{guard}", lambda *arguments: False)
    assert found < 0.7 * least_loss(*data)


@pytest.fixture
def always_threads(monkeypatch):
    monkeypatch.setattr(fold_threads, "_WORTH_THREADS_SECONDS", -1.0)


def test_threads_change_nothing(always_threads):
    one, two = (
        hierpd.HierarchicalRegressorCV(n_lams=6, n_jobs=jobs, relax=True).fit(*collinear(0))
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.cv_results_, two.cv_results_)
    pd.testing.assert_frame_equal(one.terms_, two.terms_)


def test_ctrl_c_ends_the_work_of_the_threads(always_threads):
    ended = threading.Event()

    def endless(is_quick):
        if is_quick:
            return
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            while not ended.wait(0.001):
                check_deadline()
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt), fold_threads.threaded_map(2) as each:
        each(endless, [True, False])
    try:
        assert ended.wait(30)
    finally:
        ended.set()
