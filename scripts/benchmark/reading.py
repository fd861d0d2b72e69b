"""`hierpd predict` on large CSV files, against pandas merely reading them."""

import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pyarrow as pa
import pyarrow.csv

from scripts.benchmark.measure import ONE_THREAD, Timing, python

_FILE_BYTES, _TRAINING_ROWS, _TURNS = 100e6, 1000, 3
_PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
_PREDICT = (
    "from hierpd.cli import main; assert not main(['predict', 'model.h5', 'all.csv', '--out', 'out.csv'])"
)
_READ = "import pandas; pandas.read_csv('all.csv')"


def _measurements(rng, n_rows):
    return {f"x{j}": rng.normal(size=n_rows).round(4) for j in range(20)}


def _records(rng, n_rows):
    return {
        **{f"x{j}": rng.normal(size=n_rows) for j in range(6)},
        "age": rng.integers(18, 90, n_rows),
        "income": pa.array(rng.uniform(1e3, 9e4, n_rows).round(2), mask=rng.random(n_rows) < 0.05),
        "site": rng.choice([f"site {k}" for k in range(12)], n_rows),
        "sex": rng.choice(["female", "male"], n_rows),
        "visit": np.datetime64("2015-01-01") + rng.integers(0, 3000, n_rows),
    }


def _indicators(rng, n_rows):
    return {f"x{j}": rng.integers(0, 2, n_rows, np.int8) for j in range(100)}


TABLES = {
    "20 measurements": _measurements,
    "numbers, gaps, text and dates": _records,
    "100 columns of 0 and 1": _indicators,
}


def _write(path, make_columns, n_rows):
    rng = np.random.default_rng(0)
    columns = make_columns(rng, n_rows)
    signal = columns["x0"] + columns["x1"] + columns["x0"] * columns["x1"] + columns["x2"]
    table = pa.table(columns | {"y": (signal + rng.normal(size=n_rows)).round(3)})
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _seconds_and_megabytes(code, folder):
    start = perf_counter()
    kilobytes = int(python("-c", code + _PEAK, cwd=folder, **ONE_THREAD))
    return perf_counter() - start, kilobytes * 1024 / 1e6


def predict_command(report, tables=tuple(TABLES)):
    """Linux only, as it reads each process's high-water mark from /proc. Imports count on both sides."""
    report.table(
        "`hierpd predict` on a CSV file of 100 MB",
        "columns",
        "rows",
        "`predict`",
        "`pandas.read_csv`",
        "ratio",
        "peak",
    )
    for name in tables:
        with tempfile.TemporaryDirectory() as folder:
            _write(training := Path(folder) / "training.csv", TABLES[name], _TRAINING_ROWS)
            n_rows = round(_TRAINING_ROWS * _FILE_BYTES / training.stat().st_size)
            _write(Path(folder) / "all.csv", TABLES[name], n_rows)
            python("-m", "hierpd", "fit", training, "--target", "y", "--out", "model.h5", cwd=folder)
            # The two take turns, so that a drift in the machine's speed meets both.
            runs = [_seconds_and_megabytes(code, folder) for code in (_PREDICT, _READ) * _TURNS]
        ours, theirs = (median(seconds for seconds, _ in runs[side::2]) for side in (0, 1))
        peak = max(megabytes for _, megabytes in runs[::2])
        ratio = report.judged(f"{ours / theirs:.2f}", "≤ 3", ours <= 3 * theirs)
        memory = report.judged(f"{peak:.0f} MB", "< 700", peak < 700)
        report.row(name, f"{n_rows:,}", Timing(ours), Timing(theirs), ratio, memory)
