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


def public_table(name, **options):
    """A file in `tables/` of the data folder."""
    return pd.read_csv(downloads.data_folder() / "tables" / name, **options)


@cache
def public_data(name):
    """All rows of a public data set."""
    if name.startswith("hiv"):
        rows, _ = Hiv(bin_size={"hiv24": 10, "hiv240": 1}[name]).read()
        return rows.X, rows.y
    if name == "parkinson":
        rows = Parkinson().read()
        return _standardised(rows.X), rows.y
    if name == "diabetes":
        table = public_table("diabetes.data", sep="\t")
        return _standardised(table.iloc[:, :10].to_numpy(float)), table["Y"].to_numpy(float)
    if name == "gbsg":
        table = public_table("gbsg.csv")
        features, outcome = table.loc[:, "age":"hormon"], table[["rfstime", "status"]]
        return _standardised(features.to_numpy(float)), outcome.to_numpy(float)
    if name == "insurance":
        table = public_table("insurance.csv")
        codes = np.column_stack([pd.factorize(table[column])[0] for column in ("District", "Group", "Age")])
        return _standardised(codes), table["Claims"].to_numpy(float)
    table = public_table("abalone.data", header=None, nrows=600)
    if name == "abalone-rings":
        return _standardised(table.iloc[:, 1:8].to_numpy(float)), table[8].to_numpy(float)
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
            yield row["data"], _reference_task(row), float(row["objective"])


def _reference_task(row):
    """Unless a column says so, λ₂ is λ/2, squares are allowed, and there is an intercept but for Cox."""
    X, y = public_data(row["data"])
    factors = [float(factor) for factor in row.get("penalty_factor", "").split()]
    return Task(
        X,
        y,
        lam=float(row.get("lambda") or row["lambda1"]),
        lam2=float(row["lambda2"]) if "lambda2" in row else None,
        constraint=row["constraint"],
        r=float(row["r"]),
        q=float(row["q"]) if "q" in row else None,
        loss=row.get("loss", "squared"),
        reduction=row.get("reduction"),
        squares=row.get("squares", "true") == "true",
        fit_intercept=row.get("intercept", "true") == "true" and row.get("loss") != "cox",
        offset=np.log(public_table("insurance.csv")["Holders"].to_numpy())
        if row["data"] == "insurance"
        else None,
        interact_with=[int(feature) for feature in row.get("interact_with", "").split()] or None,
        penalty_factor=np.r_[factors, np.ones(X.shape[1] - len(factors))] if factors else None,
    )


def describe(task):
    norm = f"r = {task.r:g}" if task.has_epigraph else f"q = {task.outer_order:g}, r = {task.r:g}"
    loss = {"squared": "", "squared_hinge": "hinge, "}.get(task.loss, f"{task.loss}, ")
    return f"{loss}{task.constraint} {norm}, λ = {task.lam:g}".replace("inf", "∞")
