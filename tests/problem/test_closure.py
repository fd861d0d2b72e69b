from itertools import product

import numpy as np
import pytest

from hierpd.problem.penalties.norms.closure import best_subgraph


def test_the_best_subgraph_matches_brute_force():
    rng = np.random.default_rng(0)
    subsets = np.array(list(product([False, True], repeat=7)))
    for _ in range(200):
        ends = np.argwhere(np.triu(rng.random((7, 7)) < rng.random(), 1)).copy(order="C")
        excess, weight = rng.integers(-6, 2, 7).astype(float), rng.integers(1, 4, len(ends)).astype(float)
        values = subsets @ excess + subsets[:, ends].all(axis=2) @ weight
        chosen = best_subgraph(excess.copy(), ends, weight)
        assert chosen @ excess + chosen[ends].all(axis=1) @ weight == pytest.approx(values.max())
