"""Times the whole `hierpd fit` command on the red wine file against LassoCV on explicit products.

    python scripts/benchmark_fit.py PATH/TO/winequality-red.csv

Both sides are new processes on one thread, so imports count. Exits 1 if the ratio is above the target.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_RATIO = 3
LASSO = """
import sys
import numpy as np
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

table = np.loadtxt(sys.argv[1], delimiter=";", skiprows=1)
standardised = StandardScaler().fit_transform(table[:, :-1])
products = PolynomialFeatures(2, include_bias=False).fit_transform(standardised)
model = LassoCV(cv=KFold(5, shuffle=True, random_state=0)).fit(products, table[:, -1])
print(model.mse_path_.mean(axis=1).min())
"""


def run(arguments: list[str]) -> tuple[float, str]:
    """The seconds that a Python process takes, and what it prints."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def main() -> int:
    default = Path(os.environ.get("HIERPD_DATA", "data")) / "tables" / "winequality-red.csv"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", default=str(default))
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        ours = ["-m", "hierpd", "fit", given.file, "--target", "quality", "--json", "--out", f"{folder}/m.h5"]
        theirs = ["-c", LASSO, given.file]
        # Untimed: the first run may compile, and fills the disk cache.
        errors = json.loads(run(ours)[1])["metrics"]["cv_mse"], float(run(theirs)[1])
        times = [(run(ours)[0], run(theirs)[0]) for _ in range(given.repeats)]
    medians = [statistics.median(side) for side in zip(*times, strict=True)]
    for name, seconds, error in zip(("hierpd fit", "LassoCV"), medians, errors, strict=True):
        print(f"{name:10}  {seconds:5.2f} s  cross-validated MSE {error:.4f}")
    print(f"ratio {medians[0] / medians[1]:.2f}; the target is at most {TARGET_RATIO}")
    return int(medians[0] > TARGET_RATIO * medians[1])


if __name__ == "__main__":
    sys.exit(main())
