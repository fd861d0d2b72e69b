"""The only code that turns X into scores. It loads no solver."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierpd.modelling.bases import Bases
from hierpd.modelling.row_inputs import as_offset
from hierpd.modelling.scaling import Scaling
from hierpd.problem.families.family import Family
from hierpd.problem.terms import MAIN, Terms

# A dense Θ among the features in use is the quicker while it has at most this many entries for each pair.
_DENSE_ENTRIES_PER_PAIR = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """A score is the intercept, plus the terms on the scaled features, plus the covariates' part."""

    terms: Terms = field(repr=False)
    intercepts: np.ndarray = field(repr=False)
    family: Family = field(repr=False)
    scaling: Scaling | None = field(default=None, repr=False)
    bases: Bases | None = field(default=None, repr=False)
    """Only for curves, whose terms are in these functions of the features."""
    covariate_coef: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)), repr=False)

    @property
    def classes(self) -> np.ndarray | None:
        return self.family.classes

    @property
    def loss(self) -> str:
        return self.family.name

    def scores(self, X: Any, covariates: Any = None) -> np.ndarray:
        """One column for each coefficient set."""
        if self.bases is None:
            scores = self._polynomial(X) + self.intercepts
        else:
            scores = self.bases.scores(self.terms, len(self.intercepts), X, self._scaled) + self.intercepts
        return scores + covariates @ self.covariate_coef.T if self.covariate_coef.size else scores

    def _scaled(self, features: np.ndarray, values: Any) -> Any:
        return values if self.scaling is None else self.scaling.of(features).apply(values)

    def _polynomial(self, X: Any) -> np.ndarray:
        """Centring first keeps the digits of features far from zero."""
        used, terms = _renumbered(self.terms)
        Z = self._scaled(used, X[:, used])
        scores = Z @ terms.dense_v(len(self.intercepts), len(used)).T
        pairs = terms.select(terms.second != MAIN)
        for output in np.unique(pairs.output):
            scores[:, output] += _pair_scores(Z, pairs.select(pairs.output == output))
        return scores

    def predict(self, X: Any, covariates: Any = None, offset: Any = None) -> np.ndarray:
        """Values, labels, expected counts or relative hazards. Counts without an offset are a rate."""
        return self.family.predict(self._with_offset(X, covariates, offset))

    def survival(
        self, X: Any, times: Any, covariates: Any = None, offset: Any = None, strata: Any = None
    ) -> np.ndarray:
        """Each row's chance of no event up to each of `times`: (rows, times)."""
        return self.family.survival(self._with_offset(X, covariates, offset), times, strata)

    def _with_offset(self, X: Any, covariates: Any, offset: Any) -> np.ndarray:
        scores = self.scores(X, covariates).T
        offset = as_offset(offset, scores.shape[1], self.family)
        return scores if offset is None else scores + offset

    def probabilities(self, X: Any, covariates: Any = None) -> np.ndarray:
        """(rows, classes), in the order of `classes`."""
        return self.family.probabilities(self.scores(X, covariates).T)

    predict_proba = probabilities


def _renumbered(terms: Terms) -> tuple[np.ndarray, Terms]:
    """The features that have a term, and the terms in positions among those."""
    is_pair = terms.second != MAIN
    used = np.union1d(terms.first, terms.second[is_pair])
    second = np.where(is_pair, np.searchsorted(used, terms.second), MAIN)
    return used, Terms(terms.output, np.searchsorted(used, terms.first), second, terms.value)


def _pair_scores(Z: Any, pairs: Terms) -> np.ndarray:
    """zᵀΘz for each row."""
    shape = (Z.shape[1], Z.shape[1])
    if isinstance(Z, np.ndarray) and Z.shape[1] ** 2 <= _DENSE_ENTRIES_PER_PAIR * len(pairs):
        theta = np.zeros(shape)
        theta[pairs.first, pairs.second] = pairs.value
        return np.einsum("li,li->l", Z @ theta, Z)
    from scipy import sparse  # Small models do not pay for SciPy's import.

    product = Z @ sparse.csc_array((pairs.value, (pairs.first, pairs.second)), shape)
    return np.asarray((product.multiply(Z) if sparse.issparse(Z) else product * Z).sum(axis=1)).ravel()
