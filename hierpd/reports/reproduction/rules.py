"""How stored numbers become a verdict."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.messages.notes import count
from hierpd.reports.figures.convergence import FLOOR, relative_trace
from hierpd.reports.names import was_helped
from hierpd.reports.series import group_by, higher_is_better, is_percentage

HOLDS, FAILS, NOISE = "holds", "does not hold", "within noise"
UNDECIDED, NOT_RUN = "undecided", "not run"
FINISH = {"excess": 1e-6, "distance": 1e-4}
"""The finishing lines of a race, in the objective and in the iterates."""
COARSE_FINISH = 1e-3
"""An earlier line in the objective, as a race may turn on its last digits."""
_CONFIDENCE = 0.95
_RACE_MARGIN = 1.25
_VERY_SENSITIVE = 10
MATERIAL_SHARE = 0.01

PAIRED_RULE = (
    f"Differences are paired by repeat. A check holds if their {_CONFIDENCE:.0%} t interval lies wholly on "
    "the claimed side of zero, does not hold if it lies wholly on the other, and is otherwise within noise."
)
RACE_RULE = (
    "Both solvers run the printed iteration from zero, with the same β, on several draws of the data. They "
    f"race to an objective within {FINISH['excess']:g} of the optimum, relative to it, or to iterates within "
    f"{FINISH['distance']:g} of the limit, relative to the start. A check holds if in every draw the rival "
    f"needs over {_RACE_MARGIN} times the cost, and does not hold if in every draw it is the reverse. "
    "A run that stops short counts with what it had spent, and leaves the check undecided if that is too "
    "little. Gradients include those of inner loops."
)
SENSITIVITY_RULE = (
    f"Sensitivity holds if in every draw one ρ needs {_VERY_SENSITIVE} times the gradients of another to "
    "finish the race in the objective."
)
OVERALL_RULE = (
    "A claim is judged in the paper's own setting. It holds if all its checks there hold, and does not hold "
    "if any one does not. Otherwise it is undecided if a race is, and else within noise."
)


class Judgement(NamedTuple):
    verdict: str
    evidence: str


class Cost(NamedTuple):
    """What a run spent to reach the finish, or before it stopped short of it."""

    spent: float
    has_arrived: bool


MISSING = Judgement(NOT_RUN, "Its results are missing or unfinished.")


def overall(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=(FAILS, NOT_RUN, UNDECIDED, NOISE, HOLDS).index)


def agree(problems: Sequence[Sequence[Record]]) -> Judgement:
    """Each of `problems` lists the fits of one problem by several solvers."""
    records = [record for fits in problems for record in fits]
    if not records or not all(record.done for record in records):
        return MISSING
    if any(map(was_helped, records)):
        return Judgement(UNDECIDED, "The solvers shared the finishing step, so agreement shows nothing.")
    objectives = [[record.objective for record in fits] for fits in problems]
    difference = max(1 - min(own) / max(own) for own in objectives)
    tol = max(record.config["tol"] for record in records)
    evidence = (
        f"over {len(problems):,} problems with a tol of {tol:g} they differ by at most {difference:.1e}"
    )
    return Judgement(HOLDS if difference <= tol else FAILS, evidence)


def beats(ours: GridPoint | None, rival: GridPoint | None, metric: str, margin: float = 0) -> Judgement:
    """Whether `ours` is the better in `metric`, by more than the share `margin` of its own mean.

    A point with several fits of a repeat counts with their mean.
    """
    if not (ours and rival and all(record.done for record in ours.records + rival.records)):
        return MISSING
    scale, unit = (100, "%") if is_percentage(metric) else (1, "")
    own, others = _by_repeat(ours, metric), _by_repeat(rival, metric)
    a, b = scale * np.array([(own[repeat], others[repeat]) for repeat in own.keys() & others.keys()]).T
    leads, means = (
        a - b if higher_is_better(metric) else b - a,
        f"{a.mean():.4g}{unit} against {b.mean():.4g}{unit}",
    )
    if len(leads) < 2:
        return Judgement(NOISE, f"{means}, in too few repeats to judge")
    half_width = stdtrit(len(leads) - 1, (1 + _CONFIDENCE) / 2) * leads.std(ddof=1) / np.sqrt(len(leads))
    low, high, needed = leads.mean() - half_width, leads.mean() + half_width, margin * a.mean()
    verdict = HOLDS if low > needed else FAILS if high < needed else NOISE
    wins = f"ahead in {np.count_nonzero(leads > 0)} of {len(leads)}"
    return Judgement(verdict, f"{means}; lead {leads.mean():.3g} ({low:.3g} to {high:.3g}); {wins}")


def levels(record: Record, measure: str) -> np.ndarray:
    """`measure` is "excess" or "distance"."""
    values = relative_trace(record)[measure]
    return values / values[0] if measure == "distance" else values


def cost_to_reach(record: Record, level: float, measure: str, clock: str) -> Cost:
    """`clock` is "gradients" or "seconds"."""
    is_there = levels(record, measure) <= level
    return Cost(record.trace[clock][is_there.argmax() if is_there.any() else -1].item(), bool(is_there.any()))


def outruns(
    ours: Sequence[Record], rival: Sequence[Record], measure: str, clock: str, finish: float | None = None
) -> Judgement:
    """Both have a run for each draw of the data."""
    if not ours or len(ours) != len(rival):
        return MISSING
    level = finish or FINISH[measure]
    a, b = ([cost_to_reach(run, level, measure, clock) for run in runs] for runs in (ours, rival))
    verdict = _in_every_draw(list(map(_duel, a, b)))
    unit = "s" if clock == "seconds" else clock
    return Judgement(verdict, f"{_range_of(a)} {unit} against {_range_of(b)}, in {count(len(a), 'draw')}")


def stays_more_symmetric(ours: Sequence[Record], rival: Sequence[Record]) -> Judgement:
    if not ours or len(ours) != len(rival):
        return MISSING
    a, b = (np.array([run.trace["asymmetry"].max() for run in runs]) for runs in (ours, rival))
    verdicts = [NOISE if abs(lead) < FLOOR else HOLDS if lead > 0 else FAILS for lead in b - a]
    evidence = f"its largest distance is {a.max():.3g}, against {b.min():.3g} to {b.max():.3g}"
    return Judgement(_in_every_draw(verdicts), evidence)


def is_sensitive(by_rho: dict[float, list[Record]]) -> Judgement:
    """For each ρ, a run for each draw of the data."""
    if len(by_rho) < 2 or len({len(runs) for runs in by_rho.values()}) > 1:
        return MISSING
    costs = {
        rho: [cost_to_reach(run, FINISH["excess"], "excess", "gradients") for run in runs]
        for rho, runs in by_rho.items()
    }
    verdicts = []
    for draw in zip(*costs.values(), strict=True):
        least = min((cost.spent for cost in draw if cost.has_arrived), default=np.inf)
        is_wide = max(cost.spent for cost in draw) >= _VERY_SENSITIVE * least
        verdicts.append(HOLDS if is_wide else FAILS if all(cost.has_arrived for cost in draw) else UNDECIDED)
    listed = "; ".join(f"ρ = {rho:g}: {_range_of(own)}" for rho, own in costs.items())
    return Judgement(_in_every_draw(verdicts), f"gradients at {listed}")


def in_most_repeats(hits: int, repeats: int) -> Judgement:
    """By the exact binomial interval of the share."""
    from scipy.stats import binomtest  # slow to import

    low, high = binomtest(hits, repeats).proportion_ci(_CONFIDENCE)
    verdict = HOLDS if low > 0.5 else FAILS if high < 0.5 else NOISE
    return Judgement(verdict, f"in {hits} of {repeats} splits ({low:.0%} to {high:.0%})")


def _duel(ours: Cost, rival: Cost) -> str:
    if ours.has_arrived and rival.spent > _RACE_MARGIN * ours.spent:
        return HOLDS
    if rival.has_arrived and ours.spent > _RACE_MARGIN * rival.spent:
        return FAILS
    return NOISE if ours.has_arrived and rival.has_arrived else UNDECIDED


def _in_every_draw(verdicts: Sequence[str]) -> str:
    return verdicts[0] if len(set(verdicts)) == 1 else UNDECIDED if UNDECIDED in verdicts else NOISE


def _range_of(costs: Sequence[Cost]) -> str:
    """Such as "2,700 to over 4,000"."""

    def text(cost: Cost) -> str:
        number = f"{cost.spent:,.0f}" if cost.spent >= 100 else f"{cost.spent:.3g}"
        return number if cost.has_arrived else f"over {number}"

    return " to ".join(dict.fromkeys([text(min(costs)), text(max(costs))]))


def _by_repeat(point: GridPoint, metric: str) -> dict[int, float]:
    return {
        repeat: float(np.mean([(fit.metrics | fit.sparsity)[metric] for fit in fits]))
        for repeat, fits in group_by(point.records, lambda record: record.repeat).items()
    }
