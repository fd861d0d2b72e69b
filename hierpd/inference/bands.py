"""The uncertainty of some of a fit's coefficients, from which the band of any blend of them follows."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hierpd.inference.regression import Regression
from hierpd.inference.sandwich import unit_scores
from hierpd.inference.score_tests import classical_noise


class Uncertainty(NamedTuple):
    spreads: np.ndarray
    """The classical and the sandwich covariance, each times the square of t for 95%."""
    unseen: np.ndarray
    """A quadratic form that is positive for the blends that the rows leave open."""


def uncertainty(fit: Regression, places: np.ndarray) -> Uncertainty:
    """The fit has one set of coefficients."""
    whitened = fit.whitened(np.eye(len(fit.columns))[places, None])
    directions = fit.direction_of(whitened)
    information = np.tensordot(directions, fit.curvature.times(directions), ([1, 2], [1, 2]))
    units, (dispersion, freedom) = unit_scores(fit, directions[None]), classical_noise(fit, 0.0, 0)
    t = stdtrit(min(freedom, units.scores.shape[2] - 1), 0.975)
    # Where the rows leave a blend open, most of the information that it seems to have is the fit's damping.
    unseen = whitened @ whitened.T - 2 * information
    return Uncertainty(t**2 * np.array([dispersion * information, units.variance()[0]]), unseen)
