"""The unpenalised fit on fixed columns, by Newton's method. It knows a loss by its interface alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from hierpd.problem.loss import Curvature, Loss, step_length

_CHUNK_ROWS = 2048
_MAX_STEPS = 50
# Shares of a column's curvature. The first is added to the Hessian's diagonal, so that dependent columns
# can be factorised; the second is the pivot below which a column counts as dependent.
_DAMPING, _DEPENDENT = 1e-12, 1e-9
# A Newton step that moves some score this far, and gains this little log-likelihood, is heading for infinity.
# A caller with a loose tolerance has that decided sooner: at this share of the tolerance.
_RUNAWAY_MOVE, _RUNAWAY_GAIN, _RUNAWAY_SHARE = 0.5, 1e-6, 0.01
# The prior deviation of a column's effect on the score. A log odds ratio of 5 is an odds ratio of 150,
# so this hardly moves a coefficient that the rows determine.
_PRIOR_DEVIATION = 5.0


@dataclass(frozen=True)
class Refit:
    coef: np.ndarray
    """(K, P): for each coefficient set and each column."""
    free: np.ndarray
    """Which entries of `coef` were fitted."""
    scores: np.ndarray
    value: float
    """The loss."""
    start_value: float
    factor: np.ndarray
    """The lower Cholesky factor of the last Hessian, in the free entries taken row by row."""
    rank: int
    """How many of those entries are independent."""
    separated: bool = False
    """Whether the loss has no minimum, so that a weak prior had to keep the coefficients finite."""


def refit(
    loss: Loss,
    columns: np.ndarray,
    start: np.ndarray | None = None,
    free: np.ndarray | None = None,
    tol: float = 1e-8,
) -> Refit:
    """Minimise `loss` at the scores coef @ `columns`, where `columns` is (P, L) and includes any intercept.

    `start` (K, P) defaults to zero, and entries outside the mask `free` keep it. Dependent columns get the
    minimiser nearest to `start`. Where there is no minimum, as for separable classes, the result is the
    mode under a weak normal prior around `start`. `tol` is the log-likelihood that may be left ungained.
    """
    start = np.zeros((loss.n_outputs, len(columns))) if start is None else start
    free = np.ones(start.shape, bool) if free is None else free
    fit = _newton(loss, columns, start, free, np.zeros(len(columns)), tol)
    if not fit.separated:
        return fit
    precision = loss.weights.mean() * _typical_squares(columns) / _PRIOR_DEVIATION**2
    return replace(_newton(loss, columns, start, free, precision, tol), separated=True)


def hessian(curvature: Curvature, columns: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The loss's second derivatives in the `free` coefficients."""
    if curvature.couples_rows:
        own = columns[free[0]]
        return own @ curvature.times(own[:, None])[:, 0].T
    ends = np.cumsum(free.sum(axis=1))
    spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    result = np.zeros((ends[-1], ends[-1]))
    for start in range(0, columns.shape[1], _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        sets, blocks = [columns[mask, rows] for mask in free], curvature.blocks[:, :, rows]
        for k, own in enumerate(sets):
            half = own * np.sqrt(blocks[k, k])
            result[spans[k], spans[k]] += half @ half.T
            for m in range(k):
                result[spans[k], spans[m]] += (own * blocks[k, m]) @ sets[m].T
                result[spans[m], spans[k]] = result[spans[k], spans[m]].T
    return result


def _newton(
    loss: Loss, columns: np.ndarray, start: np.ndarray, free: np.ndarray, precision: np.ndarray, tol: float
) -> Refit:
    """Minimises the loss plus ½ Σ precision × (coef − start)²."""
    coef, scores = start.astype(float), start @ columns
    start_value = loss.value(scores)
    if not free.any():
        return Refit(coef, free, scores, start_value, start_value, np.zeros((0, 0)), 0)
    column_of = np.nonzero(free)[1]
    precision, sizes = precision[column_of], np.einsum("pl,pl->p", columns, columns)[column_of]
    one_row = loss.weights.mean()  # The loss that stands for one unit of log-likelihood.
    step, separated = np.zeros_like(coef), True
    for _ in range(_MAX_STEPS):
        curvature = loss.curvature(scores)
        matrix = hessian(curvature, columns, free) + np.diag(precision)
        factor, rank = factorise(matrix, sizes * np.einsum("kkl->kl", curvature.blocks).mean())
        prior_slope = precision * (coef - start)[free]
        descent = (loss.residual(scores) @ columns.T)[free] - prior_slope
        step[free] = lapack.dpotrs(factor, descent, lower=True)[0]
        change, gain = step @ columns, descent @ step[free] / (2 * one_row)
        is_moving = not loss.is_quadratic and np.abs(change).max() > _RUNAWAY_MOVE
        if is_moving and gain < max(_RUNAWAY_GAIN, _RUNAWAY_SHARE * tol):
            break
        is_last = loss.is_quadratic or (gain <= tol and not is_moving)
        length = 1.0 if is_last else step_length(loss, scores, change, prior_slope @ step[free])
        coef, scores = coef + length * step, scores + length * change
        if is_last:
            separated = False
            break
    return Refit(coef, free, scores, loss.value(scores), start_value, factor, rank, separated)


def factorise(matrix: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, int]:
    """The Cholesky factor of a slightly damped Hessian, and its rank. `scale` is its typical diagonal."""
    scale = np.where(scale > 0, scale, 1.0)
    for damping in _DAMPING * 100.0 ** np.arange(7):  # Rounding can leave the matrix slightly indefinite.
        factor, failed = lapack.dpotrf(matrix + np.diag(damping * scale), lower=True)
        if not failed:
            return factor, int((factor.diagonal() ** 2 > _DEPENDENT * scale).sum())
    raise FloatingPointError("The Hessian of the refit is not finite.")


def _typical_squares(columns: np.ndarray) -> np.ndarray:
    """Σx⁴/Σx²: a column's squared size where it is not small, which is 1 for a level however rare."""
    squares = columns * columns
    return np.einsum("pl,pl->p", squares, squares) / np.maximum(squares.sum(axis=1), np.finfo(float).tiny)
