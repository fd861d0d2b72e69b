import numpy as np
import pytest


@pytest.fixture
def data():
    """y = 1 + 2·x0 − 3·x1 + 1.5·x0·x1 + noise, with features of unlike means and scales."""
    rng = np.random.default_rng(0)
    X = rng.normal([1, -2, 0, 30], [1, 2, 0.1, 10], (150, 4))
    return X, 1 + 2 * X[:, 0] - 3 * X[:, 1] + 1.5 * X[:, 0] * X[:, 1] + 0.1 * rng.normal(size=150)
