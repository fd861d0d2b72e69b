"""A number's basis."""

import numpy as np
import pytest

from hierpd.modelling.basis import Basis


@pytest.mark.parametrize("has_square", [False, True])
def test_the_functions_are_orthonormal_and_start_with_the_line(has_square):
    x = np.random.default_rng(0).lognormal(size=500)
    values = Basis.learn(x, has_square=has_square).values(x)
    assert len(values) > 15
    np.testing.assert_allclose(values @ values.T / len(x), np.eye(len(values)), atol=1e-7)
    np.testing.assert_allclose(values.mean(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(values[0], (x - x.mean()) / x.std(), atol=1e-9)


@pytest.mark.parametrize("distinct", [1, 2, 3, 6])
def test_few_values_get_one_function_less_than_their_number(distinct):
    assert len(Basis.learn(np.arange(60.0) % distinct)) == distinct - 1


def test_beyond_the_training_range_every_function_is_straight():
    values = Basis.learn(np.linspace(0, 1, 100), has_square=True).values(np.array([2.0, 3.0, 4.0]))
    np.testing.assert_allclose(np.diff(values, 2), 0, atol=1e-8)
