"""One λ at a time: our solvers against each other, against paper mode and against the peers."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from sklearn.linear_model import Lasso

from scripts.benchmark import cases, contenders
from scripts.benchmark.cases import VARIANTS, describe
from scripts.benchmark.measure import Timing, median_seconds
from scripts.benchmark.oracle import Task, objective

SYNTHETIC = ("Dataset30", "Dataset100")
FIRST_ORDER = ("pd", "fista", "admm")
PAPER_SECONDS = 10


def against_paper_mode(report):
    report.table("Tuned mode against paper mode", "data", "problem", "solver", "tuned", "paper", "speed-up")
    runs = [("pd", variant) for variant in VARIANTS] + [("fista", ("weak", np.inf)), ("admm", ("strong", 1))]
    for name, (solver, variant) in product(SYNTHETIC, runs):
        task = cases.regression(name, *variant)
        target = contenders.goal(task)
        ours, printed = (
            contenders.tuned(task, target, solver),
            contenders.paper(task, target, solver, PAPER_SECONDS),
        )
        at_least = (
            {"Dataset30": 50, "Dataset100": 100}[name] if (solver, variant) == ("pd", ("strong", 1)) else None
        )
        report.row(name, describe(task), solver, ours, printed, report.speedup(ours, printed, at_least))


def against_spams(report):
    report.table("Against SPAMS", "data", "problem", "SPAMS", "auto", "speed-up", "fista", "speed-up")
    for name, targets in {"Dataset30": (10, 1), "Dataset100": (50, 5)}.items():
        task = cases.regression(name, "weak", np.inf)
        target = contenders.goal(task)
        theirs, cells = contenders.spams(task, target), []
        for solver, at_least in zip(("auto", "fista"), targets, strict=True):
            ours = contenders.tuned(task, target, solver)
            cells += [ours, report.speedup(ours, theirs, at_least)]
        report.row(name, describe(task), theirs, *cells)


def against_clarabel(report):
    columns = ("Clarabel", "auto", "speed-up", *FIRST_ORDER, "speed-up of the slowest")
    report.table("Against Clarabel", "data", "problem", *columns)
    rows = [
        (name, cases.regression(name, constraint, r), 50 if r == 1 else 15, None)
        for name, (constraint, r) in product((*SYNTHETIC, "HIV N = 240"), VARIANTS)
    ] + [("Parkinson", task, 50, 10) for task in cases.parkinson_tasks()]
    for name, task, auto_target, others_target in rows:
        target = contenders.goal(task)
        theirs = contenders.clarabel(task, target)
        auto, *others = (contenders.tuned(task, target, solver) for solver in ("auto", *FIRST_ORDER))
        slowest = max(others, key=lambda timing: (not timing.reached, timing.seconds))
        ratios = report.speedup(auto, theirs, auto_target), report.speedup(slowest, theirs, others_target)
        report.row(name, describe(task), theirs, auto, ratios[0], *others, ratios[1])


def with_q_2(report):
    report.table("The solvers of q = 2", "data", "problem", *FIRST_ORDER)
    tasks = [(name, cases.regression(name, "weak", 1)) for name in (*SYNTHETIC, "HIV N = 240")]
    for (name, task), constraint in product(
        [*tasks, ("Parkinson", cases.parkinson_tasks()[0])], ("weak", "strong")
    ):
        task = replace(task, constraint=constraint, r=2)
        target = contenders.goal(task)
        report.row(name, describe(task), *(contenders.tuned(task, target, solver) for solver in FIRST_ORDER))


def where_peers_do_well(report):
    report.table("Where peers do well", "problem", "peer", "its time", "auto", "speed-up")
    X, y = cases.synthetic(30)
    rows = [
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
    for label, task, peer, contender in rows:
        target = contenders.goal(task)
        ours, theirs = contenders.tuned(task, target, "auto"), contender(task, target)
        report.row(label, peer, theirs, ours, report.speedup(ours, theirs))


def _lasso(task, target):
    fit = partial(Lasso(task.lam / len(task.y), fit_intercept=False, tol=1e-7).fit, task.X, task.y)
    v = fit().coef_[None]
    return Timing(median_seconds(fit), objective(task, v, np.zeros((1, v.size, v.size))) <= target)
