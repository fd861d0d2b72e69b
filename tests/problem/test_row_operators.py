"""Projections and proxes against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from hierpd.problem.penalties import EUCLIDEAN, LASSO, MAX_L1, MAX_LINF, Penalty, row_prox, split_prox

NAMED_POINTS = {
    "inside": [2, 1, 0.5, -0.5],
    "on the boundary": [0.5, 0.5, 1, 0],
    "apex": [-3, -2, 0.5, -0.25],
    "apex with unequal parts": [1, -9, 0.5, -0.25],
    "ties": [0.25, 0.25, 2, -2, 2, 2],
    "zeros": [0, 0, 0, 0],
    "zero entries": [0, 0, 3, 0, 0],
    "negative sum and no entries to move": [-1, 0, 0, 0],
    "one feature": [0.5, -0.25, -4],
}


def random_points(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        size = rng.integers(3, 9)
        point = rng.normal(size=size) * rng.choice([0.3, 3], size)
        metric = np.ones(size) if rng.random() < 0.5 else 10 ** rng.uniform(-1, 1, size)
        metric[1] = metric[0]
        yield point.round() if rng.random() < 0.3 else point, metric


def nearest(point, metric, cost=lambda x: 0, constraints=lambda x: []):
    x = cp.Variable(len(point))
    problem = cp.Problem(cp.Minimize(metric @ (x - point) ** 2 / 2 + cost(x)), constraints(x))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return x.value


def check_projection(kind, r, point, metric):
    expected = nearest(point, metric, constraints=lambda x: [cp.norm(x[2:], r) <= x[0] + x[1]])
    split_prox(Penalty(kind, True, 1.0, 1.0), point, metric)
    np.testing.assert_allclose(point, expected, atol=2e-5)
    assert np.linalg.norm(point[2:], r) <= point[0] + point[1] + 1e-12


EPIGRAPHS = pytest.mark.parametrize(("kind", "r"), [(MAX_L1, 1), (MAX_LINF, np.inf)])


@EPIGRAPHS
@pytest.mark.parametrize("name", NAMED_POINTS)
def test_projection_of_special_points(kind, r, name):
    point = np.array(NAMED_POINTS[name], float)
    check_projection(kind, r, point, np.ones(len(point)))


@EPIGRAPHS
def test_projection_of_random_points(kind, r):
    for point, metric in random_points(60):
        check_projection(kind, r, point, metric)


@pytest.mark.parametrize(
    ("kind", "term"),
    [
        (MAX_L1, lambda x: cp.maximum(cp.abs(x[0]), cp.norm1(x[1:]))),
        (MAX_LINF, cp.norm_inf),
        (EUCLIDEAN, cp.norm2),
        (LASSO, lambda x: cp.abs(x[0])),
    ],
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_row_prox(kind, term):
    def cost(x):
        return 1.3 * term(x) + 0.4 * cp.norm1(x[1:])

    for point, metric in random_points(40):
        ours, theirs = point.copy(), nearest(point, metric, cost)
        row_prox(Penalty(kind, False, 1.3, 0.4), ours, metric)
        # Clarabel places a point on a cone only to about 1e-4, so the sharp test is on the objective.
        values = [metric @ (x - point) ** 2 / 2 + cost(x).value for x in (ours, theirs)]
        assert values[0] <= values[1] + 1e-12
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
