from itertools import combinations

import numpy as np
import pytest

from hierpd.datasets.synthetic import Synthetic
from hierpd.errors import InputError
from hierpd.problem.terms import MAIN


def load(**options):
    return Synthetic.parse(options).load(np.random.default_rng(1))


def dense_truth(data):
    n, truth = len(data.feature_names), data.truth
    v, theta, main = np.zeros(n), np.zeros((n, n)), truth.second == MAIN
    v[truth.first[main]] = truth.value[main]
    theta[truth.first[~main], truth.second[~main]] = truth.value[~main]
    return v, theta


def signal(data, X):
    v, theta = dense_truth(data)
    return X @ v + np.einsum("li,ij,lj->l", X, theta, X)


@pytest.mark.parametrize(("preset", "features"), [("Dataset30-345", 30), ("Dataset100-030", 100)])
def test_the_presets_follow_the_inferred_protocol(preset, features):
    data = load(preset=preset.upper())
    v, theta = dense_truth(data)
    assert data.title == preset
    assert [rows.X.shape for rows in data.splits.values()] == [(300, features)] * 3
    assert list(np.flatnonzero(v)) == list(range(10))
    assert set(np.abs(v[:10])) <= {1, 2, 3, 4, 5}
    assert np.count_nonzero(theta) == np.count_nonzero(theta[:10, :10]) == 30
    assert set(np.abs(theta).ravel()) <= {0, 2, 4, 6, 8, 10}
    assert np.array_equal(theta, theta.T)
    assert not theta.diagonal().any()
    noise = np.concatenate([rows.y - signal(data, rows.X) for rows in data.splits.values()])
    assert noise.var() == pytest.approx(10**-0.5, rel=0.15)


def test_snr_db_is_signal_power_over_noise_power():
    data = load(snr_db=5, samples=20_000, mains=30)
    rows = data.splits["train"]
    clean = signal(data, rows.X)
    assert 10 * np.log10(clean.var() / (rows.y - clean).var()) == pytest.approx(5, abs=0.2)


def test_defaults_shrink_to_fit_few_features():
    v, theta = dense_truth(load(features=4))
    assert (np.count_nonzero(v), np.count_nonzero(theta)) == (4, 12)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"features": 5, "mains": 6}, "cannot exceed"),
        ({"mains": 3, "interactions": 4}, "only 3 pairs"),
        ({"snr_db": 5, "noise_variance": 1}, "not both"),
        ({"features": 10**9, "samples": 10**9}, "dataset.samples"),
    ],
)
def test_impossible_options_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        load(**options)


@pytest.mark.parametrize(("hierarchy", "mains_in_a_pair"), [("strong", 2), ("weak", 1), ("none", 0)])
def test_the_hierarchy_says_how_many_of_a_pair_have_a_main_effect(hierarchy, mains_in_a_pair):
    options = {"features": 7, "mains": 3, "hierarchy": hierarchy}
    truth = Synthetic.parse(options).load(np.random.default_rng(0)).truth.folded()
    pairs = [(i, j) for i, j in zip(truth.first, truth.second, strict=True) if j >= 0]
    assert pairs == [(i, j) for i, j in combinations(range(7), 2) if (i < 3) + (j < 3) == mains_in_a_pair]


def test_correlated_features_keep_the_ratio_of_signal_to_noise():
    options = {"features": 5, "samples": 100_000, "correlation": -0.7}
    noisy, clean = (
        Synthetic.parse(options | noise).load(np.random.default_rng(0)).splits["train"]
        for noise in ({"snr_db": 10}, {"noise_variance": 0})
    )
    distance = np.abs(np.subtract.outer(range(5), range(5)))
    assert np.cov(noisy.X.T) == pytest.approx((-0.7) ** distance, abs=0.02)
    assert clean.y.var() / (noisy.y - clean.y).var() == pytest.approx(10, rel=0.05)


def test_classes_are_of_equal_size_and_follow_an_ordered_logistic_model():
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    options = {"features": 3, "interactions": 1, "samples": 3000, "snr_db": 0, "classes": 3}
    data = Synthetic.parse(options).load(np.random.default_rng(0))
    train, truth = data.splits["train"], data.truth.folded()
    assert (data.task, np.bincount(train.y).tolist()) == ("classification", [1000] * 3)
    columns = [
        train.X[:, i] * (1 if j < 0 else train.X[:, j])
        for i, j in zip(truth.first, truth.second, strict=True)
    ]
    fit = OrderedModel(train.y, np.column_stack(columns), distr="logit").fit(method="bfgs", disp=False)
    assert fit.params[:4] == pytest.approx(truth.value, abs=4 * fit.bse[:4].max())
