"""Made-up data with known interactions, for judging `hierpd.confirm` and relaxed fits."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import hierpd
from hierpd.datasets.synthetic import Synthetic
from hierpd.problem.terms import MAIN

_THREE_PAIRS = {("x1", "x2"): 0.6, ("x3", "x4"): 0.6, ("x1", "x5"): 0.6}


@dataclass(frozen=True)
class Draw:
    X: pd.DataFrame
    y: np.ndarray
    pairs: dict = field(default_factory=dict)
    """The true pairs of columns, each with its coefficient, or with one for each of its contrasts."""
    estimator: Any = field(default_factory=hierpd.HierarchicalRegressor)
    keywords: dict = field(default_factory=dict)

    def truth(self, row):
        """The value that the interval in a row of `hierpd.confirm` should cover."""
        value = self.pairs.get((row.first, row.second), 0.0)
        return value.get(row.contrast, 0.0) if isinstance(value, dict) else value


def features(rng, rows, correlation=0.0, count=30):
    """Standard normal. Features i and j correlate as `correlation` to the power |i − j|."""
    X = rng.standard_normal((rows, count))
    for j in range(1, count):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return pd.DataFrame(X, columns=[f"x{j + 1}" for j in range(count)])


def signal(X, main_effect, pairs):
    products = sum(value * X[first] * X[second] for (first, second), value in pairs.items())
    return (main_effect * X.iloc[:, :5].sum(axis=1) + products).to_numpy()


def normal(rng, pairs, correlation, rows=500):
    X = features(rng, rows, correlation)
    return Draw(X, signal(X, 1, pairs) + 2 * rng.standard_normal(rows), pairs)


def curved(rng):
    null = normal(rng, {}, 0.7)
    return Draw(null.X, null.y + null.X.x1**2 + null.X.x4**2)


def uneven(rng):
    X = features(rng, 500, 0.7)
    return Draw(X, signal(X, 1, {}) + 2 * X.x1.abs() * rng.standard_normal(len(X)))


def logit(rng, pairs):
    X = features(rng, 1000)
    return Draw(X, rng.random(len(X)) < expit(signal(X, 0.5, pairs)), pairs, hierpd.HierarchicalClassifier())


def clustered(rng):
    """50 groups of 10 rows. Half the variance of each feature and of the noise is shared within a group."""
    groups, pairs = np.repeat(np.arange(50), 10), {("x1", "x2"): 1.0}
    X = (features(rng, 500) + features(rng, 50).to_numpy()[groups]) / np.sqrt(2)
    noise = np.sqrt(2) * (rng.standard_normal(500) + rng.standard_normal(50)[groups])
    return Draw(X, signal(X, 1, pairs) + noise, pairs, keywords={"groups": groups})


def factors(rng):
    """Ten numbers, and factors of 2, 4 and 12 levels. The last has rare levels, with more noise in them."""
    X, shares = features(rng, 500, count=10), 0.75 ** np.arange(12)
    sex, arm = rng.integers(2, size=500), rng.choice(4, 500, p=[0.4, 0.2, 0.2, 0.2])
    site = rng.choice(12, 500, p=shares / shares.sum())
    slopes = np.array([0, 1.5, -1.5, 0])
    y = signal(X, 1, {}) + sex + arm / 2 + rng.standard_normal(12)[site] + slopes[arm] * X.x1
    X = X.assign(sex=np.array(["f", "m"])[sex], arm=np.array(list("abcd"))[arm], site=[f"s{k}" for k in site])
    pairs = {("x1", "arm"): {"arm=b against a": slopes[1], "arm=c against a": slopes[2]}}
    return Draw(X, y + (1.5 + site / 6) * rng.standard_normal(500), pairs)


def counts(rng, overdispersed):
    """If overdispersed, negative binomial: the variance is μ + μ²."""
    X, exposure = features(rng, 500, 0.7), rng.uniform(0.5, 4, 500)
    mean = exposure * np.exp(signal(X, 0.2, {})) * (rng.exponential(size=500) if overdispersed else 1)
    estimator = hierpd.HierarchicalRegressor(loss="poisson")
    return Draw(X, rng.poisson(mean), estimator=estimator, keywords={"exposure": exposure})


def survival(rng):
    """About a third of the times are censored, and rounding ties many."""
    X = features(rng, 500, 0.7)
    event, censoring = rng.exponential(np.exp(-signal(X, 0.3, {}))), rng.exponential(2.5, 500)
    y = np.column_stack([np.ceil(50 * np.minimum(event, censoring)), event <= censoring])
    return Draw(X, y, estimator=hierpd.HierarchicalCox())


def rivals(rng):
    """True pairs among correlated features, so that each has false ones that look much like it."""
    return normal(rng, {("x1", "x5"): 1.0, ("x3", "x8"): 1.0}, 0.7)


def skewed(rng):
    """Correlated log-normal features, curves that no square fits, and noise with heavy tails."""
    X = np.exp(0.7 * features(rng, 500, 0.7))
    curves = 4 * np.log(X.x1) + 3 * np.sin(2 * X.x2) + 4 * (X.x4 > 1)
    return Draw(X, signal(X, 1, {}) + curves + rng.standard_t(3, len(X)))


def dataset30(rng, split="train"):
    dataset = Synthetic().load(rng)
    names, rows, truth = dataset.feature_names, dataset.splits[split], dataset.truth.folded()
    products = truth.select(truth.second != MAIN)
    terms = zip(products.first, products.second, products.value, strict=True)
    return Draw(pd.DataFrame(rows.X, columns=names), rows.y, {(names[i], names[j]): v for i, j, v in terms})


SIMULATIONS = {
    "Dataset30": dataset30,
    "three": partial(normal, pairs=_THREE_PAIRS, correlation=0.0),
    "logit": partial(logit, pairs=_THREE_PAIRS),
    "null": partial(normal, pairs={}, correlation=0.7),
    "curved": curved,
    "uneven": uneven,
    "logit-null": partial(logit, pairs={}),
    "clustered": clustered,
    "factors": factors,
    "counts": partial(counts, overdispersed=False),
    "overdispersed": partial(counts, overdispersed=True),
    "survival": survival,
    "rivals": rivals,
    "skewed": skewed,
}
