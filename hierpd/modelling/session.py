"""Where every front end meets the solvers: checked data in, one fit after another out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.modelling import relaxing
from hierpd.modelling.arrays import build_problem, checked
from hierpd.modelling.chosen_pairs import checked_structure
from hierpd.modelling.data import Data
from hierpd.modelling.expansion import Expansion
from hierpd.modelling.fit_result import Fit
from hierpd.options.fit_options import Options, lambda2_for
from hierpd.problem.terms import Terms
from hierpd.solvers.path import Path
from hierpd.solvers.paths import open_path
from hierpd.solvers.solution import OnProgress


class Session:
    """One problem, unscaled. Each fit starts from the one before, and none warns: see `Fit.converged`."""

    def __init__(self, data: Data, options: Options, progress: OnProgress = None, **structure: Any) -> None:
        has_curves = options.model_traits.has_curves
        data = checked(data, options.loss, may_have_gaps=has_curves)
        self.options, self.progress, self.family = options, progress, data.family(options.loss)
        self.expansion = None
        if has_curves:
            of_features = checked_structure(data.X.shape[1], options, **structure)
            self.expansion = Expansion(data.X, data.target.weights, of_features)
            expanded = replace(data, X=self.expansion.matrix(data.X))
            self.problem = build_problem(expanded, self.family, options, **self.expansion.structure())
            self.data = data
        else:
            self.problem = build_problem(data, self.family, options, **structure)
            self.data = replace(data, X=self.problem.design.matrix)  # so that only one copy of X stays alive
        self.path = open_path(self.problem, options)
        self._gamma = 1.0 if options.why_idle("gamma") else options.gamma

    def set_tolerance(self, tol: float) -> None:
        """For the fits to come, which still start from the last one."""
        assert isinstance(self.path, Path)
        self.options = self.path.options = replace(self.options, tol=tol)

    def fit(self, lam: float, lam2: float | None = None) -> Fit:
        return self.blends(lam, lam2, [self._gamma])[0]

    def blends(self, lam: float, lam2: float | None, gammas: Sequence[float]) -> list[Fit]:
        """The fit at one λ, relaxed by each of `gammas`."""
        lam2 = lambda2_for(lam, lam2)
        solution = self.path.solve(lam, lam2, self.progress)
        fit = Fit(
            **vars(solution),
            family=self.family,
            n_features=self.data.X.shape[1],
            lam=lam,
            lam2=lam2,
            converged=solution.status == "converged",
            mode=self.options.mode,
        )
        return [self._presented(blend) for blend in relaxing.blends(self.problem, fit, gammas)]

    def _presented(self, fit: Fit) -> Fit:
        """With what the family learns after a fit, and with the coefficient sets that users see."""
        data = self.data
        if self.expansion:
            fit = replace(fit, terms=self.expansion.in_functions(fit.terms), bases=self.expansion.bases)
        family = self.family.after_fit(lambda: (fit.scores(data.X, data.covariates).T, data.target))
        if (multiples := family.reported_sets()) is None:
            return fit if family is fit.family else replace(fit, family=family)
        sets = [
            replace(fit.terms, output=fit.terms.output + k, value=fit.terms.value * multiple)
            for k, multiple in enumerate(multiples)
        ]
        return replace(
            fit,
            family=family,
            terms=Terms.concatenate(sets),
            intercepts=np.multiply(multiples, fit.intercepts),
            covariate_coef=np.outer(multiples, fit.covariate_coef),
        )
