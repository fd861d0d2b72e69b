"""How stored numbers become a verdict."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hierpd.experiments.records import Record
from hierpd.experiments.summary import GridPoint
from hierpd.reports.figures.convergence import relative_trace
from hierpd.reports.series import higher_is_better, is_percentage

HOLDS, FAILS, NOISE, NOT_RUN = "holds", "does not hold", "within noise", "not run"
_CONFIDENCE = 0.95
_RACE_MARGIN = 1.25
_RACE_FINISH = 1e-6

PAIRED_RULE = (
    "Differences are paired by repeat. A check holds if their 95% t interval lies wholly on the claimed "
    "side of zero, does not hold if it lies wholly on the other, and is otherwise within noise."
)
RACE_RULE = (
    "Both solvers run as printed. The finish is the lowest level that both reach, or 1e-6 if that is higher "
    "(of the objective above the optimum, relative to it, or of the distance to the limit, relative to the "
    "start). A check holds if the rival needs over 1.25 times the cost to first get there, does not hold if "
    "it is the other way round, and is otherwise within noise."
)
OVERALL_RULE = (
    "A claim holds if all its checks hold, and does not hold if any one does not. Otherwise it is within "
    "noise, although some of its checks may hold."
)


class Finding(NamedTuple):
    verdict: str
    evidence: str


MISSING = Finding(NOT_RUN, "Its results are missing or unfinished.")


def overall(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=(FAILS, NOT_RUN, NOISE, HOLDS).index)


def beats(ours: GridPoint | None, rival: GridPoint | None, metric: str) -> Finding:
    """Whether `ours` has the higher accuracy, or the lower value of any other metric."""
    if not (ours and rival and all(record.done for record in ours.records + rival.records)):
        return MISSING
    scale, unit = (100, "%") if is_percentage(metric) else (1, "")
    a, b = ({r.repeat: scale * (r.metrics | r.sparsity)[metric] for r in p.records} for p in (ours, rival))
    leads = np.array([a[k] - b[k] for k in sorted(a.keys() & b.keys())]) * (
        1 if higher_is_better(metric) else -1
    )
    means = f"{scale * ours.mean[metric]:.4g}{unit} against {scale * rival.mean[metric]:.4g}{unit}"
    if len(leads) < 2:
        return Finding(NOISE, f"{means}, in too few repeats to judge")
    lead = leads.mean()
    margin = stdtrit(len(leads) - 1, (1 + _CONFIDENCE) / 2) * leads.std(ddof=1) / np.sqrt(len(leads))
    verdict = HOLDS if lead > margin else FAILS if lead < -margin else NOISE
    wins = f"ahead in {np.count_nonzero(leads > 0)} of {len(leads)}"
    return Finding(verdict, f"{means}; lead {lead:.3g} ± {margin:.3g}; {wins}")


def outruns(ours: Record | None, rival: Record | None, measure: str, clock: str) -> Finding:
    """`measure` is "excess" or "distance", and `clock` "iteration" or "seconds"."""
    if not (ours and rival):
        return MISSING
    traces = [relative_trace(record) for record in (ours, rival)]
    levels = [t[measure] / (t[measure][0] if measure == "distance" else 1) for t in traces]
    finish = max(_RACE_FINISH, *(level.min() for level in levels))
    a, b = (t[clock][np.argmax(level <= finish)] for t, level in zip(traces, levels, strict=True))
    verdict = HOLDS if b > _RACE_MARGIN * a else FAILS if a > _RACE_MARGIN * b else NOISE
    costs = (
        f"{a:,.0f} iterations against {b:,.0f}" if clock == "iteration" else f"{a:.3g} s against {b:.3g} s"
    )
    return Finding(verdict, f"{costs}, to reach {finish:.2g}")


def in_every_repeat(hits: int, repeats: int) -> Finding:
    verdict = HOLDS if hits == repeats else FAILS if 2 * hits < repeats else NOISE
    return Finding(verdict, f"in {hits} of {repeats} splits")
