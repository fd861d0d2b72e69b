"""p-values and intervals. Each is the more cautious of the classical one and the sandwich's."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, fdtrc, stdtrit

from hierpd.inference.regression import BATCH_CELLS, Added, Regression, in_batches
from hierpd.inference.sandwich import UnitScores, needs_sandwich, unit_scores

_UNLIMITED = 1e7
"""The degrees of freedom of a dispersion that the likelihood fixes."""
_ROUNDING = np.finfo(float).eps
"""The least variance of a standardised target's noise: rounding errors must not pass for a signal."""
_UNITS_PER_SCORE = 3
_WALD_COST = 10
"""Wald's test is the less exact, so it gets only one part in so many of the level."""
_TINY = np.finfo(float).tiny


class Noise(NamedTuple):
    dispersion: np.ndarray
    freedom: np.ndarray


def noise(fit: Regression, explained: np.ndarray | float = 0.0, rank: np.ndarray | int = 0) -> Noise:
    """After a further block has explained its part. Counts may vary more than Poisson's, but not less."""
    sample = fit.sample
    freedom = np.maximum(fit.freedom - rank, 1.0)
    if sample.family.classes is not None or fit.curvature.couples_rows:
        return Noise(np.full(np.shape(freedom), fit.inflation), np.full(np.shape(freedom), _UNLIMITED))
    least = _ROUNDING if sample.loss.is_quadratic else 1.0
    return Noise(np.maximum((fit.residual_squares - explained) / freedom, least) * fit.inflation, freedom)


def classical_noise(fit: Regression, explained: np.ndarray | float, rank: np.ndarray | int) -> Noise:
    """With groups, a comparison within them can be far more exact than the noise of the rows suggests."""
    sample, plain = fit.sample, noise(fit, explained, rank)
    if sample.loss.is_quadratic and sample.groups is not None and sample.times is None:
        return plain._replace(dispersion=np.full_like(plain.dispersion, _ROUNDING))
    return plain


def p_values(fit: Regression, added: Added, always_sandwich: bool = False) -> np.ndarray:
    """For each block, that none of its columns has an effect."""
    rank = np.maximum(added.rank, 1)
    dispersion, freedom = classical_noise(fit, added.explained, added.rank)
    p = fdtrc(rank, freedom, added.explained / rank / dispersion)
    wanted = always_sandwich | needs_sandwich(fit, added.directions, added.scores)
    if wanted.any():
        directions, scores, rank = added.directions[wanted], added.scores[wanted], rank[wanted]
        robust = _sandwich_p_values(unit_scores(fit, directions), rank)
        # That takes the effect itself for noise, and so misses even a huge one if few units carry it.
        if (far := _WALD_COST * p[wanted] < robust).any():
            by_wald = _wald_p_values(fit, directions[far], scores[far], rank[far])
            robust[far] = np.minimum(robust[far], _WALD_COST * by_wald)
        p[wanted] = np.maximum(p[wanted], robust)
    return p


def _sandwich_p_values(units: UnitScores, rank: np.ndarray) -> np.ndarray:
    """Hotelling's test that the units' scores have the mean 0, or Box's where there are too few for that."""
    total, n_units = units.scores.sum(axis=2), units.scores.shape[2]
    if total.shape[1] > max(n_units / _UNITS_PER_SCORE, 1):
        variance = units.centred().variance()
        trace = np.einsum("bss->b", variance) + _TINY
        spread = np.maximum(trace**2 / (np.square(variance).sum(axis=(1, 2)) + _TINY), 1)
        return fdtrc(spread, np.maximum(units.carrying_units - 1, 1), np.square(total).sum(axis=1) / trace)
    statistic = np.einsum("bs,bst,bt->b", total, np.linalg.pinv(units.variance(), 1e-10, True), total)
    n_free = np.maximum(n_units * (units.shares * units.kept).sum(axis=1), rank + 1)
    return betainc((n_free - rank) / 2, rank / 2, np.clip(1 - statistic / n_free, 0, 1))


