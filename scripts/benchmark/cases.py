"""The problems that the benchmark times, and the data behind the reference optima."""

import csv
from functools import cache

import numpy as np
import pandas as pd

from hierpd.datasets import downloads
from hierpd.datasets.hiv import Hiv
from hierpd.datasets.parkinson import Parkinson
from hierpd.datasets.synthetic import Synthetic
from scripts.benchmark.oracle import Task

VARIANTS = [("weak", 1), ("strong", 1), ("weak", np.inf), ("strong", np.inf)]

# In the order of VARIANTS. The synthetic ones are the paper's.
_LAMBDAS = {"Dataset30": (8, 8, 14, 16), "Dataset100": (10, 10, 10, 18), "HIV N = 240": (2, 2, 2, 2)}


def synthetic(features, samples=300):
    """The training rows of the default seed, as `hierpd run` draws them."""
    train = Synthetic(features=features, samples=samples).load(np.random.default_rng([0, 0])).splits["train"]
    return train.X, train.y


def _standardised(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


@cache
def public_data(name):
    """All rows of a public data set. Diabetes and abalone must be in `tables/` of the data folder."""
    if name.startswith("hiv"):
        rows, _ = Hiv(bin_size={"hiv24": 10, "hiv240": 1}[name]).read()
        return rows.X, rows.y
    if name == "parkinson":
        rows = Parkinson().read()
        return _standardised(rows.X), rows.y
    if name == "diabetes":
        table = pd.read_csv(downloads.data_folder() / "tables" / "diabetes.data", sep="\t")
        return _standardised(table.iloc[:, :10].to_numpy(float)), table["Y"].to_numpy(float)
    table = pd.read_csv(downloads.data_folder() / "tables" / "abalone.data", header=None, nrows=600)
    return _standardised(table.iloc[:, 1:].to_numpy(float)), table[0].to_numpy(str)


def regression(name, constraint, r):
    X, y = public_data("hiv240") if name.startswith("HIV") else synthetic(int(name.removeprefix("Dataset")))
    return Task(X, y, _LAMBDAS[name][VARIANTS.index((constraint, r))], constraint=constraint, r=r)


def parkinson_tasks():
    X, y = public_data("parkinson")
    settings = [
        ("squared_hinge", 0.01, 0.01, VARIANTS),
        ("squared_hinge", 0.0001, 0.01, VARIANTS[:2]),
        ("logistic", 0.005, 0.0025, VARIANTS),
    ]
    return [
        Task(X, y, lam, lam2, constraint=constraint, r=r, loss=loss, fit_intercept=loss == "logistic")
        for loss, lam, lam2, variants in settings
        for constraint, r in variants
    ]


def reference_rows(path):
    """(data set, task, optimal objective) for each row of a table of optima."""
    with path.open() as file:
        for row in csv.DictReader(file):
            names = {key: row[key] for key in ("constraint", "loss", "reduction")}
            flags = {"fit_intercept": row["intercept"] == "true", "squares": row["squares"] == "true"}
            lams = float(row["lambda1"]), float(row["lambda2"])
            task = Task(*public_data(row["data"]), *lams, r=float(row["r"]), **names, **flags)
            yield row["data"], task, float(row["objective"])


def describe(task):
    norm = {1: "r = 1", np.inf: "r = ∞", 2: "q = 2"}[task.r]
    loss = {"squared": "", "squared_hinge": "hinge, ", "logistic": "logistic, "}[task.loss]
    return f"{loss}{task.constraint} {norm}, λ = {task.lam:g}"
