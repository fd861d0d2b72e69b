"""Scales some training rows, hands them to the solvers, and returns models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from hierpd.errors import InputError
from hierpd.estimators.model import Model
from hierpd.modelling import api
from hierpd.modelling.features import Features
from hierpd.modelling.fit import Fit
from hierpd.modelling.scaling import Scaling
from hierpd.options import Options
from hierpd.problem.terms import MAIN, Terms


@dataclass(frozen=True)
class Sample:
    """Unscaled rows. With `classes`, `y` holds indices into it."""

    X: Any
    y: np.ndarray
    weights: np.ndarray
    features: Features
    classes: np.ndarray | None = None

    def weighted(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.weights[rows] > 0]

    def take(self, rows: np.ndarray) -> Self:
        """Rows of weight 0 are left out, so that they have no say in the scaling either."""
        rows = self.weighted(rows)
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows])


@dataclass(frozen=True)
class Settings:
    options: Options = field(default_factory=Options)
    standardize: bool = True
    lam2: float | None = None

    def check(self, classifying: bool) -> None:
        if self.options.model == "ridge":
            raise InputError("The model 'ridge' selects no terms. Use hierarchical, lasso or main-effects.")
        if classifying == (self.options.loss == "squared"):
            task, fix = ("classes", "logistic or squared_hinge") if classifying else ("regression", "squared")
            raise InputError(f"The loss {self.options.loss!r} does not suit {task}. Use {fix}.")


class ScaledProblem:
    """One set of training rows. The target is scaled too, so that its units cannot affect the solver."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        intercept, features = settings.options.fit_intercept, sample.features
        self.scaling = Scaling.learn(sample.X, sample.weights, features, settings.standardize, intercept)
        self.penalised = np.flatnonzero(~features.is_covariate)
        self.covariates = np.flatnonzero(features.is_covariate & (self.scaling.factor != 0))
        self.offset, self.unit = 0.0, 1.0
        self.y = sample.y
        if sample.classes is None:
            middle = sample.y[0] + np.average(sample.y - sample.y[0], weights=sample.weights)
            self.offset = float(middle) if intercept else 0.0
            self.unit = float(np.abs(sample.y - self.offset).max())
            self.y = (sample.y - self.offset) / (self.unit or 1)
        self.classes = None if sample.classes is None else np.unique(sample.y)
        self.is_constant = self.unit == 0 or (self.classes is not None and len(self.classes) == 1)

    def lambda_max(self) -> float:
        """The smallest λ that selects nothing; 1 where there is nothing to select."""
        if self.is_constant:
            return 1.0
        lam2 = self.settings.lam2 and self.settings.lam2 / self.unit
        return api.lambda_max(lam2=lam2, **self._arguments()) * self.unit or 1.0

    def models(self, lams: Sequence[float], share: float = 1.0) -> Iterator[Model]:
        """A warm path down `lams`, solved as it is read. `share` multiplies both penalties."""
        if self.is_constant:
            return (self._constant_model(lam) for lam in lams)
        factor, lam2 = share / self.unit, self.settings.lam2
        fits = api.iter_path(lams=np.multiply(lams, factor), lam2=lam2 and lam2 * factor, **self._arguments())
        return map(self._model, lams, fits)

    def _arguments(self) -> dict[str, Any]:
        Z = self.scaling.apply(self.sample.X)
        covariates = Z[:, self.covariates]
        return vars(self.settings.options) | {
            "X": Z if len(self.penalised) == Z.shape[1] else Z[:, self.penalised],
            "y": self.y,
            "sample_weight": None if (self.sample.weights == 1).all() else self.sample.weights,
            "covariates": covariates.toarray() if sparse.issparse(covariates) else covariates,
            "feature_groups": self.scaling.groups[self.penalised],
        }

    def _constant_model(self, lam: float) -> Model:
        features, loss = self.sample.features, self.settings.options.loss
        lam2 = self.settings.lam2 or lam / 2
        return Model(
            features, self.scaling, Terms.empty(), np.array([self.offset]), self.classes, loss, lam, lam2
        )

    def _model(self, lam: float, fit: Fit) -> Model:
        terms, position = fit.terms, np.append(self.penalised, MAIN)
        output, column = np.indices(fit.covariate_coef.shape).reshape(2, -1)
        everything = Terms(
            output=np.append(terms.output, output),
            first=np.append(position[terms.first], self.covariates[column]),
            second=np.append(position[terms.second], np.full(len(output), MAIN)),
            value=np.append(terms.value, fit.covariate_coef) * self.unit,
        )
        return replace(
            self._constant_model(lam),
            terms=everything.folded(),
            intercepts=fit.intercepts * self.unit + self.offset,
            objective=fit.objective * self.unit * self.unit,
            gap=fit.gap,
            converged=fit.converged,
            iterations=fit.iterations,
            solver=fit.solver,
        )


def with_labels(model: Model, sample: Sample) -> Model:
    """The model with the user's class labels in place of their indices."""
    return model if sample.classes is None else replace(model, classes=sample.classes[model.classes])
