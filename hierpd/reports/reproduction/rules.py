"""How stored numbers become a verdict."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.reports.figures.convergence import FLOOR, relative_trace
from hierpd.reports.series import group_by, higher_is_better, is_percentage, was_helped

HOLDS, FAILS, NOISE = "holds", "does not hold", "within noise"
UNDECIDED, NOT_RUN = "undecided", "not run"
NEAR, FINISH = 1e-3, 1e-6
"""Levels of a race: a runner above the first is far from the optimum, and at the second it has arrived."""
_CONFIDENCE = 0.95
_RACE_MARGIN = 1.25
_VERY_SENSITIVE = 10
_MATERIAL_SHARE = 0.01

PAIRED_RULE = (
    f"Differences are paired by repeat. A check holds if their {_CONFIDENCE:.0%} t interval lies wholly on "
    "the claimed side of zero, does not hold if it lies wholly on the other, and is otherwise within noise."
)
RACE_RULE = (
    "Both solvers run the printed iteration from zero, with the same β. A level is the objective above the "
    "optimum, relative to it, or the distance to the limit, relative to the start. If either runner never "
    f"gets down to {NEAR:g}, the race is undecided. Otherwise the finish is the lowest level that both "
    f"reach, or {FINISH:g} if that is higher. A check holds if the rival needs over {_RACE_MARGIN} times the "
    "cost to first get there, does not hold if it is the other way round, and is otherwise within noise. "
    "Gradients include those of inner loops."
)
SENSITIVITY_RULE = (
    f"Sensitivity holds if one ρ needs {_VERY_SENSITIVE} times the gradients of another to bring the "
    f"objective within {FINISH:g} of the optimum; a run that stops short counts with what it had spent. It "
    "does not hold if all arrive with less between them, and is otherwise undecided."
)
WORSE_RULE = (
    f"An error is worse if the paired t interval lies wholly above {_MATERIAL_SHARE:.0%} of the other's, and "
    "is not if it lies wholly below that."
)
OVERALL_RULE = (
    "A claim holds if all its checks hold, and does not hold if any one does not. Otherwise it is undecided "
    "if a race is, and else within noise. Each setting's checks add up in the same way."
)


class Judgement(NamedTuple):
    verdict: str
    evidence: str


MISSING = Judgement(NOT_RUN, "Its results are missing or unfinished.")


def overall(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=(FAILS, NOT_RUN, UNDECIDED, NOISE, HOLDS).index)


def agree(problems: Sequence[Sequence[Record]]) -> Judgement:
    """Each of `problems` lists the fits of one problem by several solvers."""
    records = [record for fits in problems for record in fits]
    if not records or not all(record.done for record in records):
        return MISSING
    if any(map(was_helped, records)):
        return Judgement(
            UNDECIDED, "The solvers shared the finishing step, so their agreement shows nothing."
        )
    objectives = [[record.objective for record in fits] for fits in problems]
    differences = np.array([1 - min(own) / max(own) for own in objectives])
    tols = np.array([max(record.config["tol"] for record in fits) for fits in problems])
    evidence = "; ".join(
        f"over {np.sum(tols == tol)} problems with a tol of {tol:g} they differ by at most "
        f"{differences[tols == tol].max():.1e}"
        for tol in np.unique(tols)
    )
    return Judgement(HOLDS if (differences <= tols).all() else FAILS, evidence)


def beats(ours: GridPoint | None, rival: GridPoint | None, metric: str, margin: float = 0) -> Judgement:
    """Whether `ours` is the better in `metric`, by more than the share `margin` of its own mean.

    A point with several fits of a repeat counts with their mean.
    """
    if not (ours and rival and all(record.done for record in ours.records + rival.records)):
        return MISSING
    scale, unit = (100, "%") if is_percentage(metric) else (1, "")
    a, b = _by_repeat(ours, metric), _by_repeat(rival, metric)
    sign = 1 if higher_is_better(metric) else -1
    leads = sign * scale * np.array([a[repeat] - b[repeat] for repeat in sorted(a.keys() & b.keys())])
    means = f"{scale * ours.mean[metric]:.4g}{unit} against {scale * rival.mean[metric]:.4g}{unit}"
    if len(leads) < 2:
        return Judgement(NOISE, f"{means}, in too few repeats to judge")
    lead = leads.mean()
    half_width = stdtrit(len(leads) - 1, (1 + _CONFIDENCE) / 2) * leads.std(ddof=1) / np.sqrt(len(leads))
    surplus = lead - margin * scale * ours.mean[metric]
    verdict = HOLDS if surplus > half_width else FAILS if surplus < -half_width else NOISE
    wins = f"ahead in {np.count_nonzero(leads > 0)} of {len(leads)}"
    return Judgement(verdict, f"{means}; lead {lead:.3g} ± {half_width:.3g}; {wins}")


def beats_materially(ours: GridPoint | None, rival: GridPoint | None, metric: str) -> Judgement:
    """Unlike `beats`, it does not hold where the two are the same."""
    return beats(ours, rival, metric, _MATERIAL_SHARE)


def levels(record: Record, measure: str) -> np.ndarray:
    """`measure` is "excess" or "distance"."""
    values = relative_trace(record)[measure]
    return values / values[0] if measure == "distance" else values


def cost_to_reach(record: Record, level: float, measure: str, clock: str) -> float | None:
    """`clock` is "gradients" or "seconds". None if the run never got there."""
    is_there = levels(record, measure) <= level
    return record.trace[clock][is_there.argmax()].item() if is_there.any() else None


def outruns(ours: Record | None, rival: Record | None, measure: str, clock: str) -> Judgement:
    if not (ours and rival):
        return MISSING
    if far := _far_from_the_optimum(ours, rival, "excess") or _far_from_the_optimum(ours, rival, measure):
        return far
    finish = max(FINISH, levels(ours, measure).min(), levels(rival, measure).min())
    a, b = (cost_to_reach(record, finish, measure, clock) or 0 for record in (ours, rival))
    verdict = HOLDS if b > _RACE_MARGIN * a else FAILS if a > _RACE_MARGIN * b else NOISE
    costs = f"{a:.3g} s against {b:.3g} s" if clock == "seconds" else f"{a:,} gradients against {b:,}"
    return Judgement(verdict, f"{costs}, to reach {finish:.2g}")


def stays_more_symmetric(ours: Record | None, rival: Record | None) -> Judgement:
    if not (ours and rival):
        return MISSING
    a, b = ours.trace["asymmetry"].max(), rival.trace["asymmetry"].max()
    verdict = NOISE if abs(a - b) < FLOOR else HOLDS if a < b else FAILS
    return _far_from_the_optimum(ours, rival, "excess") or Judgement(
        verdict, f"at most {a:.3g} against {b:.3g}"
    )


def is_sensitive(runs: Sequence[Record]) -> Judgement:
    """To ρ, in which the runs differ."""
    if len(runs) < 2:
        return MISSING
    needed = [cost_to_reach(run, FINISH, "excess", "gradients") for run in runs]
    spent = [cost or run.gradients for cost, run in zip(needed, runs, strict=True)]
    listed = "; ".join(
        f"ρ = {run.config['rho']:g}: {'' if cost else 'over '}{gradients:,}"
        for run, cost, gradients in zip(runs, needed, spent, strict=True)
    )
    is_wide = any(needed) and max(spent) >= _VERY_SENSITIVE * min(filter(None, needed))
    return Judgement(HOLDS if is_wide else FAILS if all(needed) else UNDECIDED, f"gradients at {listed}")


def in_every_repeat(hits: int, repeats: int) -> Judgement:
    verdict = HOLDS if hits == repeats else FAILS if 2 * hits < repeats else NOISE
    return Judgement(verdict, f"in {hits} of {repeats} splits")


def _by_repeat(point: GridPoint, metric: str) -> dict[int, float]:
    return {
        repeat: float(np.mean([(fit.metrics | fit.sparsity)[metric] for fit in fits]))
        for repeat, fits in group_by(point.records, lambda record: record.repeat).items()
    }


def _far_from_the_optimum(ours: Record, rival: Record, measure: str) -> Judgement | None:
    a, b = (max(levels(record, measure).min(), FLOOR) for record in (ours, rival))
    where = "above the optimum" if measure == "excess" else "of the way from the limit"
    evidence = (
        f"they stop {a:.2g} and {b:.2g} {where}, after {ours.gradients:,} and {rival.gradients:,} gradients"
    )
    return Judgement(UNDECIDED, evidence) if max(a, b) > NEAR else None
