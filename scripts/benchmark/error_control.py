"""How often `hierpd.confirm` errs, how much it finds, and what relaxing does. Nothing here is timed.

The runs take about an hour of one core, so each is stored as it ends and a later call goes on from there:

    python -m scripts.benchmark.error_control [--runs 200] [--seconds S] [NAME]…
"""

import argparse
import hashlib
import json
import math
import warnings
from pathlib import Path
from time import monotonic

import numpy as np
import pandas as pd
from scipy import stats

import hierpd
from hierpd import inference
from scripts.benchmark import simulations
from scripts.benchmark.measure import Report
from scripts.benchmark.simulations import SIMULATIONS

ALPHA, RUNS, RELAXED_RUNS = 0.05, 200, 20
_LEAST_FOUND = {"Dataset30": 15, "three": 2.7, "logit": 2.7}


def one_run(name, seed, splits=50):
    draw = SIMULATIONS[name](np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = hierpd.confirm(draw.estimator, draw.X, draw.y, splits, ALPHA, seed, **draw.keywords)
    rows = list(table.itertuples())
    is_true = [(row.first, row.second) in draw.pairs for row in rows if row.confirmed]
    return {
        "pairs": len(draw.pairs),
        "found": sum(is_true),
        "false": not all(is_true),
        "covered": all(row.low <= draw.truth(row) <= row.high for row in rows),
    }


def confirming(report, names=tuple(SIMULATIONS), runs=RUNS, seconds=math.inf):
    done = _stored_runs(names, runs, seconds)
    report.table(
        f"`hierpd.confirm` with 50 splits at α = {ALPHA}",
        "simulation",
        "runs",
        "runs with a false pair",
        "95% upper bound",
        "true pairs confirmed",
        "runs in which all intervals cover",
    )
    for name in names:
        own = pd.DataFrame([run for run in done if run["name"] == name and run["seed"] < runs])
        if own.empty:
            continue
        false, found, covered = own["false"].sum(), own["found"].mean(), own["covered"].mean()
        power = f"{found:.2f} of {own['pairs'][0]}" if own["pairs"][0] else ""
        if name in _LEAST_FOUND:
            power = report.judged(power, f"≥ {_LEAST_FOUND[name]}", found >= _LEAST_FOUND[name])
        bound = stats.binomtest(false, len(own), alternative="less").proportion_ci().high
        report.row(
            name,
            len(own) if len(own) == runs else report.judged(len(own), runs, False),
            report.judged(false, f"≤ {ALPHA:.0%}", false <= ALPHA * len(own)),
            f"{bound:.1%}",
            power,
            report.judged(f"{covered:.1%}", f"≥ {1 - ALPHA:.0%}", covered >= 1 - ALPHA),
        )


def _stored_runs(names, runs, seconds):
    """The store is named after the code of the tests, so that runs of other code are never mixed in."""
    sources = [*sorted(Path(inference.__file__).parent.glob("*.py")), Path(simulations.__file__)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    store, end = Path("results/benchmark") / f"confirm-{digest}.jsonl", monotonic() + seconds
    store.parent.mkdir(parents=True, exist_ok=True)
    done = [json.loads(line) for line in store.read_text().splitlines()] if store.exists() else []
    known = {(run["name"], run["seed"]) for run in done}
    for seed in range(runs):
        for name in names:
            if (name, seed) not in known and monotonic() < end:
                done.append({"name": name, "seed": seed} | one_run(name, seed))
                with store.open("a") as file:
                    print(json.dumps(done[-1]), file=file)
    return done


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SIMULATIONS)}; all by default")
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--seconds", type=float, default=math.inf, help="start no run after this long")
    given = parser.parse_args()
    if unknown := set(given.names) - set(SIMULATIONS):
        parser.error(f"no simulation is called {unknown.pop()!r}")
    confirming(Report(), given.names or list(SIMULATIONS), given.runs, given.seconds)
