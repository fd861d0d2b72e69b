"""Scales some training rows, hands them to the solvers, and returns models in terms of the raw rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.scaling import Scaling
from hierpd.modelling.session import Session
from hierpd.options import Options, lambda2_for
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.solution import OnProgress


@dataclass(frozen=True)
class ModelSpec:
    """What to fit to a table of named columns, apart from λ."""

    options: Options = field(default_factory=Options)
    standardize: bool = True
    lam2: float | None = None

    def __post_init__(self) -> None:
        if not self.options.model_traits.is_sparse:
            raise InputError(
                f"The model {self.options.model!r} selects no terms. Use hierarchical, lasso or main-effects."
            )

    def main_effects_only(self) -> Self:
        return replace(self, options=replace(self.options, model="main-effects"), lam2=None)


class ScaledProblem:
    """One set of training rows. The target is scaled too, so that its units cannot affect the solver."""

    def __init__(self, data: Data, spec: ModelSpec, progress: OnProgress = None) -> None:
        data, options = data.without_weightless(), spec.options
        assert data.features
        self.spec, self.features, self.family = spec, data.features, data.family(options.loss)
        self.weight, intercept = data.target.weights.sum(), options.fit_intercept
        self.scaling = Scaling.learn(data.X, data.weights, self.features, spec.standardize, intercept)
        self.penalised = np.flatnonzero(~self.features.is_covariate)
        self.covariates = np.flatnonzero(self.features.is_covariate & (self.scaling.factor != 0))
        y, self.shift, self.unit = self.family.standardised(data.target, intercept)
        self.session = None  # where the target leaves nothing to fit
        if (exact_score := self.family.exact_score(data.target, intercept)) is not None:
            self.shift = exact_score
            return
        scaled = self.scaling.applied_to(replace(data, y=y), self.penalised, self.covariates)
        self.session = Session(scaled, options, progress, feature_groups=self.scaling.groups[self.penalised])

    def lambda_max(self) -> float:
        """The smallest λ that selects nothing; 1 where there is nothing to select."""
        if self.session is None:
            return 1.0
        lam2 = self.spec.lam2 and self.spec.lam2 / self.unit
        return self.session.path.lambda_max(lam2) * self.unit or 1.0

    def model(self, lam: float) -> FittedModel:
        """The fit at one λ, with a warning if the solver stops short."""
        if self.session is None:
            return self._constant_model(lam)
        fit = self.session.fit(lam / self.unit, self.spec.lam2 and self.spec.lam2 / self.unit)
        replace(fit, lam=lam).warn_if_short(self.spec.options)
        return self._model(lam, fit)

    def models(self, lams: Sequence[float], whole_weight: float | None = None) -> Iterator[FittedModel]:
        """A warm path down `lams`, solved as it is read.

        A summed loss grows with the rows. So where these rows are part of a `whole_weight`, the penalty
        shrinks to their share of it, and λ means the same for the part as for the whole.
        """
        share = self.weight / whole_weight if whole_weight and self.spec.options.reduction == "sum" else 1.0
        factor, lam2 = share / self.unit, self.spec.lam2
        for lam in lams:
            if self.session is None:
                yield self._constant_model(lam)
            else:
                yield self._model(lam, self.session.fit(lam * factor, lam2 and lam2 * factor))

    def _constant_model(self, lam: float) -> FittedModel:
        return FittedModel(
            terms=Terms.empty(),
            intercepts=np.array([self.shift]),
            family=self.family,
            scaling=self.scaling,
            features=self.features,
            lam=lam,
            lam2=lambda2_for(lam, self.spec.lam2),
        )

    def _model(self, lam: float, fit: Fit) -> FittedModel:
        terms, position = fit.terms, np.append(self.penalised, MAIN)
        output, column = np.indices(fit.covariate_coef.shape).reshape(2, -1)
        with_covariates = Terms(
            output=np.append(terms.output, output),
            first=np.append(position[terms.first], self.covariates[column]),
            second=np.append(position[terms.second], np.full(len(output), MAIN)),
            value=np.append(terms.value, fit.covariate_coef) * self.unit,
        )
        return replace(
            self._constant_model(lam),
            terms=with_covariates.folded(),
            intercepts=fit.intercepts * self.unit + self.shift,
            family=fit.family,
            objective=fit.objective * self.unit * self.unit,
            gap=fit.gap,
            converged=fit.converged,
            iterations=fit.iterations,
            solver=fit.solver,
        )
