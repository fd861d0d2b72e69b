"""adelie_worker.py REQUEST ANSWER: times one path of adelie. It runs in adelie's Python, without hierpd.

Both files are .npz archives, which `adelie_peer.py` writes and reads.
"""

import statistics
import sys
from time import perf_counter

import adelie
import numpy as np

CONSTANT = 1e-12
"""A product of standardised features with a variance under this is constant."""
SECONDS_OF_REPEATS = 0.7


def interactions(X):
    """All features, then (xᵢ, xⱼ, xᵢxⱼ) for each i < j, with the product standardised."""
    n_rows, n_features = X.shape
    pairs = adelie.matrix.interaction(X, dict.fromkeys(range(n_features)))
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
    matrix = interactions(X)
    settings = {
        "groups": np.concatenate([np.arange(n_features), n_features + 3 * np.arange(n_pairs)]),
        "penalty": np.concatenate([np.ones(n_features), np.full(n_pairs, np.sqrt(3))]),
        "early_exit": False,
        "progress_bar": False,
        "n_threads": 1,
        "tol": float(request["tol"]),
        "lmda_path": request["lams"] / len(y),  # adelie averages the loss that hierpd sums.
    }

    times = []
    while sum(times) < SECONDS_OF_REPEATS:
        start = perf_counter()
        state = adelie.grpnet(matrix, adelie.glm.gaussian(y), **settings)
        times.append(perf_counter() - start)
    betas = state.betas.tocoo()
    np.savez(answer_file, seconds=statistics.median(times), fit=betas.row, column=betas.col, value=betas.data)


if __name__ == "__main__":
    main(*sys.argv[1:])
