"""The search for λ. All splits step down their paths together, until a stopping rule has seen enough."""

import gc
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import islice, repeat, tee
from typing import Any, cast

import numpy as np

from hierpd.modelling.curve import Curve
from hierpd.modelling.resampling import Trial
from hierpd.modelling.stopping import StoppingRule, is_bump, is_plateau

_ROWS_TO_TRUST = 2000
"""So many held-out rows place the best λ to within a step."""


def search(
    walks: Sequence[Iterator[Trial]],
    lams: Sequence[float],
    is_over: StoppingRule | None,
    alongside: Iterator[Any] | None = None,
    each: Callable[..., Iterator[Any]] = map,
    gammas: Sequence[float] | None = None,
) -> Iterator[tuple[Curve, list[Trial], Any]]:
    """For each λ: the curve so far, each walk's trial, and the next of `alongside`, which keeps step.

    With `gammas`, whose first is 1, every walk has a trial for each of them at each λ, and the best is kept.
    `each` is a `map`, which may use threads. Without a rule, every λ is tried.
    """

    def at_next_lambda(walk: Iterator[Any]) -> list[Any]:
        return list(islice(walk, len(gammas) if gammas else 1))

    best, penalised, history = Curve.empty(), Curve.empty(), []
    for lam in lams:
        companions, *by_walk = each(at_next_lambda, [alongside or repeat(None), *walks])
        by_gamma = [list(trials) for trials in zip(*by_walk, strict=True)]
        kept = int(np.argmin([sum(trial.weight * trial.loss for trial in trials) for trials in by_gamma]))
        best = _extended(best, lam, by_gamma[kept], gammas[kept] if gammas else None)
        yield best, by_gamma[kept], companions[kept]
        if is_over:
            # A refit stays the same until a term enters, so only the penalised fits can tell where to stop.
            penalised = _extended(penalised, lam, by_gamma[0], None)
            history.append(by_gamma[0])
            best_step = penalised.select("best")
            if is_over(penalised) and not (is_bump(history, best_step) or is_plateau(history[-1][0])):
                return


def in_turn(
    walks: Sequence[Iterator[Trial]],
    lams: list[float],
    is_over: StoppingRule | None,
    gammas: Sequence[float] | None,
    progress: Callable[[float], None],
) -> tuple[list[Iterator[Trial]], list[float]]:
    """The walks, each run to its end before the next begins, and their λ. The first decides how far to go."""
    finished: list[Iterator[Trial]] = []
    for walk in walks:
        gc.collect()  # The last walk's solver may be held by a cycle.
        ahead, behind = tee(walk)
        steps = search([ahead], lams, None if finished else is_over, gammas=gammas)
        for step in steps:
            curve, (trial,), _ = step
            progress(curve.lams[-1])
        lams = curve.lams.tolist()
        if is_over and not finished and len(trial.row_losses) >= _ROWS_TO_TRUST:
            lams = lams[: curve.select("best") + 2]  # The overfitted models beyond are the dearest.
        finished.append(iter(list(islice(behind, len(lams) * len(gammas or [1])))))
        cast(Generator, walk).close()
    return finished, lams


def _extended(curve: Curve, lam: float, trials: list[Trial], gamma: float | None) -> Curve:
    losses, scores, weights = np.array([(trial.loss, trial.score, trial.weight) for trial in trials]).T
    return curve.extended(lam, losses, scores, weights, gamma)
