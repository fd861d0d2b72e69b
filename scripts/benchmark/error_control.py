"""How often `hierpd.confirm` errs, how much it finds, and what relaxing does. Nothing here is timed."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import hierpd
from scripts.benchmark import simulations
from scripts.benchmark.simulations import SIMULATIONS

ALPHA, RUNS, RELAXED_RUNS = 0.05, 200, 20
_MOST_IN_ONE_SIMULATION = 0.08
_LEAST_POWER = {"Dataset30": 1.0, "three0.4": 0.65, "nohier": 0.55, "small": 0.45, "design": 0.45}


class Run(NamedTuple):
    power: float
    """The share of the true pairs that were confirmed. NaN if there are none."""
    false_pair: bool
    false_finding: bool
    """A false pair, or a set of rivals of which none is true."""
    missed: bool
    """Whether any interval misses its true value."""


def one_run(name, seed):
    draw = SIMULATIONS[name](np.random.default_rng([seed, *name.encode()]))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = hierpd.confirm(draw.estimator, draw.X, draw.y, alpha=ALPHA, **draw.keywords)
    rows, true = list(table.itertuples()), {":".join(pair) for pair in draw.pairs}
    confirmed = {row.name for row in rows if row.confirmed}
    findings = [{row.name, *row.rivals.split(", ")} for row in rows if row.p_joint <= ALPHA]
    return Run(
        power=len(confirmed & true) / len(true) if true else np.nan,
        false_pair=bool(confirmed - true),
        false_finding=any(finding.isdisjoint({*true, *draw.untested}) for finding in findings),
        missed=any(_misses(row, draw.truth(row)) for row in rows),
    )


def _misses(row, truth):
    """A confirmed pair's interval does not hold a limit of 0."""
    return truth < row.low or truth > row.high or (row.confirmed and truth in (row.low, row.high))


def confirming(report):
    report.table(
        f"`hierpd.confirm` at α = {ALPHA}, in {RUNS} runs of each simulation",
        "simulation",
        "runs with a false pair",
        "with a false pair or a false set of rivals",
        "in which an interval misses",
        "true pairs confirmed",
    )
    means = {}
    for name in SIMULATIONS:
        runs = Parallel(n_jobs=-1)(delayed(one_run)(name, seed) for seed in range(RUNS))
        means[name] = mean = pd.DataFrame(runs).mean()
        power = "" if np.isnan(mean.power) else f"{mean.power:.0%}"
        if name in _LEAST_POWER:
            power = report.judged(power, f"≥ {_LEAST_POWER[name]:.0%}", mean.power >= _LEAST_POWER[name])
        report.row(name, *_error_rates(report, mean, _MOST_IN_ONE_SIMULATION), power)
    report.row("**pooled**", *_error_rates(report, pd.DataFrame(means).mean(axis=1), ALPHA), "")


def _error_rates(report, mean, most):
    rates = (mean.false_pair, mean.false_finding, mean.missed)
    return [report.judged(f"{rate:.1%}", f"≤ {most:.0%}", rate <= most) for rate in rates]


def relaxed_run(name, seed, relax):
    """True pairs, false pairs and the test MSE of a cross-validated fit. A square counts as a false pair."""
    rng = np.random.default_rng(seed)
    train = SIMULATIONS[name](rng)
    test = simulations.dataset30(np.random.default_rng(seed), "test") if name == "Dataset30" else None
    test = test or SIMULATIONS[name](rng, rows=5000)
    model = hierpd.HierarchicalRegressorCV(relax=relax, random_state=seed).fit(train.X, train.y)
    names = train.X.columns
    selected = {(names[i], names[j]) for i, j in np.argwhere(np.triu(model.interaction_coef_))}
    error = np.mean((model.predict(test.X) - test.y) ** 2)
    return len(selected & train.pairs.keys()), len(selected - train.pairs.keys()), error


def relaxing(report):
    report.table(
        f"Relaxed fits, as means of {RELAXED_RUNS} runs",
        "simulation",
        "fit",
        "true pairs",
        "false pairs",
        "test MSE",
    )
    for name, most_false, most_error in (("Dataset30", 4, 0.39), ("three", 2, None)):
        plain, relaxed = (
            np.mean([relaxed_run(name, seed, relax) for seed in range(RELAXED_RUNS)], axis=0)
            for relax in (False, True)
        )
        report.row(name, "penalised", f"{plain[0]:.1f}", f"{plain[1]:.1f}", f"{plain[2]:.3f}")
        (true, false, error), limit = relaxed, most_error or plain[2]
        report.row(
            name,
            "relaxed",
            f"{true:.1f}",
            report.judged(f"{false:.1f}", f"< {most_false}", false < most_false),
            report.judged(f"{error:.3f}", f"< {limit:.3g}", error < limit),
        )
