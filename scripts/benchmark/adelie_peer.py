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
    """Of `grpnet` alone, on one thread and at its default tolerance. Building its matrix is left out."""
    cpu_seconds: float
    lams: np.ndarray
    """On hierpd's scale, where the squared loss is a sum."""
    intercepts: np.ndarray
    fit: np.ndarray
    """With `column` and `value`, the non-zero coefficients: the features, then three for each pair i < j."""
    column: np.ndarray
    value: np.ndarray


def own_path(X, y, n_lams=20, lam_min_ratio=0.01):
    """A least-squares path with an intercept, adelie's own penalty on all pairs, and its own grid."""
    return _ask(X=X, y=y, standardised=False, n_lams=n_lams, lam_min_ratio=lam_min_ratio)


def glinternet_path(Z, y, lams):
    """glinternet's very problem on the standardised features Z, at these λ."""
    return _ask(X=Z, y=y, standardised=True, lams=lams)


def _ask(**request):
    python = os.environ.get("HIERPD_ADELIE_PYTHON", ".venv-adelie/bin/python")
    if not Path(python).is_file():
        raise RuntimeError(f"There is no {python}. Set HIERPD_ADELIE_PYTHON to a Python that has adelie.")
    with tempfile.TemporaryDirectory() as folder:
        request_file, answer_file = Path(folder, "request.npz"), Path(folder, "answer.npz")
        np.savez(request_file, **request)
        command = [python, "-I", _WORKER, request_file, answer_file]
        done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        with np.load(answer_file) as answer:
            return AdeliePath(**{name: answer[name][()] for name in AdeliePath._fields})
