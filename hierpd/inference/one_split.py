"""One split of the rows: one half selects the terms, and the other tests them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hierpd.inference.coding import Coding, Pair
from hierpd.inference.pair_tests import FreshHalf, PairTest, pair_tests
from hierpd.inference.support_search import Selected, best_support
from hierpd.modelling.data import Data
from hierpd.modelling.scaled_problem import ModelSpec, ScaledProblem
from hierpd.modelling.scaling import Scaling
from hierpd.modelling.splits import split_rows
from hierpd.options.fit_options import lambda2_for
from hierpd.problem.families.family import Family
from hierpd.problem.problem import design_of
from hierpd.problem.terms import MAIN, Terms
from hierpd.problem.unpenalised import Unpenalised

_PATH = 0.75 ** np.arange(1, 41)
"""As shares of λ_max. The search leaves it long before its end, unless there is next to no noise."""
_SELECTION_TOL = 1e-3
"""Only the support is used, and a test is valid however its terms were chosen."""
_MOST_TERMS = 1000
"""However many rows there are: each split refits densely, at a cost of rows × terms²."""


class SplitResult(NamedTuple):
    tests: dict[Pair, PairTest]
    is_cut_short: bool = False
    """Whether the selection stopped at the cap on terms, and not by BIC."""
    bulkiest: tuple[int, ...] = ()
    """If so: the factor or the pair of columns that alone took most of the cap, if there is one."""


@dataclass(frozen=True)
class Splitter:
    """What all splits share."""

    data: Data
    spec: ModelSpec
    family: Family
    scaling: Scaling
    """Of all rows, so that the splits' estimates are in the same units. It does not see the outcome."""
    coding: Coding
    unit: float
    """Of the scores in which the estimates are made."""
    scaled_y: np.ndarray

    @classmethod
    def of(cls, data: Data, spec: ModelSpec) -> Self:
        """Always with an intercept and standardised columns, or the selection would miss terms."""
        assert data.features
        options = replace(spec.options, fit_intercept=True, tol=max(spec.options.tol, _SELECTION_TOL))
        family = data.family(options.loss)
        scaling = Scaling.learn(data.X, data.weights, data.features, True, True)
        y, _, unit = family.standardised(data.target, True)
        coding = Coding.of(data.features, scaling)
        spec = replace(spec, options=options, standardize=True)
        return cls(data, spec, family, scaling, coding, unit, y)

    def run(self, seed: np.random.SeedSequence) -> SplitResult:
        data = self.data
        rng, kinds = np.random.default_rng(seed), self.family.kinds(data.y)
        selecting, testing = self._with_common_classes(
            split_rows(len(data), (1, 1), rng, data.clusters, kinds)
        )
        if not (self._can_be_fitted(selecting) and self._can_be_fitted(testing)):
            return SplitResult({})
        half = self._fresh_half(testing)
        selected = self._select(data.take(selecting), half.max_terms)
        tests = pair_tests(half, self.coding, selected.terms)
        if self.family.classes is not None and len(np.unique(data.y[testing])) < len(self.family.classes):
            tests = {pair: test._replace(coefficients=None) for pair, test in tests.items()}
        if selected.too_many is None:
            return SplitResult(tests)
        return SplitResult(
            tests, is_cut_short=True, bulkiest=self._bulkiest(selected.too_many, half.max_terms)
        )

    def max_terms(self, rows: np.ndarray, n_unpenalised: int) -> int:
        return min(self.family.max_terms(self.data.y[rows]), (len(rows) - n_unpenalised) // 2, _MOST_TERMS)

    def _bulkiest(self, terms: Terms, max_terms: int) -> tuple[int, ...]:
        column = np.append(self.coding.source, MAIN)
        features = np.unique([terms.first, terms.second], axis=1)
        whole, sizes = np.unique(column[features], axis=1, return_counts=True)
        if 2 * sizes.max() <= max_terms:
            return ()
        return tuple(index for index in whole[:, sizes.argmax()].tolist() if index != MAIN)

    def _with_common_classes(self, halves: list[np.ndarray]) -> list[np.ndarray]:
        """Leaving out a class that one half lacks does not change the odds between the others."""
        if self.family.classes is None:
            return halves
        common = np.intersect1d(*(self.data.y[rows] for rows in halves))
        return [rows[np.isin(self.data.y[rows], common)] for rows in halves]

    def _can_be_fitted(self, rows: np.ndarray) -> bool:
        return len(rows) > 0 and self.max_terms(rows, 0) > 0

    def _fresh_half(self, rows: np.ndarray) -> FreshHalf:
        half = replace(self.data.take(rows), y=self.scaled_y[rows])
        assert half.features
        design = design_of(self.scaling.apply(half.X))
        covariates = design.feature_rows(np.flatnonzero(half.features.is_covariate))
        basis = Unpenalised(len(rows), self.family.has_intercept, covariates.T).basis
        loss = half.family(self.spec.options.loss).loss(half.target)
        return FreshHalf(
            design, self._gaps(half.X), loss, basis, half.clusters, self.max_terms(rows, len(basis))
        )

    def _gaps(self, X: Any) -> dict[int, np.ndarray]:
        if not isinstance(X, np.ndarray):  # A sparse matrix has none.
            return {}
        missing = np.isnan(X)
        return {int(self.coding.source[j]): missing[:, j] for j in np.flatnonzero(missing.any(axis=0))}

    def _select(self, half: Data, max_terms: int) -> Selected:
        scaled = ScaledProblem(half, self.spec)
        if (session := scaled.session) is None:
            return Selected(Terms.empty())
        lam2 = self.spec.lam2 and self.spec.lam2 / scaled.unit

        def path() -> Iterator[Terms]:
            for lam in scaled.lambda_max() / scaled.unit * _PATH:
                yield session.path.solve(lam, lambda2_for(lam, lam2), None).terms

        terms, too_many = best_support(
            session.problem, path(), self.coding.source[scaled.penalised], max_terms
        )
        return Selected(self._in_common(terms, scaled), too_many and self._in_common(too_many, scaled))

    def _in_common(self, terms: Terms, scaled: ScaledProblem) -> Terms:
        """A half's own terms, numbered and scaled as those of a `FreshHalf`."""
        position = np.append(scaled.penalised, MAIN)
        first, second = position[terms.first], position[terms.second]
        own, common = scaled.scaling.factor, self.scaling.factor
        ratio = np.append(np.divide(own, common, out=np.zeros(len(own)), where=common != 0), 1.0)
        value = terms.value * ratio[first] * ratio[second] * (scaled.unit / self.unit)
        return Terms(terms.output, first, second, value)
