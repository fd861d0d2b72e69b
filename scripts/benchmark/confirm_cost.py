"""What the tests of interactions add to the time of a whole `hierpd fit`."""

import tempfile
from functools import partial
from statistics import median

from hierpd.datasets.downloads import data_folder
from scripts.benchmark.measure import ONE_THREAD, Timing, python, seconds_of

_ROUNDS = 3
TABLES = [
    ("winequality-red.csv", "--target quality", 2),
    ("diabetes.data", "--target Y", 4),
    ("abalone.data", "--target -1", 4),
    ("gbsg.csv", "--target rfstime --event status --ignore pid", 4),
    ("gbsg.csv", "--target status --ignore pid,rfstime", 4),
    ("insurance.csv", "--target Claims --task counts --exposure Holders", 4),
]
"""A file in `tables/` of the data folder, its flags, and the most that the ratio may be."""


def cost_of_tests(report, tables=TABLES, rounds=_ROUNDS):
    report.table(
        "`hierpd fit` with and without its tests", "table", "flags", "`--splits 0`", "50 splits", "ratio"
    )
    for name, flags, limit in tables:
        with tempfile.TemporaryDirectory() as folder:
            words = ("-m", "hierpd", "fit", data_folder().resolve() / "tables" / name, *flags.split())
            fits = [partial(python, *words, "--splits", n, cwd=folder, **ONE_THREAD) for n in (0, 50)]
            python(*words, "--splits", 1, cwd=folder, **ONE_THREAD)  # Compiles whatever either needs.
            # The two take turns, so that a drift in the machine's speed meets both.
            times = [[seconds_of(fit) for fit in fits] for _ in range(rounds)]
        without, tested = map(median, zip(*times, strict=True))
        ratio = report.judged(f"{tested / without:.2f}", f"≤ {limit}", tested <= limit * without)
        report.row(name, f"`{flags}`", Timing(without), Timing(tested), ratio)
