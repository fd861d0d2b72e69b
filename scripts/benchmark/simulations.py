"""Made-up data with known interactions, for judging `hierpd.confirm` and relaxed fits."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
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
    untested: tuple = ()
    """The names of true interactions with a covariate or with the strata."""

    def truth(self, row):
        """The value that the interval in a row of `hierpd.confirm` should cover. NaN if there is none."""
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


def logit(rng, pairs, main_effect=0.5):
    X = features(rng, 1000)
    y = rng.random(len(X)) < expit(signal(X, main_effect, pairs))
    return Draw(X, y, pairs, hierpd.HierarchicalClassifier())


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


def chain(size):
    """Three pairs among the features that have main effects."""
    return dict.fromkeys([("x1", "x2"), ("x2", "x3"), ("x4", "x5")], size)


def bent(rng, curves):
    null = normal(rng, {}, 0.7)
    return Draw(null.X, null.y + curves(null.X))


def widening(rng):
    X = features(rng, 500, 0.7)
    return Draw(X, signal(X, 1, {}) + 2 * (0.3 + X.x2.abs()) * rng.standard_normal(len(X)))


def heavy_tails(rng):
    X = np.exp(0.6 * features(rng, 500, 0.7))
    return Draw(X, signal(X, 1, {}) + 3 * np.log(X.x1) + 0.3 * X.x3**2 + 1.5 * rng.standard_t(3, len(X)))


def small(rng, size=0.0, is_uneven=False):
    """80 rows of four features, three with a main effect."""
    X = features(rng, 80, count=4)
    noise = 2 * rng.standard_normal(80) * (0.3 + X.x2.abs() if is_uneven else 1)
    return Draw(X, X.x1 + X.x2 + X.x3 + size * X.x1 * X.x2 + noise, {("x1", "x2"): size} if size else {})


def design(rng, size):
    """2 × 3 cells of ten rows. Where there is no pair, the noise differs by level."""
    arm, dose = np.arange(60) % 2, np.arange(60) // 20
    X = pd.DataFrame({"arm": np.array(["a", "b"])[arm], "dose": np.array(["p", "q", "r"])[dose]})
    y = arm + dose + size * arm * (dose == 2) + rng.standard_normal(60) * (1 if size else 1 + dose / 2)
    return Draw(X, y, {("arm", "dose"): {"arm=b against a; dose=r against p": size}} if size else {})


def rare_level(rng, size):
    """A slope that differs in one row of 16. Where it does not, those rows are four times as noisy."""
    X, arm = features(rng, 300, count=8), rng.choice(list("abc"), 300, p=[0.6, 0.34, 0.06])
    is_rare = arm == "c"
    y = X.x2 + is_rare * (1 + size * X.x1) + rng.standard_normal(300) * (1 if size else 1 + 3 * is_rare)
    return Draw(X.assign(arm=arm), y, {("x1", "arm"): {"arm=c against a": size}} if size else {})


def curved_pair(rng):
    """A wave whose height depends on another feature. Neighbours of both could pass for it."""
    X = features(rng, 1000, 0.6, count=8)
    y = signal(X, 1, {}) + 2 * np.sin(2 * X.x2) * (1 + X.x6) + rng.standard_normal(1000)
    return Draw(X, y, {("x2", "x6"): np.nan})


def daily_pattern(rng):
    """Counts with two peaks on some days and one on others. Temperature and humidity follow the hour."""
    hour, is_open = rng.integers(24, size=2000), rng.random(2000) < 0.7
    warmth = -np.cos(2 * np.pi * (hour - 3) / 24)
    X = pd.DataFrame({"hour": hour, "open": is_open * 1.0, "temp": warmth + rng.standard_normal(2000)})
    X["humid"] = rng.standard_normal(2000) - warmth
    peaks = np.exp(-((hour - 8) ** 2) / 2) + np.exp(-((hour - 17) ** 2) / 3)
    rate = np.exp(2 + warmth + np.where(is_open, 1.5 * peaks, warmth / 2) + 0.2 * X.temp - 0.1 * X.humid)
    y = rng.poisson(rate * rng.gamma(10, 0.1, 2000))
    return Draw(X, y, {("hour", "open"): np.nan}, hierpd.HierarchicalRegressor(loss="poisson"))


def site_slopes(rng, size, as_strata=False):
    """The slope of x1 differs by site, and so does the mean of x2. So x1 × x2 resembles x1 × site."""
    X, site = features(rng, 600, count=4), rng.integers(6, size=600)
    X["x2"] = 0.6 * X.x2 + (site - 2.5) / 2
    score = 0.3 * X.x2 + (0.3 + size * (site - 2.5)) * X.x1
    if as_strata:
        event, censoring = rng.exponential(np.exp(-score - site / 3)), rng.exponential(1.5, 600)
        y = np.column_stack([np.minimum(event, censoring), event <= censoring])
        return Draw(
            X, y, estimator=hierpd.HierarchicalCox(), keywords={"strata": site}, untested=("x1:the strata",)
        )
    y, X["site"] = score + site / 3 + rng.standard_normal(600), [f"s{k}" for k in site]
    return Draw(X, y, estimator=hierpd.HierarchicalRegressor(covariates=["site"]), untested=("x1:site",))


def series(rng, persistence, size=0.0, is_shuffled=False):
    """Features and noise that each follow their own past. With a persistence of 1 they are random walks."""
    steps = rng.standard_normal((5, 600)) * np.sqrt(max(1 - persistence**2, 0.01))
    *columns, noise = lfilter([1], [1, -persistence], steps)
    X = pd.DataFrame({f"x{j + 1}": column for j, column in enumerate(columns)} | {"day": np.arange(600.0)})
    y, rows = (
        X.x1 + X.x2 + size * X.x1 * X.x2 + noise,
        rng.permutation(600) if is_shuffled else np.arange(600),
    )
    return Draw(X.iloc[rows], y.to_numpy()[rows], {("x1", "x2"): size} if size else {})


def three_classes(rng):
    X = features(rng, 600, 0.5, count=6)
    scores = np.column_stack([np.ones(600), X.x1 + 0.8 * X.x1 * X.x2, X.x3 - X.x2]) + rng.gumbel(
        size=(600, 3)
    )
    pairs = {("x1", "x2"): {"class 1 against 0": 0.8, "class 0 against 1": -0.8, "class 2 against 1": -0.8}}
    return Draw(X, scores.argmax(axis=1), pairs, hierpd.HierarchicalClassifier())


def gaps(rng):
    """Correlated features whose larger values are often missing, and rows of unequal weight."""
    X = features(rng, 600, 0.6, count=6)
    y = signal(X, 1, {}) + 2 * rng.standard_normal(600)
    X = X.mask((rng.random(X.shape) < 0.25) & (X > 0))
    estimator = hierpd.HierarchicalRegressor(fill_missing=True)
    return Draw(X, y, estimator=estimator, keywords={"sample_weight": rng.uniform(0.3, 3, 600)})


def wide(rng):
    """More main effects than the rows can carry, so that they are split."""
    X, pairs = features(rng, 200, 0.3, count=120), {("x1", "x2"): 1.5}
    return Draw(X, signal(X, 1, pairs) + rng.standard_normal(200), pairs, keywords={"splits": 10})


SIMULATIONS = {
    "Dataset30": dataset30,
    "three": partial(normal, pairs=_THREE_PAIRS, correlation=0.0),
    "three0.4": partial(normal, pairs=chain(0.4), correlation=0.0),
    "three0.3": partial(normal, pairs=chain(0.3), correlation=0.0),
    "nohier": partial(normal, pairs={("x11", "x12"): 0.5, ("x13", "x14"): 0.5}, correlation=0.0),
    "rivals": rivals,
    "rivals0.6": partial(normal, pairs={("x1", "x4"): 0.6, ("x2", "x5"): 0.6}, correlation=0.7),
    "null": partial(normal, pairs={}, correlation=0.7),
    "curved": curved,
    "opposed-curves": partial(bent, curves=lambda X: X.x1**2 - 0.5 * X.x4**2),
    "wavy": partial(bent, curves=lambda X: 2 * np.sin(2 * X.x1) + 2 * X.x2.abs() + 3 * (X.x4 > 0.5)),
    "uneven": uneven,
    "widening": widening,
    "skewed": skewed,
    "heavy-tails": heavy_tails,
    "small": partial(small, size=0.8),
    "small-null": small,
    "small-uneven": partial(small, is_uneven=True),
    "design": partial(design, size=1.5),
    "design-null": partial(design, size=0.0),
    "factors": factors,
    "rare-level": partial(rare_level, size=5.0),
    "rare-level-null": partial(rare_level, size=0.0),
    "clustered": clustered,
    "gaps": gaps,
    "logit": partial(logit, pairs=_THREE_PAIRS),
    "logit0.21": partial(logit, pairs=chain(0.21), main_effect=0.6),
    "logit-null": partial(logit, pairs={}),
    "logit-null0.6": partial(logit, pairs={}, main_effect=0.6),
    "three-classes": three_classes,
    "counts": partial(counts, overdispersed=False),
    "overdispersed": partial(counts, overdispersed=True),
    "survival": survival,
    "curved-pair": curved_pair,
    "daily-pattern": daily_pattern,
    "site-slopes": partial(site_slopes, size=0.3),
    "faint-site-slopes": partial(site_slopes, size=0.08),
    "strata-slopes": partial(site_slopes, size=0.15, as_strata=True),
    "series0.5": partial(series, persistence=0.5, size=0.3),
    "series0.9": partial(series, persistence=0.9),
    "shuffled-series": partial(series, persistence=0.9, is_shuffled=True),
    "random-walks": partial(series, persistence=1.0),
    "wide": wide,
}
