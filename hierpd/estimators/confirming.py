"""`hierpd.confirm`: the tests of interactions, with an estimator's settings."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import Progress
from sklearn.base import clone
from sklearn.utils import check_random_state

from hierpd.errors import InputError
from hierpd.estimators.common import Hierarchical
from hierpd.inference.confirmation import confirm_pairs
from hierpd.options.checks import positive_integer


def confirm(
    estimator: Any,
    X: Any,
    y: Any,
    splits: int = 50,
    alpha: float = 0.05,
    random_state: Any = 0,
    n_jobs: int | None = None,
    **fit_keywords: Any,
) -> pd.DataFrame:
    """Tests which pairs of columns interact. The chance of confirming any false pair is at most `alpha`.

    The estimator, fitted or not, gives the model and is left as it is; its λ plays no part. `fit_keywords`
    are `sample_weight`, `groups`, `exposure` and `strata`. `n_jobs` defaults to the estimator's.

    There is a row for each pair that some split selected, the smallest p-value first:

    - `name`, `first`, `second`: the two columns
    - `p_value`, adjusted for the selection and for all other pairs, and whether it is `confirmed`
    - `estimate`, `low`, `high`: the product's coefficient in the units of X and of the score
    - `frequency`: the share of the splits that selected it
    - `contrast`: for a factor or several classes, the comparison that the estimate is of

    Raises ValueError where there are too few rows, or the loss has no likelihood. docs/confirm.md has the
    method and what it assumes.
    """
    if not isinstance(estimator, Hierarchical):
        raise InputError(
            f"confirm needs one of hierpd's estimators, such as HierarchicalRegressor(), not {estimator!r}."
        )
    splits, estimator = positive_integer("splits", splits), clone(estimator)
    data, spec = estimator.prepare(X, y, **fit_keywords)
    is_seed = isinstance(random_state, int | np.integer) and random_state >= 0
    seed = random_state if is_seed else check_random_state(random_state).randint(2**31 - 1)
    n_jobs = getattr(estimator, "n_jobs", None) if n_jobs is None else n_jobs
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Testing interactions", total=splits)
        result = confirm_pairs(
            data, spec, splits, alpha, int(seed), n_jobs, lambda done: bar.update(task, completed=done)
        )
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=2)
    return result.table
