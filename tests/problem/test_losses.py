"""Derivatives against finite differences."""

import numpy as np
import pytest

from hierpd.family_table import FAMILIES
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target


def bound(name, y, weights):
    target = Target(y, weights)
    return family_of(name).learn(target).loss(target)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("n_classes", [2, 4])
def test_residual_and_hessian(name, n_classes):
    rng = np.random.default_rng(0)
    loss = bound(name, np.arange(20) % n_classes, rng.random(20))
    scores, direction = rng.normal(size=(2, loss.n_outputs, 20))
    above, below = scores + 1e-6 * direction, scores - 1e-6 * direction
    slope = (loss.value(above) - loss.value(below)) / 2e-6
    assert -np.vdot(loss.residual(scores), direction) == pytest.approx(slope, rel=1e-6)
    bend = (loss.residual(below) - loss.residual(above)) / 2e-6
    np.testing.assert_allclose(
        np.einsum("kml,ml->kl", loss.curvature(scores).blocks, direction), bend, atol=1e-7
    )


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_losses_survive_huge_scores(n_classes):
    loss = bound("logistic", np.arange(n_classes), np.ones(n_classes))
    right = 2000 * (np.eye(3) if n_classes == 3 else np.array([[-1.0, 1.0]]))
    assert loss.value(right) == 0
    assert loss.value(-right) == pytest.approx(2000 * n_classes, rel=1e-3)
    assert np.isfinite(loss.duality_slack(-right, 0.5))
