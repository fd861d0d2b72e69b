"""adelie, called in an environment of its own, since it needs NumPy 1."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.benchmark.measure import ONE_THREAD

_WORKER = Path(__file__).with_name("adelie_worker.py")


class AdeliePath(NamedTuple):
    seconds: float
    """Of `grpnet` alone, on one thread. Building its matrix is left out."""
    fit: np.ndarray
    """With `column` and `value`, the non-zero coefficients: the features, then three for each pair i < j."""
    column: np.ndarray
    value: np.ndarray


def glinternet_path(Z, y, lams, tol):
    """glinternet's very problem on the standardised features Z, at these λ, with an intercept."""
    python = os.environ.get("HIERPD_ADELIE_PYTHON", ".venv-adelie/bin/python")
    if not Path(python).is_file():
        raise RuntimeError(f"There is no {python}. Set HIERPD_ADELIE_PYTHON to a Python that has adelie.")
    with tempfile.TemporaryDirectory() as folder:
        request_file, answer_file = Path(folder, "request.npz"), Path(folder, "answer.npz")
        np.savez(request_file, X=Z, y=y, lams=lams, tol=tol)
        command = [python, "-I", _WORKER, request_file, answer_file]
        done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        with np.load(answer_file) as answer:
            return AdeliePath(**{name: answer[name][()] for name in AdeliePath._fields})
