"""For splitting: the columns and pairs along the penalised path whose refit has the best BIC."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hierpd.inference.outcome import Outcome
from hierpd.inference.regression import ModelFit
from hierpd.inference.sample import MOST_TERMS, Sample, Term
from hierpd.inference.score_tests import noise
from hierpd.inference.variables import Coding
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.scaled_problem import ScaledProblem
from hierpd.modelling.scaling import Scaling
from hierpd.problem.terms import MAIN

_PATH = 0.75 ** np.arange(1, 41)
"""As shares of λ_max. The search leaves it long before its end, unless there is next to no noise."""
_SELECTION_TOL = 1e-3
"""Only the support is used, and a test is valid however its terms were chosen."""
_LEVEL_COST = 2.0
"""A term costs log(rows), and this much, as in AIC, for each further level or class."""
_CLEARLY_WORSE, _PATIENCE = 2.0, 3
"""The search ends after so many supports whose BIC is worse by this multiple of log(rows)."""
_MOST_NEIGHBOURS, _NEIGHBOURLY = 4, 0.4


class Support(NamedTuple):
    """By the user's columns."""

    columns: frozenset[int]
    pairs: frozenset[Term]


@dataclass(frozen=True)
class Selector:
    outcome: Outcome
    spec: ModelSpec
    coding: Coding

    def select(self, rows: np.ndarray) -> Support:
        best = Support(self._covariates, frozenset())
        least, n_worse = np.inf, 0
        for support in self._supports(rows):
            criterion = self._bic(self.fit(support, rows))
            if criterion < least:
                best, least, n_worse = support, criterion, 0
            n_worse += criterion > least + _CLEARLY_WORSE * np.log(len(rows))
            if n_worse == _PATIENCE:
                break
        return best

    def fit(self, support: Support, rows: np.ndarray) -> ModelFit:
        """Its variables are coded as on all rows, so that the splits' estimates are in the same units."""
        variables = self.coding.variables(sorted(support.columns))
        sample = self.outcome.sample(variables).take(rows)
        return ModelFit(sample, sample.main_effects().with_terms(in_variables(sample, support.pairs)))

    def with_neighbours(self, support: Support, room: int) -> Support:
        """Adds up to `room` columns that are correlated with those of the pairs, and may form rivals."""
        source, X = self._features.source, self._standardised
        lengths, neighbours = np.sqrt((X * X).sum(axis=0)) + np.finfo(float).tiny, {}
        for column in sorted({column for pair in support.pairs for column in pair}):
            own = (np.arange(len(source)) == source.searchsorted(column)).astype(float)
            likeness = np.abs(X.T @ (X @ own)) / lengths / (lengths @ own) * (self._sizes[source] == 1)
            for feature in np.argsort(-likeness)[: _MOST_NEIGHBOURS + 1]:
                if likeness[feature] > _NEIGHBOURLY and source[feature] not in support.columns:
                    neighbours[int(source[feature])] = likeness[feature]
        nearest = sorted(neighbours, key=lambda column: -neighbours[column])[:room]
        return support._replace(columns=support.columns.union(nearest))

    def _supports(self, rows: np.ndarray) -> Iterator[Support]:
        """Each new one along the path, for as long as the rows can carry it."""
        data, options = self.outcome.data.take(rows), self.spec.options
        options = replace(options, fit_intercept=True, gamma=1.0, tol=max(options.tol, _SELECTION_TOL))
        problem = ScaledProblem(data, replace(self.spec, options=options, standardize=True))
        most, previous = min(self.outcome.family.max_terms(data.y), MOST_TERMS), None
        source = np.append(self._features.source, MAIN)
        for model in problem.models(list(problem.lambda_max() * _PATH)):
            terms = set(
                zip(source[model.terms.first].tolist(), source[model.terms.second].tolist(), strict=True)
            )
            pairs = frozenset((min(a, b), max(a, b)) for a, b in terms if b not in (MAIN, a))
            columns = self._covariates.union(column for term in terms for column in term if column != MAIN)
            if (
                self._sizes[list(columns)].sum() + sum(self._sizes[a] * self._sizes[b] for a, b in pairs)
                > most
            ):
                return
            if columns and (columns, pairs) != previous:
                yield (previous := Support(columns, pairs))

    @staticmethod
    def _bic(fit: ModelFit) -> float:
        n_rows, n_terms = len(fit.sample), len(fit.spans)
        misfit = 2 * fit.fit.value
        if fit.sample.family.classes is None and not fit.curvature.couples_rows:  # The dispersion is unknown.
            misfit = n_rows * np.log(max(misfit / n_rows, float(noise(fit).dispersion) / 4))
        return misfit + n_terms * np.log(n_rows) + _LEVEL_COST * max(fit.fit.rank - n_terms, 0)

    @property
    def _features(self) -> Any:
        return self.outcome.data.features

    @cached_property
    def _sizes(self) -> np.ndarray:
        """About how many coefficients each column has."""
        return np.maximum(np.bincount(self._features.source, minlength=len(self._features.columns)) - 1, 1)

    @cached_property
    def _covariates(self) -> frozenset[int]:
        return frozenset(index for index, column in enumerate(self._features.columns) if column.covariate)

    @cached_property
    def _standardised(self) -> Any:
        data = self.outcome.data
        return Scaling.learn(data.X, data.weights, self._features, True, True).apply(data.X)


def in_variables(sample: Sample, pairs: frozenset[Term]) -> list[Term]:
    """Pairs of the user's columns as pairs of the sample's variables."""
    place = {variable.column: index for index, variable in enumerate(sample.variables)}
    return [(place[a], place[b]) for a, b in sorted(pairs) if a in place and b in place]
