"""The relaxed fit: γ × the penalised fit + (1 − γ) × an unpenalised refit on its terms (Meinshausen 2007)."""

from collections.abc import Sequence
from dataclasses import replace

from hierpd.modelling.fit_result import Fit
from hierpd.problem.problem import Problem
from hierpd.problem.terms import Terms

GAMMAS = (1.0, 0.75, 0.5, 0.25, 0.0)
"""Those that a search tries. The penalised fit comes first, so that it wins a tie."""


def blends(problem: Problem, fit: Fit, gammas: Sequence[float]) -> list[Fit]:
    """One fit for each γ. Their objective and gap stay those of the penalised `fit`."""
    if min(gammas) == 1:
        return [fit for _ in gammas]
    from hierpd.modelling.term_refit import refit_terms  # Only relaxing pays for SciPy's import.

    refit = refit_terms(problem, fit.terms)

    def blend(gamma: float) -> Fit:
        terms = Terms.concatenate([_times(gamma, fit.terms), _times(1 - gamma, refit.terms)])
        return replace(
            fit,
            gamma=gamma,
            terms=terms.symmetric(),
            intercepts=gamma * fit.intercepts + (1 - gamma) * refit.intercepts,
            covariate_coef=gamma * fit.covariate_coef + (1 - gamma) * refit.covariate_coef,
        )

    return [fit if gamma == 1 else blend(gamma) for gamma in gammas]


def _times(factor: float, terms: Terms) -> Terms:
    return replace(terms, value=factor * terms.value)
