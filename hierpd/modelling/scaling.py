"""Filling, centring and scaling, learnt from training rows alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hierpd.modelling.data import Data

if TYPE_CHECKING:
    from hierpd.modelling.features import Features

# A feature with more zeros than this is not centred, whether it arrives dense or sparse. So sparse
# input stays sparse and gives the same model as dense input.
_MOSTLY_ZERO = 0.75
# The deviation of a balanced 0/1 feature. Scaled by its own deviation, a rare level or a mostly zero
# feature would have products that dwarf all others and fit single rows.
_LEVEL_SCALE = 0.5
_NO_GROUP = -1


@dataclass(frozen=True)
class Scaling:
    """z = (x − center) × factor, with `fill` for a missing x. A constant feature has the factor 0."""

    fill: np.ndarray
    center: np.ndarray
    factor: np.ndarray
    groups: np.ndarray
    """As the solvers' `feature_groups`."""

    @classmethod
    def learn(
        cls, X: Any, weights: np.ndarray | None, features: "Features", standardize: bool, intercept: bool
    ) -> Self:
        weights = np.ones(X.shape[0]) if weights is None else weights
        described = [_describe(*column) for column in _known_values(X, weights)]
        mean, deviation, zero_share, two_valued, usual, usual_share = np.array(described).reshape(-1, 6).T
        constant, may_centre = deviation == 0, standardize & intercept
        # Which of a column's two values is called 0 must not matter, so its usual one stands for 0.
        is_whole_column = np.bincount(features.source)[features.source] == 1
        is_lopsided = is_whole_column & (usual_share > _MOSTLY_ZERO) & may_centre
        origin = np.where(is_lopsided, usual, 0.0)
        zeros = np.maximum(zero_share, is_lopsided * usual_share)
        mostly_zero = zeros > _MOSTLY_ZERO
        typical = np.hypot(mean - origin, deviation) / np.sqrt(np.maximum(1 - zeros, 1e-9))  # of the others
        scale = np.select(
            [constant, features.is_level, mostly_zero], [1, _LEVEL_SCALE, _LEVEL_SCALE * typical], deviation
        )
        factor = 1 / scale if standardize else np.ones(len(mean))
        centered = ~mostly_zero & may_centre
        return cls(
            fill=mean,
            center=np.where(centered, mean, origin),
            factor=np.where(constant & intercept, 0.0, factor),
            # The square of a two-valued feature would only repeat its main effect.
            groups=np.where(two_valued, features.source, _NO_GROUP),
        )

    def with_plain_levels(self, features: "Features") -> Self:
        """For a model that scales whole factors itself: levels stay 0 or 1, and only they are grouped."""
        is_level = features.is_level
        return replace(
            self,
            center=np.where(is_level, 0.0, self.center),
            factor=np.where(is_level, np.sign(self.factor), self.factor),
            groups=np.where(is_level, features.source, _NO_GROUP),
        )

    def with_gaps(self, features: "Features") -> Self:
        """The penalised numbers are not filled."""
        return replace(self, fill=np.where(features.is_level | features.is_covariate, self.fill, np.nan))

    def with_raw_numbers(self, features: "Features") -> Self:
        """For curves, whose bases take the penalised numbers as they are, gaps and all."""
        is_raw = ~features.is_level & ~features.is_covariate
        return replace(
            self.with_gaps(features),
            center=np.where(is_raw, 0.0, self.center),
            factor=np.where(is_raw, np.sign(self.factor), self.factor),
        )

    def of(self, features: np.ndarray) -> Self:
        """The scaling of these features alone."""
        return type(self)(**{name: values[features] for name, values in vars(self).items()})

    def apply(self, X: Any) -> Any:
        if not isinstance(X, np.ndarray):
            from scipy import sparse  # Only sparse input pays for SciPy's import.

            shift = sparse.csc_array(np.ones((X.shape[0], 1))) @ sparse.csc_array(self.center[None])
            return sparse.csc_array((sparse.csc_array(X) - shift).multiply(self.factor))
        Z = np.array(X, dtype=float, order="F")  # the solvers' layout, which they then need not copy
        np.copyto(Z, self.fill, where=np.isnan(Z))
        Z -= self.center
        Z *= self.factor
        return Z

    def applied_to(self, data: Data, penalised: np.ndarray, covariates: np.ndarray) -> Data:
        """`data` as the solvers take it: scaled, with the features `covariates` apart from the others."""
        X = data.X if len(penalised) == data.X.shape[1] else data.X[:, penalised]
        apart = data.X[:, covariates]
        apart = self.of(covariates).apply(apart if isinstance(apart, np.ndarray) else apart.toarray())
        Z = self.of(penalised).apply(X)
        return replace(data, X=Z, covariates=apart if len(covariates) else None, features=None)


def _known_values(X: Any, weights: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each column's values with their weights. All implicit zeros of a sparse column come as one."""
    if isinstance(X, np.ndarray):
        for column in X.T:
            known = ~np.isnan(column)
            yield column[known], weights[known]
        return
    X, total = X.tocsc(), weights.sum()
    for start, end in zip(X.indptr, X.indptr[1:], strict=False):
        values, stored = X.data[start:end], weights[X.indices[start:end]]
        if len(values) < len(weights):
            values, stored = np.append(values, 0.0), np.append(stored, max(total - stored.sum(), 0))
        yield values, stored


def _describe(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float, bool, float, float]:
    """Mean, standard deviation, share of zeros, and whether there are at most two values.

    Last come the commoner of exactly two values and its share, or else zeros.
    """
    if not len(values):
        return 0.0, 0.0, 1.0, True, 0.0, 0.0
    low, high, shares = values.min(), values.max(), weights / weights.sum()
    zeros = round(shares[values == 0].sum(), 9)
    if high - low <= 4 * np.spacing(max(abs(low), abs(high))):
        return low, 0.0, zeros, True, 0.0, 0.0
    unit = (values - low) / (high - low)  # Keeps the digits of values far from zero, and cannot overflow.
    mean = shares @ unit
    deviation = np.sqrt(shares @ (unit - mean) ** 2)
    two_valued = bool(((values == low) | (values == high)).all())
    usual, share = (high if mean > 0.5 else low, round(max(mean, 1 - mean), 9)) if two_valued else (0.0, 0.0)
    return low + mean * (high - low), deviation * (high - low), zeros, two_valued, usual, share
