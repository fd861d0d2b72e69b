"""What must hold for every loss. A family gets these tests by its line in the table of families."""

import numpy as np
import pytest
from scipy.optimize import minimize

from hierpd.errors import InputError
from hierpd.options.family_table import FAMILIES
from hierpd.problem.families import family_of
from hierpd.problem.families.family import RowwiseLoss, Target

N_ROWS = 20
ROWS = np.arange(N_ROWS)
TARGETS = {
    "two values": ROWS % 2,
    "four values": ROWS % 4,
    "distinct times": np.column_stack([ROWS + 1, ROWS % 4 > 0]),
    "tied times": np.column_stack([ROWS % 3 + 1, ROWS % 4 > 0]),
}


def accepts(name, y):
    try:
        family_of(name).check(y, N_ROWS)
    except InputError:
        return False
    return True


CASES = [(name, kind) for name in FAMILIES for kind, y in TARGETS.items() if accepts(name, y)]


def bound(name, y, weights, **row_inputs):
    family = family_of(name)
    target = Target(family.check(y, len(y)), weights, **row_inputs)
    return family.learn(target).loss(target)


@pytest.fixture(params=[False, True], ids=["plain", "with weights and all it takes"])
def loss(request, name, kind):
    if not request.param:
        return bound(name, TARGETS[kind], np.ones(N_ROWS))
    rng = np.random.default_rng(1)
    offered = {"offset": rng.normal(size=N_ROWS), "strata": ROWS // 12}
    taken = {key: offered[key] for key in family_of(name).row_inputs}
    return bound(name, TARGETS[kind], rng.uniform(0.1, 2, N_ROWS), **taken)


def test_every_family_has_a_target_here():
    assert {name for name, _ in CASES} == set(FAMILIES)


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_derivatives_against_finite_differences(loss):
    scores, direction = np.random.default_rng(0).normal(size=(2, loss.n_outputs, N_ROWS))
    above, below = scores + 1e-6 * direction, scores - 1e-6 * direction
    slope = (loss.value(above) - loss.value(below)) / 2e-6
    assert -np.vdot(loss.residual(scores), direction) == pytest.approx(slope, rel=1e-6)
    bend = (loss.residual(below) - loss.residual(above)) / 2e-6
    curvature = loss.curvature(scores)
    np.testing.assert_allclose(curvature.times(np.array([direction, -direction])), [bend, -bend], atol=1e-6)
    from_blocks = np.einsum("kl,kml,ml", direction, curvature.blocks, direction)
    if curvature.couples_rows:
        assert from_blocks > np.vdot(direction, bend)
    else:
        assert from_blocks == pytest.approx(np.vdot(direction, bend), rel=1e-6)
    np.testing.assert_allclose(curvature.summed(ROWS), curvature.blocks @ ROWS)


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_a_bound_on_the_curvature_holds(loss):
    if loss.beta_factors is None:
        pytest.skip("this curvature has no bound")
    for scores in np.random.default_rng(0).normal(size=(10, loss.n_outputs, N_ROWS)):
        room = loss.curvature_bound().blocks - loss.curvature(scores).blocks
        assert np.linalg.eigvalsh(room.T).min() > -1e-12


def fenchel_young_gap(loss, scores, dual):
    """F(f) + F*(−dual) + ⟨dual, f⟩, with the conjugate F* found by direct maximisation."""

    def tilted(flat):
        trial = flat.reshape(scores.shape)
        return loss.value(trial) + np.vdot(dual, trial), (dual - loss.residual(trial)).ravel()

    options = {"ftol": 1e-15, "gtol": 1e-10}
    least = minimize(tilted, scores.ravel(), jac=True, method="L-BFGS-B", options=options).fun
    return tilted(scores)[0] - least


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_the_share_of_the_gap_against_direct_maximisation(loss):
    scores = np.random.default_rng(0).normal(size=(loss.n_outputs, N_ROWS))
    for shrink in (0.1, 0.6, 0.99):
        gap = fenchel_young_gap(loss, scores, shrink * loss.residual(scores))
        assert 0 < gap <= loss.duality_slack(scores, shrink) * (1 + 1e-9)
        if isinstance(loss, RowwiseLoss):
            assert loss.duality_slack(scores, shrink) == pytest.approx(gap, rel=1e-5)
    # A bound that did not vanish to second order would keep solvers from ever reaching their tolerance.
    assert abs(loss.duality_slack(scores, 1 - 1e-6)) < 1e-9 * loss.value(scores)
    assert loss.duality_slack(scores, 1.0) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "kind"), CASES)
def test_huge_scores_do_not_overflow(loss):
    scores = 1e4 * np.random.default_rng(0).normal(size=(loss.n_outputs, N_ROWS))
    assert 0 <= loss.value(scores) < np.inf
    assert 0 <= loss.duality_slack(scores, 0.5) < np.inf
    assert np.isfinite(loss.residual(scores)).all()
    assert np.isfinite(loss.curvature(scores).times(scores)).all()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_losses_keep_their_value_at_huge_scores(n_classes):
    loss = bound("logistic", np.arange(n_classes), np.ones(n_classes))
    right = 2000 * (np.eye(3) if n_classes == 3 else np.array([[-1.0, 1.0]]))
    assert loss.value(right) == 0
    assert loss.value(-right) == pytest.approx(2000 * n_classes, rel=1e-3)
