"""Seeded problems for glinternet's model, with numbers and factors that are built to be awkward."""

from dataclasses import replace

import numpy as np

import hierpd
from scripts.benchmark.oracle import Task

_NOT_FOR_THIS_MODEL = ("constraint", "r", "q", "squares")


def arguments(task):
    return {name: value for name, value in task.arguments.items() if name not in _NOT_FOR_THIS_MODEL}


def lambda_max(task):
    return hierpd.lambda_max(**{name: value for name, value in arguments(task).items() if name != "lam"})


def table(numbers, *factors):
    """X and feature_groups for an array of numbers and each factor's indicators."""
    groups = [np.full(block.shape[1], group) for group, block in enumerate([numbers, *factors], -1)]
    return np.hstack([numbers, *factors]), np.concatenate(groups)


def awkward_table(rng, n_rows):
    """The features, their groups, and a signal with a pair of each kind."""
    x, coin = rng.normal(size=(2, n_rows)), np.arange(n_rows) % 2.0
    site, arm = rng.integers(0, 4, n_rows), rng.integers(0, 3, n_rows)
    arm[site == 0] = 1  # which leaves two cells empty
    # The two coins are equal and balanced, so their standardised product is constant.
    numbers = np.column_stack([50 + 3 * x[0], 1e-3 * x[1], coin, 2 * coin + 1, np.full(n_rows, 7.0)])
    with_absent_level, without_baseline, two_levels = (
        np.eye(5)[site],
        np.eye(3)[arm][:, 1:],
        1.0 + (x[:1].T > 0.4),
    )
    signal = x[0] + x[0] * x[1] + (site - 1.5) * x[1] + 2.0 * (site == arm) + coin
    return *table(numbers, with_absent_level, without_baseline, two_levels), signal


def target_for(loss, signal, n_classes, rng):
    n_rows = len(signal)
    noisy = signal + rng.normal(size=n_rows)
    classes = noisy.argsort().argsort() * n_classes // n_rows
    targets = {
        "squared": noisy,
        "poisson": rng.poisson(np.exp(signal / 4)),
        "cox": np.column_stack([np.ceil(5 * np.exp(-noisy / 3)), rng.random(n_rows) < 0.7]),
    }
    return targets.get(loss, classes)


def awkward_task(seed, loss="squared", n_classes=2, share=0.05, n_rows=60, **settings):
    """A problem whose λ is this share of λ_max."""
    rng = np.random.default_rng(seed)
    X, groups, signal = awkward_table(rng, n_rows)
    settings = {"fit_intercept": loss != "cox", "feature_groups": groups} | settings
    task = Task(X, target_for(loss, signal, n_classes, rng), 1.0, model="glinternet", loss=loss, **settings)
    return replace(task, lam=share * lambda_max(task))
