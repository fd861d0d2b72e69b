"""What an estimate would be if one more term were in the model.

Where x₂ is correlated with x₃, a selecting half may take x₁x₂ for a true x₁x₃, and the other half would
then confirm the wrong pair. Adjusting for all such rivals at once leaves no power. So a pair must hold its
own against each rival singly, and its interval spans what any one of them would make of it.
"""

import numpy as np
from scipy.linalg import lapack

from hierpd.modelling.refit import Refit, hessian
from hierpd.problem.loss import Loss

_DEPENDENT = 1e-8
"""The share of its curvature that a rival keeps although the model's terms span it."""


def with_each_rival(
    loss: Loss, columns: np.ndarray, fit: Refit, contrasts: np.ndarray, rivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By one Newton step: how far each contrast moves, and the factor on its error. Both (contrasts, rivals).

    `fit` has every one of `columns` in each coefficient set that it has at all, and a rival joins those sets.
    """
    sets, size = fit.free.sum(axis=1) > 0, len(columns) + len(rivals)
    free = np.repeat(sets[:, None], size, axis=1)
    joint = hessian(loss.curvature(fit.scores), np.vstack([columns, rivals]), free)
    places = np.arange(len(joint)).reshape(-1, size)
    old, new = places[:, : len(columns)].ravel(), places[:, len(columns) :].T

    def whitened(vectors: np.ndarray) -> np.ndarray:
        return lapack.dtrtrs(fit.factor, vectors, lower=True)[0]

    overlap = whitened(joint[np.ix_(old, new.ravel())]).T.reshape(*new.shape, len(old))
    own = joint[new[:, :, None], new[:, None, :]]
    floor = _DEPENDENT * own.trace(axis1=1, axis2=2) + np.finfo(float).tiny
    apart = own - overlap @ overlap.transpose(0, 2, 1) + floor[:, None, None] * np.eye(new.shape[1])
    directions = whitened(contrasts.T)
    pull = overlap @ directions
    leak = np.linalg.solve(apart, pull)
    shift = -np.einsum("rkc,kr->cr", leak, loss.residual(fit.scores)[sets] @ rivals.T)
    added = np.einsum("rkc,rkc->cr", leak, pull)
    variance = np.maximum(np.square(directions).sum(axis=0), np.finfo(float).tiny)
    return shift, np.sqrt(1 + np.maximum(added, 0) / variance[:, None])
