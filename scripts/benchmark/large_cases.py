"""What a worker can time: each function returns a call that gives fits. The release can run them too."""

import numpy as np
import pandas as pd
from scipy import sparse

import hierpd
from hierpd.datasets.synthetic import Synthetic


def call(function, **arguments):
    """Any call of `solve` or `path`."""
    if function == "path":
        return lambda: hierpd.path(**arguments)
    return lambda: [hierpd.solve(**arguments)]


def compiling():
    """Small problems that take the routes of the large ones."""
    X, y = noisy_rows(2000, 60)
    indicators = sparse.csr_array((X > 1.5).astype(float))
    return lambda: [
        *hierpd.path(X, y, n_lams=5, fit_intercept=True),
        *hierpd.path(indicators, y, n_lams=5, fit_intercept=True),
        *hierpd.path(X[:300, :9], np.digitize(y[:300], [-20, 20]), n_lams=5, loss="logistic"),
        *hierpd.path(X[:50], y[:50], n_lams=3, lam_min_ratio=0.3, q=2),
    ]


def _pair_scores(X, first, second, values):
    theta = np.zeros((X.shape[1],) * 2)
    theta[first, second] = values
    return ((X @ theta) * X).sum(axis=1)


def _paper_signal(X, rng):
    """Ten main effects from ±{1, …, 5}, and fifteen pairs among them with Θᵢⱼ = Θⱼᵢ from twice that."""
    sizes = np.array([-5.0, -4, -3, -2, -1, 1, 2, 3, 4, 5])
    first, second = np.array(np.triu_indices(10, 1))[:, rng.choice(45, 15, replace=False)]
    return X[:, :10] @ rng.choice(sizes, 10) + _pair_scores(X, first, second, 4 * rng.choice(sizes, 15))


def noisy_rows(n_rows=5000, n_features=200):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_features))
    signal = _paper_signal(X, rng)
    return X, signal + signal.std() * rng.standard_normal(n_rows)


def noisy(*shape):
    X, y = noisy_rows(*shape)
    return lambda: hierpd.path(X, y, fit_intercept=True, squares=False)


def noisy_wide():
    return noisy(1000, 450)


def dense_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 300))
    first, second = np.array(np.triu_indices(300, 1))[:, rng.choice(44_850, 3000, replace=False)]
    signal = X @ rng.standard_normal(300) + _pair_scores(X, first, second, rng.standard_normal(3000))
    return X, signal + 0.3 * signal.std() * rng.standard_normal(len(X))


def dense():
    X, y = dense_rows()
    lam = hierpd.lambda_max(X, y) / 100
    return lambda: [hierpd.solve(X, y, lam)]


def factors():
    rng = np.random.default_rng(0)
    codes = rng.integers(50, size=(5000, 10))
    effects = rng.standard_normal((10, 50))[np.arange(10), codes]
    y = effects.sum(axis=1) + effects[:, 0] * effects[:, 1] + rng.standard_normal(len(codes))
    frame = pd.DataFrame({f"f{k}": pd.Categorical(codes[:, k]) for k in range(10)})
    estimator = hierpd.HierarchicalRegressorCV()
    return lambda: [estimator.fit(frame, y).model_]


def digits():
    from sklearn.datasets import load_digits

    X, y = load_digits(return_X_y=True)
    estimator = hierpd.HierarchicalClassifierCV()
    return lambda: [estimator.fit(X, y).model_]


def wide_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 1000))
    return X, _paper_signal(X, rng) + rng.standard_normal(len(X))


def wide():
    X, y = wide_rows()
    lam = 0.6 * hierpd.lambda_max(X, y, q=2)
    return lambda: [hierpd.solve(X, y, lam, q=2)]


def wide_path():
    X, y = wide_rows()
    return lambda: hierpd.path(X, y, q=2)


def widest_path(**settings):
    train = Synthetic(features=10_000, samples=1000).load(np.random.default_rng([0, 0])).splits["train"]
    return lambda: hierpd.path(train.X, train.y, **settings)
