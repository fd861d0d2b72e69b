"""adelie_worker.py REQUEST ANSWER: times one path of adelie. It runs in adelie's Python, without hierpd.

Both files are .npz archives, which `adelie_peer.py` writes and reads.
"""

import statistics
import sys
from time import perf_counter, process_time

import adelie
import numpy as np

CONSTANT = 1e-12
"""A product of standardised features with a variance under this is constant."""
SECONDS_OF_REPEATS = 1.5


def interactions(X, standardised):
    """All features, then (xᵢ, xⱼ, xᵢxⱼ) for each i < j. glinternet standardises the products."""
    n_rows, n_features = X.shape
    pairs = adelie.matrix.interaction(X, dict.fromkeys(range(n_features)))
    if standardised:
        upper = np.triu_indices(n_features, 1)
        means = (X.T @ X)[upper] / n_rows
        variances = ((X**2).T @ X**2)[upper] / n_rows - means**2
        centres, scales = np.zeros((len(means), 3)), np.ones((len(means), 3))
        centres[:, 2], scales[:, 2] = means, np.sqrt(np.where(variances > CONSTANT, variances, 1.0))
        pairs = adelie.matrix.standardize(pairs, centres.ravel(), scales.ravel())
    return adelie.matrix.concatenate([adelie.matrix.dense(X), pairs], axis=1)


def main(request_file, answer_file):
    request = dict(np.load(request_file))
    X, y = np.asfortranarray(request["X"]), request["y"]
    n_features = X.shape[1]
    n_pairs = n_features * (n_features - 1) // 2
    matrix = interactions(X, bool(request["standardised"]))
    settings = {
        "groups": np.concatenate([np.arange(n_features), n_features + 3 * np.arange(n_pairs)]),
        "penalty": np.concatenate([np.ones(n_features), np.full(n_pairs, np.sqrt(3))]),
        "early_exit": False,
        "progress_bar": False,
        "n_threads": 1,
    }
    if "tol" in request:
        settings["tol"] = float(request["tol"])
    if "lams" in request:
        settings["lmda_path"] = request["lams"] / len(y)  # adelie averages the loss that hierpd sums.
    else:
        settings |= {"lmda_path_size": int(request["n_lams"]), "min_ratio": float(request["lam_min_ratio"])}

    times, cpu_times = [], []
    while sum(times) < SECONDS_OF_REPEATS:
        start, cpu_start = perf_counter(), process_time()
        state = adelie.grpnet(matrix, adelie.glm.gaussian(y), **settings)
        times.append(perf_counter() - start)
        cpu_times.append(process_time() - cpu_start)
    betas = state.betas.tocoo()
    np.savez(
        answer_file,
        seconds=statistics.median(times),
        cpu_seconds=statistics.median(cpu_times),
        lams=state.lmdas * len(y),
        intercepts=state.intercepts,
        fit=betas.row,
        column=betas.col,
        value=betas.data,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
