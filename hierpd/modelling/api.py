"""The public functions: `solve`, `path` and `lambda_max`. They do not scale the arrays."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hierpd.errors import ConvergenceWarning, InputError
from hierpd.modelling.arrays import build_problem
from hierpd.modelling.fit import Fit
from hierpd.options import Options, positive_integer, positive_number, proper_fraction
from hierpd.problem.terms import Terms
from hierpd.solvers.paths import open_path
from hierpd.solvers.solution import LambdaPath, Progress


def solve(X: Any, y: Any, lam: float, *, lam2: float | None = None, **options: Any) -> Fit:
    """Minimise loss + lam·Σᵢ max(|vᵢ|, ‖Θᵢ·‖ᵣ) + lam2·‖Θ‖₁, where `lam2` defaults to lam/2.

    X is an array or a SciPy sparse matrix. The options, with their defaults:

    - model="hierarchical", constraint="strong", r=1, q=inf, squares=True, feature_groups=None
    - loss="squared", reduction=None, fit_intercept=False, covariates=None, sample_weight=None
    - solver="auto", mode="tuned", tol=1e-6, max_iter=None, max_time=None, rho=1
    - track_limit=False, progress=None

    Bad input raises ValueError. A fit whose gap ends above `tol` warns, and has `converged` False.
    """
    lam = positive_number("lam", lam)
    return _Session.open(X, y, **options).fit(lam, _optional_lam2(lam2))


def path(
    X: Any,
    y: Any,
    *,
    lams: Any = None,
    n_lams: int = 20,
    lam_min_ratio: float = 0.01,
    lam2: Any = None,
    **options: Any,
) -> list[Fit]:
    """One fit for each of `lams`, in their order, each warm-started from the next larger λ.

    Without `lams` there are `n_lams` of them, from λ_max down to λ_max × `lam_min_ratio`. `lam2` is one
    number, one for each λ, or None for λ/2. The other options are those of `solve`.
    """
    fits = dict(_numbered_fits(X, y, lams, n_lams, lam_min_ratio, lam2, options))
    return [fits[index] for index in range(len(fits))]


def iter_path(
    X: Any,
    y: Any,
    *,
    lams: Any = None,
    n_lams: int = 20,
    lam_min_ratio: float = 0.01,
    lam2: Any = None,
    **options: Any,
) -> Iterator[Fit]:
    """The fits of `path`, largest λ first, each solved when it is asked for."""
    return (fit for _, fit in _numbered_fits(X, y, lams, n_lams, lam_min_ratio, lam2, options))


def lambda_max(X: Any, y: Any, *, lam2: float | None = None, **options: Any) -> float:
    """The smallest λ whose solution is zero. The options are those of `solve`.

    The lasso with a fixed `lam2` may have no such λ, and gets the largest |xᵢᵀρ| at zero.
    """
    return _Session.open(X, y, **options).path.lambda_max(_optional_lam2(lam2))


def warm_up(**options: Any) -> None:
    """Compile or load the kernels that these options need."""
    X = np.cos(np.arange(48.0) ** 2).reshape(12, 4)
    y = (X[:, 0] + X[:, 0] * X[:, 1] > 0).astype(float)
    capped = {"fit_intercept": True, **options, "tol": 0, "max_iter": 3, "max_time": None}
    solve(X, y, 0.01, **capped).predict(X)


def _optional_lam2(lam2: Any) -> float | None:
    return None if lam2 is None else positive_number("lam2", lam2)


def _numbered_fits(
    X: Any, y: Any, lams: Any, n_lams: int, lam_min_ratio: float, lam2: Any, options: dict[str, Any]
) -> Iterator[tuple[int, Fit]]:
    session = _Session.open(X, y, **options)
    if lams is None:
        proper_fraction("lam_min_ratio", lam_min_ratio)
        fixed = _optional_lam2(lam2) if np.ndim(lam2) == 0 else None
        lams = session.path.automatic_lams(positive_integer("n_lams", n_lams), lam_min_ratio, fixed)
    lams = [positive_number("Every λ in lams", lam) for lam in np.atleast_1d(lams).tolist()]
    lam2s = [_optional_lam2(value) for value in (lam2 if np.ndim(lam2) else [lam2] * len(lams))]
    if not lams or len(lam2s) != len(lams):
        raise InputError(
            f"A path needs at least one λ, and one lam2 for each: got {len(lams)} and {len(lam2s)}."
        )
    order = sorted(range(len(lams)), key=lambda index: (-lams[index], -(lam2s[index] or lams[index] / 2)))
    return ((index, session.fit(lams[index], lam2s[index])) for index in order)


@dataclass(frozen=True)
class _Session:
    """A checked problem, ready to be solved for one λ after another."""

    path: LambdaPath
    n_features: int
    options: Options
    classes: np.ndarray | None
    progress: Callable[[Progress], None] | None

    @classmethod
    def open(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        covariates: Any = None,
        feature_groups: Any = None,
        progress: Callable[[Progress], None] | None = None,
        **keywords: Any,
    ) -> "_Session":
        options = Options.from_keywords(keywords)
        problem, classes = build_problem(X, y, options, sample_weight, covariates, feature_groups)
        return cls(
            open_path(problem, options),
            problem.design.n_features,
            options,
            classes,
            progress,
        )

    def fit(self, lam: float, lam2: float | None) -> Fit:
        lam2, options = lam2 or lam / 2, self.options
        solution = self.path.solve(lam, lam2, self.progress)
        fit = Fit(
            **vars(solution),
            n_features=self.n_features,
            classes=self.classes,
            loss=options.loss,
            lam=lam,
            lam2=lam2,
            converged=solution.status == "converged",
            mode=options.mode,
        )
        if not fit.converged and not options.is_capped_on_purpose:
            message = (
                f"The solver {fit.solver!r} stopped at lambda = {lam:.6g} after {fit.iterations:,} "
                f"iterations, with a duality gap of {fit.gap:.2g}, above tol = {options.tol:g}. "
                f"{fit.advice}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return _as_two_sets(fit) if options.loss == "squared_hinge" and len(fit.intercepts) == 1 else fit


def _as_two_sets(fit: Fit) -> Fit:
    """A two-class SVM is solved for f₁ − f₀. The paper's two coefficient sets are ∓ half of that."""
    halves = [
        replace(fit.terms, output=fit.terms.output + k, value=fit.terms.value * (k - 0.5)) for k in (0, 1)
    ]
    return replace(
        fit,
        terms=Terms.concatenate(halves),
        intercepts=np.concatenate([-fit.intercepts, fit.intercepts]) / 2,
        covariate_coef=np.concatenate([-fit.covariate_coef, fit.covariate_coef]) / 2,
    )
