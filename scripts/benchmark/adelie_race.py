"""glinternet's model against adelie: the same problem, the same λ, one thread, and one scorer for both."""

from functools import partial

import numpy as np

import hierpd
from hierpd.datasets.synthetic import Synthetic
from hierpd.problem.terms import MAIN
from scripts.benchmark import adelie_peer, cases
from scripts.benchmark.measure import Timing, median_seconds

_SHARING_PASSES = 1000
_SAME_PROBLEM = 1e-3
"""adelie stops early, but an answer to another problem would be further above the optimum than this."""


def _noisy(n_rows, n_features):
    """The paper's kind of truth, with noise as large as the signal."""
    options = Synthetic(features=n_features, samples=n_rows, snr_db=0)
    train = options.load(np.random.default_rng([0, 0])).splits["train"]
    return train.X, train.y


PROBLEMS = {
    "Dataset100": (partial(cases.synthetic, 100), 1),
    "HIV": (partial(cases.public_data, "hiv240"), 1),
    "noisy, 1,000 × 500": (partial(_noisy, 1000, 500), 1),
    "noisy, 5,000 × 200": (partial(_noisy, 5000, 200), 1 / 1.5),
    "100 × 2,000": (partial(cases.synthetic, 2000, 100), 5),
}
"""Each with the least multiple of adelie's speed that hierpd must have."""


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


def against_adelie(report):
    report.table(
        "glinternet's model: a 20-λ path to λ_max/100, certified to 1e-6, and adelie's at its own tolerance",
        *("problem", "pairs at the end", "hierpd", "adelie", "speed-up"),
        *("hierpd's worst excess", "adelie's worst excess"),
    )
    for name, (load, at_least) in PROBLEMS.items():
        X, y = load()
        X = X[:, X.std(axis=0) > 0]
        Z = (X - X.mean(axis=0)) / X.std(axis=0)
        solve = partial(hierpd.path, Z, y, model="glinternet", fit_intercept=True)
        fits = solve()
        ours = Timing(median_seconds(solve), all(fit.converged for fit in fits))
        path = adelie_peer.glinternet_path(Z, y, np.array([fit.lam for fit in fits]))

        floors = np.array([fit.objective * (1 - fit.gap) for fit in fits])
        excesses = []
        for answers, limit in [
            ([_our_answer(Z, fit) for fit in fits], 2e-6),
            ([_their_answer(Z.shape[1], path, index) for index in range(len(fits))], _SAME_PROBLEM),
        ]:
            scored = [objective(Z, y, fit.lam, *answer) for fit, answer in zip(fits, answers, strict=True)]
            excess = scored / floors - 1
            holds = excess.min() >= -1e-10 and excess.max() <= limit
            excesses.append(report.judged(f"{excess.max():.1e}", f"0 to {limit:g}", holds))
        theirs, n_pairs = Timing(path.seconds), len(_our_answer(Z, fits[-1])[1])
        report.row(
            name, f"{n_pairs:,}", ours, theirs, report.speedup(ours, theirs, round(at_least, 2)), *excesses
        )
    report.say(
        "\nAn excess is the objective by one scorer, relative to the lower bound that hierpd certifies."
    )
