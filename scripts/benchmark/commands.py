"""Whole commands in new processes, so that start-up counts."""

import math
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import hierpd
from hierpd.datasets.downloads import data_folder
from scripts.benchmark.measure import ONE_THREAD, Timing, median_seconds, python, seconds_of

_SERIAL_SECONDS = 60
_LASSO_CV = """
import sys
import numpy as np
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

table = np.loadtxt(sys.argv[1], delimiter=";", skiprows=1)
columns = StandardScaler().fit_transform(table[:, :-1])
products = PolynomialFeatures(2, include_bias=False).fit_transform(columns)
LassoCV(cv=KFold(5, shuffle=True, random_state=0)).fit(products, table[:, -1])
"""


def fit_command(report):
    """Needs winequality-red.csv (UCI data set 186) in `tables/` of the data folder."""
    wine = data_folder().resolve() / "tables" / "winequality-red.csv"
    with tempfile.TemporaryDirectory() as folder:
        commands = [
            ("-m", "hierpd", "fit", wine, "--target", "quality", "--splits", 0),
            ("-c", _LASSO_CV, wine),
        ]
        ours, theirs = (
            median_seconds(partial(python, *words, cwd=folder, **ONE_THREAD)) for words in commands
        )
    report.table(
        "Five-fold fit of the red wine file",
        "`hierpd fit --splits 0`",
        "`LassoCV` on explicit products",
        "ratio",
    )
    report.row(Timing(ours), Timing(theirs), report.judged(f"{ours / theirs:.2f}", "≤ 3", ours <= 3 * theirs))


def _sweep(repeats, jobs):
    settings = ("--set", "dataset.preset=dataset100-030", "--set", f"repeats={repeats}")
    with tempfile.TemporaryDirectory() as folder:
        seconds = seconds_of(partial(python, "-m", "hierpd", "sweep", *settings, "--jobs", jobs, cwd=folder))
        return seconds, hierpd.load_sweep(Path(folder)).drop(columns="seconds")


def jobs(report):
    _sweep(1, jobs=1)
    repeats, serial = 2, _sweep(2, jobs=1)[0]
    while serial < _SERIAL_SECONDS:
        repeats = math.ceil(repeats * 1.3 * _SERIAL_SECONDS / serial)
        serial = _sweep(repeats, jobs=1)[0]
    # The two settings take turns, so that a drift in the machine's speed meets both.
    times, results = zip(*(_sweep(repeats, jobs) for jobs in (2, 1, 2, 1, 2)), strict=True)
    serial, parallel = median([serial, *times[1::2]]), median(times[::2])
    report.table("A sweep on Dataset100", "cells", "`--jobs 1`", "`--jobs 2`", "speed-up", "results")
    ratio = report.judged(f"{serial / parallel:.2f}×", "≥ 1.7", serial >= 1.7 * parallel)
    are_equal = all(result.equals(results[0]) for result in results)
    same = "identical" if are_equal else report.judged("different", "identical", False)
    report.row(f"{len(results[0]):,}", Timing(serial), Timing(parallel), ratio, same)
