"""Cox's baseline hazard at round times, in place of its steps, which would give away every event's time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hierpd.analysis.privacy import LEAST_ROWS
from hierpd.problem.families.cox import Cox
from hierpd.problem.families.family import Target

_MOST_INTERVALS = 200  # for each stratum
_DIGITS = 6
_CALENDAR_STEPS = (365, 30, 12)


def at_round_times(family: Cox, target: Target) -> Cox:
    """The cumulative hazard is exact at the ends of intervals of several events, and rises evenly between."""
    assert family.step_times is not None
    assert family.step_strata is not None
    assert family.log_hazards is not None
    times, is_event = target.y[:, 0], target.y[:, 1] > 0
    last_time = _end_of_follow_up(times)
    codes = (
        np.zeros(len(times)) if target.strata is None else np.unique(target.strata, return_inverse=True)[1]
    )
    steps = []
    for code in np.unique(family.step_strata):
        events, own = np.sort(times[is_event & (codes == code)]), family.step_strata == code
        least = max(LEAST_ROWS, len(events) // _MOST_INTERVALS)
        for start, end in _intervals(events, 0.0, last_time, least, _spacings(last_time)):
            reached = _count_up_to(family.step_times[own], end) - 1
            steps.append((code, start, end, family.log_hazards[own][reached]))
    strata, starts, ends, log_hazards = map(np.array, zip(*steps, strict=True))
    return replace(
        family,
        step_strata=strata,
        step_starts=starts,
        step_times=ends,
        log_hazards=log_hazards,
        last_time=np.array([last_time]),
    )


def _count_up_to(times: np.ndarray, limit: float) -> int:
    """Of sorted times. One that exceeds the limit only by rounding counts too."""
    return int(np.searchsorted(times, limit * (1 + 1e-12), "right"))


def _end_of_follow_up(times: np.ndarray) -> float:
    """Rounded up to two digits, unless several rows share it."""
    last = times.max()
    if np.count_nonzero(times == last) >= LEAST_ROWS:
        return last
    unit = 10.0 ** (math.floor(math.log10(last or 1)) - 1)
    return max(round(math.ceil(last / unit) * unit, 12), last)


def _spacings(last_time: float) -> list[float]:
    """The roundest first. People ask for survival at multiples of these."""
    top = math.floor(math.log10(last_time or 1))
    decimal = [digit * 10.0**power for power in range(top - _DIGITS, top + 1) for digit in (1, 5)]
    return sorted([*decimal, *_CALENDAR_STEPS], reverse=True)


def _intervals(
    events: np.ndarray, start: float, end: float, least: int, spacings: list[float]
) -> Iterator[tuple[float, float]]:
    """Splits (start, end] at the roundest time that leaves `least` of the sorted events on each side.

    A stretch without events is cut off too, if it is at least half of the interval.
    """
    if not len(events):
        return
    middle = (start + end) / 2
    for spacing in spacings if len(events) >= least else ():
        near = np.array([events[len(events) // 2], middle]) / spacing
        for cut in np.round(np.r_[np.ceil(near), np.floor(near)] * spacing, 12):
            before = _count_up_to(events, cut)
            leaves_enough = least <= before <= len(events) - least
            drops_nothing = (before == 0 and cut >= middle) or (before == len(events) and cut <= middle)
            if start < cut < end and (leaves_enough or drops_nothing):
                yield from _intervals(events[:before], start, cut, least, spacings)
                yield from _intervals(events[before:], cut, end, least, spacings)
                return
    yield start, end
