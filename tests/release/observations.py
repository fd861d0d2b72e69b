"""What a release shows through its public interface alone, as plain values.

`python -m tests.release.observations FILE`, run against a release, records them for test_release.py.
"""

import contextlib
import io
import json
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import hierpd
from hierpd.cli import main

SMALL = ("--set", "dataset.features=8", "--set", "dataset.samples=60")
SWEEP = """
dataset: {name: synthetic, features: 6, samples: 40}
sweep:
  - {lambda: [4, 16], r: [1, inf], solver: [auto, admm], finish: true}
  - {lambda: [4], model: [ridge, lasso, main-effects]}
  - {lambda: [4], mode: paper, solver: [pd, admm], tol: 0, max_iter: 5}
"""


def arrays(n_classes=0):
    rng = np.random.default_rng(7)
    X = rng.normal(size=(120, 6))
    y = 2 * X[:, 0] - X[:, 1] + 2 * X[:, 0] * X[:, 1] + rng.normal(size=120)
    return X, y.argsort().argsort() * n_classes // len(y) if n_classes else y


def table(n_classes=0):
    X, y = arrays(n_classes)
    frame = pd.DataFrame(X.round(4), columns=list("abcdef"))
    frame["site"] = np.array(["north", "south", "west"])[np.arange(120) % 3]
    frame["batch"], frame["w"] = np.arange(120) // 4, 1 + np.arange(120) % 2
    frame["y"] = [f"class{label}" for label in y] if n_classes else y.round(4)
    frame.to_csv("table.csv", index=False)
    return "table.csv"


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        assert main([*arguments, "--json"]) == 0
    return json.loads(out.getvalue())


def objectives():
    seen = {}
    losses = [("squared", 0), ("squared_hinge", 2), ("squared_hinge", 3), ("logistic", 2), ("logistic", 3)]
    norms = [{"r": 1}, {"r": "inf"}, {"q": 2}]
    for (loss, n_classes), constraint, norm in product(losses, ("weak", "strong"), norms):
        options = {"loss": loss, "constraint": constraint, "fit_intercept": True, **norm}
        largest = hierpd.lambda_max(*arrays(n_classes), **options)
        fit = hierpd.solve(*arrays(n_classes), largest / 20, tol=1e-8, **options)
        seen[f"{loss} {n_classes} {constraint} {norm}"] = [largest, fit.objective]
    for model in ("ridge", "lasso", "main-effects"):
        seen[model] = [[fit.lam, fit.objective] for fit in hierpd.path(*arrays(), n_lams=3, model=model)]
    return seen


def outcomes():
    X, y = arrays()
    times = np.column_stack([np.exp(-y / 4).round(1) + 0.1, np.arange(120) % 4 > 0])
    cases = {
        "counts": (np.exp(y / 4).round(), {"loss": "poisson", "offset": X[:, 5], "fit_intercept": True}),
        "survival": (times, {"loss": "cox", "strata": np.arange(120) % 2}),
        "glinternet": (y, {"model": "glinternet", "fit_intercept": True}),
        "chosen": (y, {"interact_with": [0], "pairs": [(2, 3)], "penalty_factor": [0, 2, 1, 1, 1, 1]}),
    }
    seen = {}
    for name, (target, options) in cases.items():
        largest = hierpd.lambda_max(X, target, **options)
        seen[name] = [largest, hierpd.solve(X, target, largest / 10, tol=1e-8, **options).objective]
    return seen


def findings():
    """The p-values have changed since, so only the columns and what is confirmed."""
    pairs = hierpd.confirm(hierpd.HierarchicalRegressor(), *arrays(), splits=4, alpha=0.01, random_state=0)
    return {"columns": dict.fromkeys(pairs), "confirmed": pairs.name[pairs.confirmed].tolist()}


def paper_iterates():
    seen = {}
    for solver, constraint, r in product(("pd", "fista", "admm"), ("weak", "strong"), (1, "inf")):
        fit = hierpd.solve(
            *arrays(), 8, solver=solver, mode="paper", constraint=constraint, r=r, tol=0, max_iter=20
        )
        seen[f"{solver} {constraint} {r}"] = [fit.objective, fit.inner_iterations, fit.v.tolist()]
    return seen


def estimators():
    """Held-out losses depend on the folds, so they hold those too."""
    seen = {}
    cases = {
        "regression": (hierpd.HierarchicalRegressorCV(), 0, {}),
        "grouped": (hierpd.HierarchicalRegressorCV(selection="1se"), 0, {"groups": np.arange(120) // 4}),
        "logistic": (hierpd.HierarchicalClassifierCV(), 3, {}),
        "hinge": (hierpd.HierarchicalClassifierCV(loss="squared_hinge", random_state=3), 2, {}),
    }
    for name, (estimator, n_classes, keywords) in cases.items():
        estimator.fit(*arrays(n_classes), **keywords)
        seen[name] = {
            "lambda": estimator.lam_,
            "losses": estimator.cv_results_["loss"].tolist()[:6],
            "columns": dict.fromkeys([*estimator.terms_, *estimator.cv_results_]),
        }
    return seen


def _outline(result):
    """Every key, and the numbers that do not depend on the clock or on the solver's route."""
    kept = {key: result[key] for key in ("lambda", "lambda2", "objective", "metrics")}
    return dict.fromkeys(result) | kept | {"terms": {0: dict.fromkeys(result["terms"][0])}}


def runs():
    from_table = ("--set", "dataset.name=table", "--set", "dataset.target=y", "--set")
    results = {
        "chosen": command("run", *SMALL),
        "ridge": command("run", *SMALL, "--set", "model=ridge"),
        "table": command("run", *from_table, f"dataset.path={table()}", "--set", "dataset.group=batch"),
        "classes": command("run", *from_table, f"dataset.path={table(2)}", "--set", "loss=logistic"),
    }
    return {name: _outline(result) | {"config": result["config"]} for name, result in results.items()}


def fits():
    roles = ("--target", "y", "--group", "batch", "--weights", "w", "--covariate", "f")
    return {
        "regression": _outline(command("fit", table(), *roles)),
        "classes": _outline(
            command(
                "fit",
                table(3),
                "--target",
                "y",
                "--ignore",
                "batch,w",
                "--seed",
                "2",
                "--model",
                "hierarchical",
            )
        ),
    }


def sweep():
    Path("grid.yaml").write_text(SWEEP)
    result = command("sweep", "grid.yaml")
    frame = hierpd.load_sweep(result["output"])
    with h5py.File(result["output"]) as file:
        data_hash = file.attrs["data_hash"]
    return dict.fromkeys(result) | {
        "data_hash": data_hash,
        "objectives": frame["objective"].tolist(),
        "columns": dict.fromkeys(frame),
    }


OBSERVATIONS = {
    each.__name__: each
    for each in (objectives, outcomes, findings, paper_iterates, estimators, runs, fits, sweep)
}


def observe(name):
    quiet = warnings.catch_warnings(action="ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quiet:
        return json.loads(json.dumps(OBSERVATIONS[name]()))


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(observe(name))}" for name in OBSERVATIONS]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
