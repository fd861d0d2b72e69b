"""The public functions: `solve`, `path` and `lambda_max`. They do not scale the arrays."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.session import Session
from hierpd.options.checks import positive_integer, positive_number, proper_fraction
from hierpd.options.fit_options import Options, lambda2_for
from hierpd.solvers.solution import OnProgress


def solve(X: Any, y: Any, lam: float, *, lam2: float | None = None, **options: Any) -> Fit:
    """Minimise loss + lam·Σᵢ ‖(vᵢ, ‖Θᵢ·‖ᵣ)‖_q + lam2·‖Θ‖₁, where `lam2` defaults to lam/2.

    X is an array or a SciPy sparse matrix. The options, with their defaults:

    - model="hierarchical", constraint="strong", r=1, q=inf, penalty=None, squares=True, gamma=1
    - feature_groups=None, interact_with=None, pairs=None, penalty_factor=None
    - loss="squared", reduction=None, fit_intercept=False, covariates=None, sample_weight=None
    - offset=None, strata=None
    - solver="auto", mode="tuned", tol=1e-6, max_iter=None, max_time=None, rho=1
    - finish=True, beta="printed", tau=None, sigma=None, inner_iter=100, track_limit=False, progress=None

    Bad input raises ValueError. A fit whose gap ends above `tol` warns, and has `converged` False.
    """
    lam = positive_number("lam", lam)
    session = _open(X, y, lam2, **options)
    fit = session.fit(lam, _optional_lam2(lam2))
    fit.warn_if_short(session.options)
    return fit


def path(
    X: Any,
    y: Any,
    lams: Any = None,
    n_lams: int = 20,
    lam_min_ratio: float = 0.01,
    *,
    lam2: Any = None,
    **options: Any,
) -> list[Fit]:
    """One fit for each of `lams`, in their order, each warm-started from the next larger λ.

    Without `lams` there are `n_lams` of them, from λ_max down to λ_max × `lam_min_ratio`. `lam2` is one
    number, one for each λ, or None for λ/2. The other options are those of `solve`.
    """
    session = _open(X, y, lam2, **options)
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
    points = [(lam, lambda2_for(lam, lam2)) for lam, lam2 in zip(lams, lam2s, strict=True)]
    fits = {}
    for index in sorted(range(len(points)), key=points.__getitem__, reverse=True):
        fits[index] = session.fit(*points[index])
        fits[index].warn_if_short(session.options)
    return [fits[index] for index in range(len(points))]


def lambda_max(X: Any, y: Any, *, lam2: float | None = None, **options: Any) -> float:
    """The smallest λ whose solution is zero. The options are those of `solve`.

    The lasso with a fixed `lam2` may have no such λ, and gets the largest |xᵢᵀρ| at zero.
    """
    return _open(X, y, lam2, **options).path.lambda_max(_optional_lam2(lam2))


def _optional_lam2(lam2: Any) -> float | None:
    return None if lam2 is None else positive_number("lam2", lam2)


def _open(
    X: Any,
    y: Any,
    fixed_lam2: Any,
    /,
    sample_weight: Any = None,
    covariates: Any = None,
    offset: Any = None,
    strata: Any = None,
    feature_groups: Any = None,
    progress: OnProgress = None,
    **keywords: Any,
) -> Session:
    chosen = {name: keywords.pop(name, None) for name in ("interact_with", "pairs", "penalty_factor")}
    options = Options.from_keywords(keywords, lam2=fixed_lam2, **chosen)
    data = Data(X, y, weights=sample_weight, offset=offset, covariates=covariates, strata=strata)
    return Session(data, options, progress, feature_groups=feature_groups, **chosen)