def _wald_p_values(
    fit: Regression, directions: np.ndarray, scores: np.ndarray, rank: np.ndarray
) -> np.ndarray:
    """With the noise that the block leaves in the units that carry its estimated effect."""
    lengths = np.linalg.norm(scores, axis=1)
    effects = np.einsum("bs,bskl->bkl", scores / lengths[:, None], directions)
    units = unit_scores(fit, effects[:, None]).centred()
    statistic = lengths**2 / rank / (units.variance()[:, 0, 0] + _ROUNDING)
    return fdtrc(rank, np.maximum(units.carrying_units - rank, 1), statistic)


class Estimates(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    """One more axis than `values`: each way of judging the error. Infinite where the rows leave it open."""
    freedom: np.ndarray

    def at(self, index: int | slice) -> "Estimates":
        return Estimates(self.values[index], self.errors[index], self.freedom[index])

    def clearest(self) -> int:
        return int(np.argmax(np.abs(self.values) / self.errors.max(axis=-1)))

    def margins(self, level: float | np.ndarray) -> np.ndarray:
        """Half the length of the interval that misses with the chance `level`."""
        return (-stdtrit(self.freedom, np.asarray(level)[..., None] / 2) * self.errors).max(axis=-1)


def one_step_estimates(fit: Regression, added: Added) -> Estimates:
    """(blocks, size): one Newton step towards the fit with each block. That is exact for the squared loss.

    Only a block's clearest coefficient is reported, so the errors of the others are left infinite.
    """
    values = np.einsum("bcs,bs->bc", added.to_coefficients, added.scores)
    deviations = np.linalg.norm(added.to_coefficients, axis=2) + _TINY
    clarity = np.where(added.is_determined, np.abs(values) / deviations, -1)
    clearest = np.arange(len(values)), clarity.argmax(axis=1)
    blends = added.to_coefficients[clearest] / deviations[clearest][:, None]
    directions = np.einsum("bs,bskl->bkl", blends, added.directions)[:, None]
    after = classical_noise(fit, added.explained, added.rank)
    errors, freedom = np.full((*values.shape, 2), np.inf), np.ones((*values.shape, 2))
    own, freedom[clearest] = _errors(fit, directions, (values / deviations)[clearest][:, None], after)
    errors[clearest] = own * np.where(added.is_determined, deviations, np.inf)[clearest][:, None]
    return Estimates(values, errors, freedom)


def estimates_of(fit: Regression, contrasts: np.ndarray) -> Estimates:
    """Of blends of the fit's own coefficients. `contrasts` is (blends, sets, columns)."""
    parts = []
    for places in in_batches(len(contrasts), BATCH_CELLS // fit.residual.size):
        batch = contrasts[places]
        whitened = fit.whitened(batch)
        deviations = np.linalg.norm(whitened, axis=1, keepdims=True)
        directions = fit.direction_of(whitened / deviations)[:, None]
        after = classical_noise(fit, 0.0, np.zeros(len(batch), int))
        errors, freedom = _errors(fit, directions, np.zeros((len(batch), 1)), after)
        # Where the rows leave a blend open, the information that it seems to have is the fit's damping.
        information = np.einsum("bskl,bskl->b", directions, fit.curvature.times(directions))
        errors = np.where(information[:, None] > 0.5, errors * deviations, np.inf)
        parts.append((np.einsum("bkp,kp->b", batch, fit.fit.coef[fit.free_outputs]), errors, freedom))
    return Estimates._make(map(np.concatenate, zip(*parts, strict=True)))


def _errors(
    fit: Regression, directions: np.ndarray, scores: np.ndarray, classical: Noise
) -> tuple[np.ndarray, np.ndarray]:
    """The classical and the sandwich error of single directions of unit length, and their freedom."""
    variances, freedom = (np.column_stack([part, part]) for part in classical)
    if (wanted := needs_sandwich(fit, directions, scores)).any():
        units = unit_scores(fit, directions[wanted]).centred()
        variances[wanted, 1] = units.variance()[:, 0, 0]
        freedom[wanted, 1] = np.clip(units.carrying_units - 1, 1, freedom[wanted, 0])
    return np.sqrt(variances), freedom
