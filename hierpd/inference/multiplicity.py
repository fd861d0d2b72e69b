"""Shares α among the pairs, with more for those that the hierarchy favours."""

import numpy as np
from scipy.special import fdtrc

from hierpd.inference.regression import ModelFit
from hierpd.inference.score_tests import noise

_CLEAR_MAIN_EFFECT = 0.01
_SHARES = {2: 0.5, 1: 0.25, 0: 0.25}
"""Of α, for the pairs of which at least so many columns have a main effect."""
LEAST_LEFT = 0.1
"""Holm's steps hand the α of confirmed pairs on to the others, but multiply it by at most 1 over this."""


def has_main_effect(fit: ModelFit) -> np.ndarray:
    """For each variable, by a model without pairs.

    Main effects are nearly independent of a product's score, so they may steer α at no cost in level
    (Dai, Kooperberg, LeBlanc and Prentice 2012).
    """
    fit = fit.refitted(fit.model.without(*fit.model.pairs))
    (dispersion, freedom), coef = noise(fit), fit.fit.coef[fit.free_outputs]
    axes = fit.whitened(np.eye(coef.size).reshape(-1, *coef.shape)).reshape(*coef.shape, -1)
    is_clear = np.zeros(len(fit.sample.variables), bool)
    for (index,), span in fit.spans.items():
        own, values = axes[:, span].reshape(-1, coef.size), coef[:, span].ravel()
        statistic = values @ np.linalg.lstsq(own @ own.T, values)[0] / dispersion
        is_clear[index] = fdtrc(len(values), freedom, statistic / len(values)) < _CLEAR_MAIN_EFFECT
    return is_clear


def shares_of_alpha(n_main_effects: np.ndarray) -> np.ndarray:
    """For pairs with so many main effects each. They add up to 1."""
    shares = np.zeros(len(n_main_effects))
    for least, share in _SHARES.items():
        if (members := n_main_effects >= least).any():
            shares[members] += share / members.sum()
    return shares / shares.sum()


def holm(p_values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Weighted Holm. What `shares` leaves of 1 belongs to pairs that are far from being confirmed."""
    order = np.argsort(p_values / shares, kind="stable")
    left = np.maximum(1 - (shares[order].cumsum() - shares[order]), LEAST_LEFT)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate((p_values / shares)[order] * left)
    return np.minimum(adjusted, 1)
