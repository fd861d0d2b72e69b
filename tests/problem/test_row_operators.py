"""Projections and proxes against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from hierpd.problem.penalties.norms.euclidean import Euclidean
from hierpd.problem.penalties.norms.lasso import Lasso
from hierpd.problem.penalties.norms.max_l1 import MaxL1
from hierpd.problem.penalties.norms.max_linf import MaxLinf
from hierpd.problem.penalties.norms.mixed import Mixed
from hierpd.problem.penalties.rows.support import Rows
from hierpd.problem.penalties.thresholds import soft_threshold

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


def one_row(point):
    return Rows(np.array([0, len(point)]), np.arange(len(point)) - 1)


def check_projection(norm, r, point, metric):
    expected = nearest(point, metric, constraints=lambda x: [cp.norm(x[2:], r) <= x[0] + x[1]])
    norm.project(one_row(point), point, metric, np.ones(1))
    np.testing.assert_allclose(point, expected, atol=2e-5)
    assert np.linalg.norm(point[2:], r) <= point[0] + point[1] + 1e-12


EPIGRAPHS = pytest.mark.parametrize(("norm", "r"), [(MaxL1(), 1), (MaxLinf(), np.inf)])


@EPIGRAPHS
@pytest.mark.parametrize("name", NAMED_POINTS)
def test_projection_of_special_points(norm, r, name):
    point = np.array(NAMED_POINTS[name], float)
    check_projection(norm, r, point, np.ones(len(point)))


@EPIGRAPHS
def test_projection_of_random_points(norm, r):
    for point, metric in random_points(30):
        check_projection(norm, r, point, metric)


@pytest.mark.parametrize(
    ("norm", "term"),
    [
        (MaxL1(), lambda x: cp.maximum(cp.abs(x[0]), cp.norm1(x[1:]))),
        (MaxLinf(), cp.norm_inf),
        (Euclidean(), cp.norm2),
        (Lasso(), lambda x: cp.abs(x[0])),
        (Mixed(3, 1.5), lambda x: cp.norm(cp.hstack([cp.abs(x[0]), cp.norm(x[1:], 1.5)]), 3)),
    ],
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_row_prox(norm, term):
    def cost(x):
        return 1.3 * term(x) + 0.4 * cp.norm1(x[1:])

    for point, metric in random_points(20):
        ours, theirs = point.copy(), nearest(point, metric, cost)
        soft_threshold(ours, 0.4 * (np.arange(len(ours)) > 0), metric)
        norm.prox(one_row(ours), ours, metric, np.array([1.3]))
        # Clarabel places a point on a cone only to about 1e-4, so the sharp test is on the objective.
        values = [metric @ (x - point) ** 2 / 2 + cost(x).value for x in (ours, theirs)]
        assert values[0] <= values[1] + 1e-12
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


ORDERS = [1, 1.01, 1.5, 2, 3, 60, np.inf]


@pytest.mark.parametrize("q", ORDERS)
def test_the_general_prox_meets_the_conditions_that_define_a_prox(q):
    """What it takes off, times the metric, is a subgradient: its dual norm is at most λ, and it attains the
    norm of what is left."""
    rng = np.random.default_rng(1)

    def nested(row, outer, inner):
        size = np.abs(row).max() or 1.0
        return size * np.linalg.norm(
            [row[0] / size, np.linalg.norm(np.append(row[1:] / size, 0), inner)], outer
        )

    def conjugate(order):
        return np.inf if order == 1 else 1 / (1 - 1 / order)

    for r in ORDERS:
        for _ in range(60):
            size = rng.integers(1, 9)
            point = rng.normal(size=size) * 10 ** rng.uniform(-2, 2, size) * (rng.random(size) < 0.8)
            point[rng.integers(size)] *= rng.choice([1, 1e-312]) if np.count_nonzero(point) > 1 else 1
            metric = 10 ** rng.uniform(-2, 2, size)
            most = nested(metric * point, conjugate(q), conjugate(r)) or 1.0
            lam, left = most * rng.choice([1e-4, 0.1, 0.7, 0.9999, 1.1]), point.copy()
            Mixed(q, r).prox(one_row(left), left, metric, np.array([lam]))
            taken = metric * (point - left)
            assert nested(taken, conjugate(q), conjugate(r)) <= lam * (1 + 1e-9), (r, point)
            assert taken @ left == pytest.approx(lam * nested(left, q, r), rel=1e-8), (r, point)
