"""How much faster is `hierpd sweep --jobs 2` than `--jobs 1`? Whole commands, start-up included.

Run it on an idle machine: python -m scripts.benchmark_jobs
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import hierpd
from hierpd.solvers.api import warm_up

TARGET = 1.7
SERIAL_SECONDS = 60
GRID = ("--set", "dataset.preset=dataset100-030")


def timed_sweep(repeats: int, jobs: int) -> tuple[float, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["sweep", *GRID, "--set", f"repeats={repeats}", "--jobs", str(jobs)]
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "hierpd", *command], cwd=folder, check=True, capture_output=True
        )
        seconds = time.perf_counter() - started
        return seconds, hierpd.load_sweep(Path(folder)).drop(columns="seconds")


def main() -> int:
    warm_up()  # so that no timed command compiles
    repeats, (serial, one) = 1, timed_sweep(1, jobs=1)
    while serial < SERIAL_SECONDS:
        repeats = math.ceil(repeats * min(1.15 * SERIAL_SECONDS / serial, 4))
        serial, one = timed_sweep(repeats, jobs=1)
    parallel, two = timed_sweep(repeats, jobs=2)
    ratio, same = serial / parallel, one.equals(two)
    print(f"{len(one)} cells: --jobs 1 took {serial:.1f} s and --jobs 2 took {parallel:.1f} s")
    print(f"{ratio:.2f}× (target {TARGET}×), with {'identical' if same else 'DIFFERENT'} results")
    return 0 if ratio >= TARGET and same else 1


if __name__ == "__main__":
    raise SystemExit(main())
