"""One λ at a time: our solvers against each other, against paper mode and against the peers."""

from dataclasses import replace
from functools import cache, partial
from itertools import product
from statistics import geometric_mean

import numpy as np
from sklearn.linear_model import Lasso

import hierpd
from scripts.benchmark import cases, contenders
from scripts.benchmark.cases import VARIANTS, describe
from scripts.benchmark.measure import Timing, median_seconds
from scripts.benchmark.oracle import Task, objective

SYNTHETIC = ("Dataset30", "Dataset100")
REGRESSIONS = (*SYNTHETIC, "HIV N = 240")
FIRST_ORDER = ("pd", "fista", "admm")
PAPER_SECONDS = 10


def against_paper_mode(report):
    report.table(
        "Tuned mode, alone, against paper mode", "data", "problem", "solver", "tuned", "paper", "speed-up"
    )
    runs = [("pd", variant) for variant in VARIANTS] + [("fista", ("weak", np.inf)), ("admm", ("strong", 1))]
    for name, (solver, variant) in product(SYNTHETIC, runs):
        task = cases.regression(name, *variant)
        target = contenders.goal(task)
        ours, printed = (
            contenders.tuned(task, target, solver, finish=False),
            contenders.paper(task, target, solver, PAPER_SECONDS),
        )
        at_least = (
            {"Dataset30": 50, "Dataset100": 100}[name] if (solver, variant) == ("pd", ("strong", 1)) else None
        )
        report.row(name, describe(task), solver, ours, printed, report.speedup(ours, printed, at_least))


def against_spams(report):
    report.table("Against SPAMS", "data", "problem", "SPAMS", "auto", "speed-up", "FISTA alone", "speed-up")
    for name, targets in {"Dataset30": (10, 1), "Dataset100": (50, 5)}.items():
        task = cases.regression(name, "weak", np.inf)
        target = contenders.goal(task)
        theirs, cells = contenders.spams(task, target), []
        for solver, at_least in zip(("auto", "fista"), targets, strict=True):
            ours = contenders.tuned(task, target, solver, finish=solver == "auto")
            cells += [ours, report.speedup(ours, theirs, at_least)]
        report.row(name, describe(task), theirs, *cells)


@cache
def clarabel_rows():
    """Each data set and task, with the least speed-ups of `auto` and of the other solvers."""
    return [
        (name, cases.regression(name, constraint, r), 50 if r == 1 else 15, None)
        for name, (constraint, r) in product(REGRESSIONS, VARIANTS)
    ] + [("Parkinson", task, 50, 10) for task in cases.parkinson_tasks()]


@cache
def _target_and_clarabel(row):
    """Two tables share these, as Clarabel takes minutes."""
    task = clarabel_rows()[row][1]
    target = contenders.goal(task)
    return target, contenders.clarabel(task, target)


def alone(report):
    counts = [f"{solver} gradients" for solver in FIRST_ORDER]
    report.table("PD, FISTA and ADMM alone", "data", "problem", *counts, *FIRST_ORDER, "Clarabel")
    rows = []
    for row, (name, task, *_) in enumerate(clarabel_rows()[: len(REGRESSIONS) * len(VARIANTS)]):
        target, theirs = _target_and_clarabel(row)
        gradients = [
            hierpd.solve(**task.arguments, solver=one, finish=False).gradients for one in FIRST_ORDER
        ]
        times = [*(contenders.tuned(task, target, one, finish=False) for one in FIRST_ORDER), theirs]
        report.row(name, describe(task), *(f"{count:,}" for count in gradients), *times)
        rows.append((gradients, times))
    gradients = [geometric_mean(column) for column in zip(*(row[0] for row in rows), strict=True)]
    times = [
        Timing(geometric_mean(time.seconds for time in column), all(time.reached for time in column))
        for column in zip(*(row[1] for row in rows), strict=True)
    ]
    report.row("geometric mean", "", *(f"{count:,.0f}" for count in gradients), *times)
    work, time = gradients[0] / gradients[1], times[0].seconds / times[1].seconds
    report.say(
        f"\nPD takes {report.judged(f'{work:.2f}', '≤ 2', work <= 2)} times FISTA's gradients and "
        f"{report.judged(f'{time:.2f}', '≤ 3', time <= 3)} times its time, and is "
        f"{report.speedup(times[0], times[-1], 30)} as fast as Clarabel."
    )


def against_clarabel(report):
    columns = ("Clarabel", "auto", "speed-up", *FIRST_ORDER, "speed-up of the slowest")
    report.table("Against Clarabel, with the finishing step", "data", "problem", *columns)
    for row, (name, task, auto_target, others_target) in enumerate(clarabel_rows()):
        target, theirs = _target_and_clarabel(row)
        auto, *others = (contenders.tuned(task, target, solver) for solver in ("auto", *FIRST_ORDER))
        slowest = max(others, key=lambda timing: (not timing.reached, timing.seconds))
        ratios = report.speedup(auto, theirs, auto_target), report.speedup(slowest, theirs, others_target)
        report.row(name, describe(task), theirs, auto, ratios[0], *others, ratios[1])


def q_2_rows():
    tasks = [(name, cases.regression(name, "weak", 1)) for name in REGRESSIONS]
    return [
        (name, replace(task, constraint=constraint, r=2))
        for name, task in [*tasks, ("Parkinson", cases.parkinson_tasks()[0])]
        for constraint in ("weak", "strong")
    ]


def other_norms(report):
    solvers = ("auto", *FIRST_ORDER)
    report.table("Norms that have no active-set method", "data", "problem", *solvers)
    plain = cases.regression("Dataset30", "weak", 1)
    general = [
        ("Dataset30", replace(plain, constraint=constraint, q=q, r=r))
        for (q, r), constraint in product(((np.inf, 2), (2, 1), (1.5, 1.5)), ("weak", "strong"))
    ]
    for name, task in [*q_2_rows(), *general]:
        target = contenders.goal(task)
        report.row(name, describe(task), *(contenders.tuned(task, target, solver) for solver in solvers))


def rows_for_peers():
    X, y = cases.synthetic(30)
    return [
        ("10 rows, 3 features", Task(X[:10, :3], y[:10], 1.0), "Clarabel", contenders.clarabel),
        (
            "Dataset30, main effects only, λ = 8",
            Task(X, y, 8.0, model="main-effects"),
            "scikit-learn",
            _lasso,
        ),
        (
            "Dataset30, weak r = ∞, λ = 300, λ₂ = 0.01: Θ is dense",
            Task(X, y, 300.0, 0.01, constraint="weak", r=np.inf),
            "SPAMS",
            contenders.spams,
        ),
    ]


def where_peers_do_well(report):
    report.table("Where peers do well", "problem", "peer", "its time", "auto", "speed-up")
    for label, task, peer, contender in rows_for_peers():
        target = contenders.goal(task)
        ours, theirs = contenders.tuned(task, target, "auto"), contender(task, target)
        report.row(label, peer, theirs, ours, report.speedup(ours, theirs))


def _lasso(task, target):
    fit = partial(Lasso(task.lam / len(task.y), fit_intercept=False, tol=1e-7).fit, task.X, task.y)
    v = fit().coef_[None]
    return Timing(median_seconds(fit), objective(task, v, np.zeros((1, v.size, v.size))) <= target)
