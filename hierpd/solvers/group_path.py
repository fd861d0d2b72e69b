"""The path of glinternet's model and of curves: the shared one, with fits written as polynomials in X."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.penalties.groups.group_set import GroupSet
from hierpd.problem.penalties.groups.latent_groups import LatentGroups
from hierpd.problem.penalties.groups.variables import Variables
from hierpd.problem.problem import Problem
from hierpd.problem.terms import Terms
from hierpd.solvers.methods.fista import Fista
from hierpd.solvers.methods.group_newton import GroupNewton
from hierpd.solvers.path import Path
from hierpd.solvers.solution import OnProgress, Solution
from hierpd.solvers.strategy import Strategy, Toolbox

_TOOLBOX = Toolbox(
    with_gram="active-set",
    own={"active-set": GroupNewton, "fista": partial(Fista, full_momentum=True)},
    factorisations=2.5,
    worth_switching=0.0,
    is_newton=True,
)
_FAR_FROM_ZERO = 1e3
"""Where a number's mean is this many deviations, the polynomial in X is checked against the fit."""
_DIGITS_LOST = (
    "Some features are so far from zero, for their spread, that the coefficients of their products lose the "
    "fit to rounding. Subtract a constant from each: the model stays the same."
)


class GroupPath(Path):
    def __init__(self, problem: Problem, options: Options) -> None:
        variables = Variables(problem.design, problem.loss.weights, problem.structure)
        self._is_far_from_zero = (np.abs(variables.means) > _FAR_FROM_ZERO * variables.deviations).any()
        self._means = np.zeros(variables.n_features)
        self._means[variables.sources] = variables.means
        problem = self._with_free_variables(problem, variables)
        super().__init__(
            problem, LatentGroups(problem, variables), options, partial(Strategy, toolbox=_TOOLBOX)
        )

    def _with_free_variables(self, problem: Problem, variables: Variables) -> Problem:
        """The columns of the main effects that have no penalty join the unpenalised ones.

        They are the model's columns, which matters without an intercept: a number is centred, and a factor
        has all its levels, which add up to a constant.
        """
        free = np.flatnonzero(variables.costs == 0)
        if not len(free):
            return problem
        factors = [variables.factor(variable).features for variable in free[free >= variables.n_numbers]]
        features = np.concatenate(
            [variables.sources[variables.lines[free[free < variables.n_numbers]]], *factors]
        )
        unpenalised = copy(problem.unpenalised)
        unpenalised.fit_intercept |= bool(factors)
        columns = problem.design.feature_rows(features).T - self._means[features]
        return replace(problem, unpenalised=unpenalised.with_features(features, columns))

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        solution, point = super().solve(lam, lam2, progress), self.point
        free = self.problem.unpenalised.with_main_effects(Terms.empty(), point.free)
        constants = cast(GroupSet, point.working_set).constants(point.values)
        centring = np.bincount(free.output, free.value * self._means[free.first], len(constants))
        solution = replace(
            solution, terms=solution.terms.symmetric(), intercepts=solution.intercepts + constants - centring
        )
        return self._checked(solution, constants) if self._is_far_from_zero else solution

    def _checked(self, solution: Solution, constants: np.ndarray) -> Solution:
        """With what the loss gains by the polynomial's rounding errors added to the gap."""
        problem, point = self.problem, self.point
        scores = problem.design.scores(point.terms().folded(), len(constants)) + constants[:, None]
        error = abs(problem.loss.value(scores + point.free @ problem.unpenalised.basis) - point.loss)
        gap = problem.relative_gap(solution.gap * solution.objective + error, solution.objective)
        gap = max(solution.gap, gap)
        if solution.status == "converged" and gap > self.options.tol:
            return replace(solution, gap=gap, status="uncertified", advice=_DIGITS_LOST)
        return replace(solution, gap=gap)
