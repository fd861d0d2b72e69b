"""glinternet's model against adelie: the same problem, the same λ, one thread, and one scorer for both."""

import math
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

import hierpd
from hierpd.datasets.synthetic import Synthetic
from hierpd.problem.terms import MAIN
from scripts.benchmark import adelie_peer, cases
from scripts.benchmark.measure import Timing, median_seconds

_SHARING_PASSES = 1000
_TOL, _REFERENCE_TOL = 1e-6, 1e-8
_ADELIE_DEFAULT, _ADELIE_TIGHTEST = 1e-7, 1e-14
_LOOSER_TOLS = (3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, _TOL)
_MEAN_SPEEDUP, _MOST_SLOWDOWN = 3, 1.5


def _noisy(n_rows, n_features):
    """The paper's kind of truth, with noise as large as the signal."""
    options = Synthetic(features=n_features, samples=n_rows, snr_db=0)
    train = options.load(np.random.default_rng([0, 0])).splits["train"]
    return train.X, train.y


PROBLEMS = {
    "Dataset100": partial(cases.synthetic, 100),
    "HIV": partial(cases.public_data, "hiv240"),
    "noisy, 300 × 100": partial(_noisy, 300, 100),
    "noisy, 1,000 × 450": partial(_noisy, 1000, 450),
    "noisy, 1,000 × 500": partial(_noisy, 1000, 500),
    "noisy, 5,000 × 200": partial(_noisy, 5000, 200),
    "100 × 2,000": partial(cases.synthetic, 2000, 100),
}


def least_penalty(mains, first, second, products):
    """Σ‖β‖ over the groups, when each main effect is shared among its groups in the cheapest way.

    A group's share is in proportion to its norm over its weight, and repeating that rule never costs more.
    """
    own, paired = np.abs(mains), np.abs(products) / np.sqrt(3)
    for _ in range(_SHARING_PASSES):
        total = own + np.bincount(first, paired, len(own)) + np.bincount(second, paired, len(own))
        unit = np.abs(mains) / np.where(total > 0, total, 1)
        own = own * unit
        paired = np.sqrt((paired**2 * (unit[first] ** 2 + unit[second] ** 2) + products**2) / 3)
    return own.sum() + 3 * paired.sum()


def objective(Z, y, lam, mains, first, second, products):
    """Of these coefficients of the standardised features and products, with the best intercept."""
    columns = Z[:, first] * Z[:, second]
    residual = y - Z @ mains - columns @ (products / columns.std(axis=0))
    return len(y) * residual.var() / 2 + lam * least_penalty(mains, first, second, products)


def _our_answer(Z, fit):
    terms = fit.terms.folded()
    pairs = terms.select(terms.second != MAIN)
    return (
        fit.v,
        pairs.first,
        pairs.second,
        pairs.value * (Z[:, pairs.first] * Z[:, pairs.second]).std(axis=0),
    )


def _their_answer(n_features, path, index):
    column, value = path.column[path.fit == index], path.value[path.fit == index]
    pair, place = np.divmod(column - n_features, 3)
    first, second = (ends[pair] for ends in np.triu_indices(n_features, 1))
    is_product = (pair >= 0) & (place == 2) & (value != 0)
    feature = np.select([pair < 0, place == 0], [column, first], second)
    mains = np.bincount(feature, value * ~is_product, n_features)
    return mains, first[is_product], second[is_product], value[is_product]


class _Result(NamedTuple):
    time: Timing
    tol: float
    excess: float


class _Race:
    """One problem. An excess is the most by which a path's objectives top certified bounds on the optima."""

    def __init__(self, X, y):
        X = X[:, X.std(axis=0) > 0]
        self.Z, self.y = (X - X.mean(axis=0)) / X.std(axis=0), y
        self.path = partial(hierpd.path, self.Z, y, model="glinternet", fit_intercept=True)
        fits = self.path(tol=_REFERENCE_TOL)
        self.lams = np.array([fit.lam for fit in fits])
        self.floors = np.array([fit.objective * (1 - fit.gap) for fit in fits])

    def _excess(self, answers):
        scored = [objective(self.Z, self.y, lam, *each) for lam, each in zip(self.lams, answers, strict=True)]
        excesses = scored / self.floors - 1
        if excesses.min() < -1e-10:
            raise RuntimeError("An objective is under its certified lower bound.")
        return excesses.max()

    def ours(self, tols, accuracy):
        """At the first of `tols` that reaches the accuracy."""
        for tol in tols:
            excess = self._excess([_our_answer(self.Z, fit) for fit in self.path(tol=tol)])
            if excess <= accuracy:
                break
        return _Result(Timing(median_seconds(partial(self.path, tol=tol)), excess <= accuracy), tol, excess)

    def theirs(self, tol):
        path = adelie_peer.glinternet_path(self.Z, self.y, self.lams, tol)
        excess = self._excess([_their_answer(self.Z.shape[1], path, k) for k in range(len(self.lams))])
        return _Result(Timing(path.seconds), tol, excess)

    def tightened(self, result):
        """adelie, once it is within `_TOL`. Its excess falls no faster than its tolerance does."""
        while result.excess > _TOL and result.tol > _ADELIE_TIGHTEST:
            decades = max(math.floor(math.log10(result.excess / _TOL)), 1)
            result = self.theirs(max(result.tol / 10**decades, _ADELIE_TIGHTEST))
        return result._replace(time=result.time._replace(reached=result.excess <= _TOL))


def against_adelie(report):
    exact, rough = {}, {}
    for name, load in PROBLEMS.items():
        race = _Race(*load())
        default = race.theirs(_ADELIE_DEFAULT)
        exact[name] = race.ours([_TOL], _TOL), race.tightened(default)
        rough[name] = race.ours(_LOOSER_TOLS, default.excess), default
    _table(report, "Within 1e-6 of the optimum: hierpd at its default tolerance, and adelie tightened", exact)
    _table(report, "As accurate as adelie's default: hierpd loosened", rough)
    report.say(
        "\nEach time is for glinternet's model at 20 λ down to λ_max/100, on one thread. An excess is the "
        "worst of the 20 objectives, by one scorer, relative to a lower bound that hierpd certifies to 1e-8."
    )


def _table(report, title, results):
    report.table(title, "problem", "hierpd", "tol", "excess", "adelie", "tol", "excess", "speed-up")
    for name, (ours, theirs) in results.items():
        cells = [cell for one in (ours, theirs) for cell in (one.time, f"{one.tol:.0e}", f"{one.excess:.1e}")]
        report.row(name, *cells, report.speedup(ours.time, theirs.time, round(1 / _MOST_SLOWDOWN, 3)))
    mean = geometric_mean(theirs.time.seconds / ours.time.seconds for ours, theirs in results.values())
    verdict = report.judged(f"{mean:.1f}×", f"≥ {_MEAN_SPEEDUP}", mean >= _MEAN_SPEEDUP)
    report.row("geometric mean", *[""] * 6, verdict)
