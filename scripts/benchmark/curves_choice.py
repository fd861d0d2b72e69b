"""When `fit` takes curves, on simulated tables."""

import numpy as np
import pandas as pd

import hierpd
from hierpd.modelling.cross_validation import SearchSpec
from hierpd.modelling.model_choice import choose_model
from hierpd.modelling.splits import make_folds

RUNS = 20
TRUTHS = {
    "lines": lambda X: X.a - 0.7 * X.b + 0.5 * (X.kind == "p"),
    "lines and products": lambda X: X.a - 0.7 * X.b + X.a * X.b + 0.8 * X.c * (X.kind == "p"),
    "a wave and a product": lambda X: np.sin(2.5 * X.a) + X.b + X.b * X.c,
}
OUTCOMES = {
    "squared": lambda score, rng: score + rng.normal(size=len(score)),
    "logistic": lambda score, rng: score + rng.logistic(size=len(score)) > 0,
    "poisson": lambda score, rng: rng.poisson(np.exp(1 + score / 3)),
}


def table(n_rows, truth, loss, rng):
    """Three normal columns, a skewed one, a flat one and a factor."""
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=list("abc"))
    X = X.assign(d=rng.lognormal(size=n_rows), e=rng.random(n_rows), kind=rng.choice(list("pqr"), n_rows))
    return X, OUTCOMES[loss](TRUTHS[truth](X).to_numpy(), rng)


def takes_curves(n_rows, truth, loss, seed):
    X, y = table(n_rows, truth, loss, np.random.default_rng(seed))
    kind = hierpd.HierarchicalClassifier if loss == "logistic" else hierpd.HierarchicalRegressor
    data, spec = kind(loss=loss).prepare(X, y)
    folds = make_folds(n_rows, 5, np.random.RandomState(0), kinds=data.family(loss).kinds(data.y))
    return choose_model(data, folds, spec, SearchSpec(keeps_path=False)).spec.has_curves


def choices(report):
    columns = ("truth", "loss", "rows", f"runs of {RUNS} that keep the paper's model")
    report.table("The choice of `fit --model auto`", *columns)
    for truth in TRUTHS:
        for loss, n_rows in [("squared", 100), ("squared", 1000), ("logistic", 500), ("poisson", 300)]:
            kept = sum(not takes_curves(n_rows, truth, loss, seed) for seed in range(RUNS))
            cell = kept if "wave" in truth else report.judged(kept, f"≥ {0.9 * RUNS:g}", kept >= 0.9 * RUNS)
            report.row(truth, loss, n_rows, cell)
