"""`hierpd.confirm` and `hierpd.effects`: the tests of interactions, with an estimator's settings."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import Progress
from sklearn.base import clone
from sklearn.utils import check_random_state

from hierpd.errors import InputError
from hierpd.estimators.common import Hierarchical
from hierpd.inference.confirmation import Confirmation, confirm_pairs
from hierpd.options.fit_options import warn_of_no_effect
from hierpd.options.testing import PairTesting


def confirm(
    estimator: Any,
    X: Any,
    y: Any,
    splits: int | None = None,
    alpha: float = PairTesting.alpha,
    random_state: Any = 0,
    n_jobs: int | None = None,
    *,
    method: str = PairTesting.method,
    reference: Mapping[str, Any] | None = None,
    **fit_keywords: Any,
) -> pd.DataFrame:
    """Tests which pairs of columns interact. The chance of confirming any false pair is at most `alpha`.

    The estimator, fitted or not, gives the model and is left as it is; its λ plays no part. `fit_keywords`
    are those of its `fit`. `method` is "all-rows", "splits", or "auto": all rows unless the table is too
    wide. `splits` (50), `random_state` and `n_jobs` count only for splitting. `reference` maps a text column
    to the level that the others are compared with.

    There is a row for each tested pair, the smallest p-value first:

    - `name`, `first`, `second`: the two columns
    - `p_value`, adjusted for all other pairs, and whether it is `confirmed`; `p_alone`, not adjusted
    - `estimate`, `low`, `high`: the product's coefficient in the units of X and of the score
    - `contrast`: for a factor or several classes, the comparison that the estimate is of
    - `curved`: whether one product fails to describe the interaction
    - `rivals`: the pairs that the rows cannot tell from this one; `p_joint`: that it or one of them interacts
    - `p_rescaled`: for a confirmed pair, on the scale of y that suits effects that add up;
      `explained_by`: the floor, ceiling or scale that accounts for the pair, if one does
    - `frequency`: the share of the splits that selected it

    Raises ValueError where there are too few rows, or the loss has no likelihood. docs/findings.md has the
    method and what it assumes.
    """
    return _tested(
        estimator,
        X,
        y,
        splits,
        alpha,
        random_state,
        n_jobs,
        method,
        reference,
        fit_keywords,
        needs_pairs=True,
    ).table


def effects(
    estimator: Any,
    X: Any,
    y: Any,
    splits: int | None = None,
    alpha: float = PairTesting.alpha,
    random_state: Any = 0,
    n_jobs: int | None = None,
    *,
    method: str = PairTesting.method,
    reference: Mapping[str, Any] | None = None,
    **fit_keywords: Any,
) -> pd.DataFrame:
    """Unshrunk effects, on the scale of the scores. The arguments are those of `confirm`.

    There is a row for each main effect, and for each effect within a level or value of its confirmed partner:

    - `column`, and for a factor or several classes the `contrast`; a number's effect is for one more unit
    - `within`: the partner's level or value, or "" for the average over the rows
    - `estimate`, and the interval from `low` to `high`, which misses with the chance `alpha`
    """
    tested = _tested(estimator, X, y, splits, alpha, random_state, n_jobs, method, reference, fit_keywords)
    for note in tested.effect_notes:
        warnings.warn(note, stacklevel=2)
    return tested.effects


def _tested(
    estimator: Any,
    X: Any,
    y: Any,
    splits: int | None,
    alpha: float,
    random_state: Any,
    n_jobs: int | None,
    method: str,
    reference: Mapping[str, Any] | None,
    fit_keywords: dict[str, Any],
    needs_pairs: bool = False,
) -> Confirmation:
    if not isinstance(estimator, Hierarchical):
        raise InputError(
            f"The tests need one of hierpd's estimators, such as HierarchicalRegressor(), not {estimator!r}."
        )
    _require_keywords_of_fit(estimator, fit_keywords)
    data, spec = clone(estimator).prepare(X, y, **fit_keywords)
    if needs_pairs and not spec.options.model_traits.has_pairs:
        raise InputError(f"The model {spec.options.model!r} has no interactions to test.")
    is_seed = isinstance(random_state, int | np.integer) and random_state >= 0
    settings = PairTesting(
        method=method,
        splits=PairTesting.splits if splits is None else splits,
        alpha=alpha,
        seed=int(random_state if is_seed else check_random_state(random_state).randint(2**31 - 1)),
        references={str(column): str(level) for column, level in (reference or {}).items()},
    )
    n_jobs = getattr(estimator, "n_jobs", None) if n_jobs is None else n_jobs
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Testing interactions", total=None)
        result = confirm_pairs(data, spec, settings, n_jobs, lambda text: bar.update(task, description=text))
    if splits is not None and result.method != "splits":
        warn_of_no_effect("splits", "the pairs were tested on all rows. To split them, pass method='splits'")
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=3)
    return result


def _require_keywords_of_fit(estimator: Hierarchical, given: dict[str, Any]) -> None:
    """Without a fitted model's exposure or groups, the tests would be of another model."""
    if missing := sorted(
        getattr(estimator, "_given_to_fit", set()) - {k for k, v in given.items() if v is not None}
    ):
        keywords = ", ".join(f"{name}=…" for name in missing)
        raise InputError(
            f"The estimator was fitted with {' and '.join(missing)}, so the tests need {keywords} too."
        )
