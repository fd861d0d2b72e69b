"""What the tests of sweeps share."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

import hierpd

SMALL = "dataset: {features: 5, samples: 40}\n"
GRID = SMALL + "repeats: 2\nsweep: {constraint: [weak, strong], lambda: [0.2, 2, 20]}\n"


def sweep(cli, text, *arguments):
    Path("grid.yaml").write_text(text)
    return cli("sweep", "grid.yaml", "--json", *arguments)


def assert_same_results(folder, other):
    frames = [hierpd.load_sweep(place).drop(columns="seconds") for place in (folder, other)]
    pd.testing.assert_frame_equal(*frames, check_exact=True)


def start(*arguments, **options):
    """A real process, in a process group of its own as under a shell."""
    command = [sys.executable, "-m", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, **streams | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return value


def stored_paths(folder="results"):
    return sorted(Path(folder, "cells").glob("*.h5"))
