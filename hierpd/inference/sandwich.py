"""Standard errors of a refit that hold under uneven noise, overdispersion and clustered rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import lapack

from hierpd.modelling.refit import Refit
from hierpd.problem.loss import Loss

_BATCH_ENTRIES = 2**20
# A unit that alone determines a coefficient has a leverage of 1 and a residual of 0. This keeps 0/0 at 0.
_LEVERAGE_MARGIN = 1e-6
_TINY = np.finfo(float).tiny


class Errors(NamedTuple):
    """For each of some linear combinations of the coefficients."""

    sandwich: np.ndarray
    """HC3, or its form for clusters: the root sum of squares of what leaving out each unit would change."""
    classical: np.ndarray
    """From the Hessian and the dispersion. It is huge for a combination that the rows do not determine."""
    freedom: np.ndarray
    """Satterthwaite's degrees of freedom: about how many units carry the sandwich's estimate."""

    @property
    def larger(self) -> np.ndarray:
        """The sandwich collapses where a few rows happen to fit well, as in a rare level or a rare class."""
        return np.maximum(self.sandwich, self.classical)


def standard_errors(
    loss: Loss, columns: np.ndarray, fit: Refit, contrasts: np.ndarray, clusters: np.ndarray | None = None
) -> Errors:
    """Each row of `contrasts` weighs the fit's free coefficients. A unit is a row, or a whole cluster."""
    curvature, sets = loss.curvature(fit.scores), np.flatnonzero(fit.free.any(axis=1))
    blocks = curvature.blocks[np.ix_(sets, sets)]
    if curvature.couples_rows:
        gradients = cast(Any, loss).score_residuals(fit.scores, columns)[None]
        # A row is compared with the rows that it is tied to, so its leverage lies in its distance from them.
        columns = curvature.times(columns[:, None])[:, 0] / np.maximum(blocks[0], _TINY)
    else:
        gradients = loss.residual(fit.scores)[sets, None] * columns
    # In whitened coefficients the Hessian is the identity.
    inverse_factor = lapack.dtrtri(fit.factor, lower=True)[0]
    size, directions = len(inverse_factor), inverse_factor @ contrasts.T
    whiten = np.zeros((len(sets), len(columns), size))
    whiten[fit.free[sets]] = inverse_factor.T
    variance, shares, squared_shares = np.zeros((3, len(contrasts)))
    for rows in _units(columns.shape[1], clusters, _BATCH_ENTRIES // (size * len(sets))):
        design = (columns.T[rows.ravel()] @ whiten).reshape(len(sets), *rows.shape, size)
        curved = np.einsum("kjum,jums->umks", blocks[:, :, rows], design).reshape(len(rows), -1, size)
        design = design.transpose(1, 2, 0, 3).reshape(curved.shape)
        gradient = gradients[:, :, rows].sum(axis=-1)[fit.free[sets]].T @ inverse_factor.T
        variance += np.square(_step_without_unit(design, curved, gradient) @ directions).sum(axis=0)
        per_row = (design.reshape(-1, size) @ directions) * (curved.reshape(-1, size) @ directions)
        share = np.einsum("umkc,um->uc", per_row.reshape(*rows.shape, len(sets), -1), loss.weights[rows])
        shares += share.sum(axis=0)
        squared_shares += np.square(share).sum(axis=0)
    n_units = columns.shape[1] if clusters is None else len(np.unique(clusters))
    most_freedom = max(min(n_units - 1, columns.shape[1] - fit.rank), 1)
    return Errors(
        sandwich=np.sqrt(variance),
        classical=np.sqrt(dispersion(loss, fit) * np.square(directions).sum(axis=0)),
        freedom=np.clip(shares**2 / np.maximum(squared_shares, _TINY), 1, most_freedom),
    )


def dispersion(loss: Loss, fit: Refit) -> float:
    """The loss that stands for one unit of log-likelihood, judged by the size of the residuals.

    For the squared loss this is the noise's variance. Other losses fix their own, and it is only raised.
    """
    weights, n_rows = loss.weights, len(loss.weights)
    observed = np.sum(np.square(loss.residual(fit.scores)) / np.maximum(weights, _TINY))
    expected = np.einsum("kkl->", loss.curvature(fit.scores).blocks)
    rows_left = max(n_rows - fit.rank / loss.n_outputs, 1)
    # Where the fit is exact, rounding errors must not pass for a signal.
    least = np.finfo(float).eps * np.mean(np.square(fit.scores)) + _TINY if loss.is_quadratic else 1.0
    return float(weights.mean() * max(observed / max(expected, _TINY) * n_rows / rows_left, least))


def _step_without_unit(design: np.ndarray, curved: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """(I − designᵀ·curved)⁻¹·gradient for each unit: one Newton step towards the fit that lacks it."""
    _, n_scores, size = design.shape
    across, gradient = design.transpose(0, 2, 1), gradient[..., None]
    identity = (1 + _LEVERAGE_MARGIN) * np.eye(min(n_scores, size))
    if n_scores >= size:
        return np.linalg.solve(identity - across @ curved, gradient)[..., 0]
    # Woodbury's identity leaves a system as small as the unit.
    return (gradient + across @ np.linalg.solve(identity - curved @ across, curved @ gradient))[..., 0]


def _units(n_rows: int, clusters: np.ndarray | None, batch_rows: int) -> Iterator[np.ndarray]:
    """Batches of units of one size, as arrays of row numbers: (units, rows in each)."""
    clusters = np.arange(n_rows) if clusters is None else clusters
    _, unit, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    order = np.argsort(unit, kind="stable")
    for size in np.unique(sizes):
        rows, step = order[sizes[unit[order]] == size].reshape(-1, size), max(batch_rows // size, 1)
        for start in range(0, len(rows), step):
            yield rows[start : start + step]
