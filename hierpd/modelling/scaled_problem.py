"""Scales some training rows, hands them to the solvers, and returns models in terms of the raw rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.session import Session
from hierpd.options.fit_options import lambda2_for
from hierpd.problem.terms import MAIN, Terms


class ScaledProblem:
    """One set of training rows. The target is scaled too, so that its units cannot affect the solver."""

    def __init__(self, data: Data, spec: ModelSpec) -> None:
        data, options = data.without_weightless(), spec.options
        assert data.features
        self.spec, self.features, self.family = spec, data.features, data.family(options.loss)
        self.weight, self.scaling = data.target.weights.sum(), spec.scaling(data)
        self.penalised = np.flatnonzero(~self.features.is_covariate)
        self.covariates = np.flatnonzero(self.features.is_covariate & (self.scaling.factor != 0))
        self.structure = spec.structure(self.features, self.scaling)
        y, self.shift, self.unit = self.family.standardised(data.target, options.fit_intercept)
        self.session = None  # where the target leaves nothing to fit
        if (exact_score := self.family.exact_score(data.target, options.fit_intercept)) is not None:
            self.shift = exact_score
            return
        scaling = self.scaling.with_raw_numbers(self.features) if spec.has_curves else self.scaling
        scaled = scaling.applied_to(replace(data, y=y), self.penalised, self.covariates)
        self.session = Session(scaled, options, **self.structure)

    def lambda_max(self) -> float:
        """The smallest λ that selects nothing; 1 where there is nothing to select."""
        if self.session is None:
            return 1.0
        lam2 = self.spec.lam2 and self.spec.lam2 / self.unit
        return self.session.path.lambda_max(lam2) * self.unit or 1.0

    def first_main_effect(self) -> float:
        """The smallest λ at which a model of main effects alone selects nothing."""
        if self.session is None or self.spec.has_curves:  # A surface holds its main effects.
            return self.lambda_max()
        mains = Session(self.session.data, self.spec.main_effects_only().options, **self.structure)
        return mains.path.lambda_max(None) * self.unit or 1.0

    def models(
        self, lams: Sequence[float], whole_weight: float | None = None, gammas: Sequence[float] | None = None
    ) -> Iterator[FittedModel]:
        """A warm path down `lams`, solved as it is read. With `gammas`, each λ has a model for each.

        A summed loss grows with the rows. So where these rows are part of a `whole_weight`, the penalty
        shrinks to their share of it, and λ means the same for the part as for the whole.
        """
        share = self.weight / whole_weight if whole_weight and self.spec.options.reduction == "sum" else 1.0
        factor, lam2, gammas = share / self.unit, self.spec.lam2, gammas or [self.spec.options.gamma]
        for lam in lams:
            if self.session is None:
                yield from (replace(self._constant_model(lam), gamma=gamma) for gamma in gammas)
            else:
                fits = self.session.blends(lam * factor, lam2 and lam2 * factor, gammas)
                yield from (self._model(lam, fit) for fit in fits)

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
        terms, n_features = fit.terms, len(self.features.names)
        orders = np.arange(fit.bases.n_orders if fit.bases else 1)
        position = np.append(self.penalised + n_features * orders[:, None], MAIN)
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
            bases=fit.bases and fit.bases.among(self.penalised, n_features),
            objective=fit.objective * self.unit * self.unit,
            gap=fit.gap,
            converged=fit.converged,
            iterations=fit.iterations,
            finishing_steps=fit.finishing_steps,
            solver=fit.solver,
            advice=fit.advice,
            gamma=fit.gamma,
        )
