"""A curve in words: where it rises, peaks and levels off. Wiggles that chance explains are passed over."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hierpd.analysis.effects.surface import Surface

_SLIGHT = 0.1
"""A change of under this share of the whole is not worth a word."""
_CLEAR_MARGINS = 1.5
"""A rise or a fall must be three standard errors, as its ends were chosen by looking."""
_LEVEL_SHARE = 0.25
"""Of the axis, for a stretch to count as level."""


def turning_points(surface: Surface, line: np.ndarray, drawn: np.ndarray) -> list[int]:
    """Among the first column's points `drawn`: the ends of the clear rises and falls.

    `line` has weights on the second column's points.
    """
    picks = np.eye(len(drawn))[drawn]
    y = picks @ surface.scores @ line

    def clarity(start: int, end: int) -> float:
        """Above 1 if the change is neither slight nor chance."""
        margin = np.nan_to_num(surface.estimates(picks[end] - picks[start], line).margin[0])
        return abs(y[end] - y[start]) / max(
            _SLIGHT * np.ptp(y), _CLEAR_MARGINS * margin, np.finfo(float).tiny
        )

    return _clear_turns(y, clarity)


def shape(surface: Surface, line: np.ndarray, drawn: np.ndarray, place: Callable[[float], str]) -> str:
    x, y = np.array(surface.points[0])[drawn], (surface.scores @ line)[drawn]
    turns = turning_points(surface, line, drawn)
    if len(turns) < 2:
        return "no clear change"
    moves = ["rises" if y[end] > y[start] else "falls" for start, end in pairwise(turns)]
    words = [
        f"{move} to a {'peak' if move == 'rises' else 'low'} near {place(x[turn])}"
        for move, turn in zip(moves, turns[1:-1], strict=False)
    ]
    words.append(moves[-1])
    start = _last_near(y, turns[0], turns[1])
    if x[start] - x[0] >= _LEVEL_SHARE * np.ptp(x):
        words.insert(0, f"is level up to {place(x[start])}")
    end = _last_near(y, turns[-1], turns[-2])
    if x[-1] - x[end] >= _LEVEL_SHARE * np.ptp(x):
        words.append(f"levels off near {place(x[end])}")
    if len(words) > 1:
        return f"{', '.join(words[:-1])}, then {words[-1]}"
    lead = (np.interp((x[0] + x[-1]) / 2, x, y) - (y[0] + y[-1]) / 2) / (y[turns[1]] - y[turns[0]])
    return words[0] + (
        "" if abs(lead) < _SLIGHT else ", steeply at first" if lead > 0 else ", slowly at first"
    )


def _clear_turns(y: np.ndarray, clarity: Callable[[int, int], float]) -> list[int]:
    """The ends of the clear rises and falls. The least clear one is smoothed away, again and again."""
    moving = np.flatnonzero(np.diff(y))
    turns = [0, *moving[1:][np.diff(np.sign(np.diff(y)[moving])) != 0].tolist(), len(y) - 1]
    while len(turns) > 1:
        unclear = [(abs(y[b] - y[a]), at) for at, (a, b) in enumerate(pairwise(turns)) if clarity(a, b) <= 1]
        if not unclear:
            break
        at = min(unclear)[1]
        if at == 0 or at == len(turns) - 2:
            del turns[0 if at == 0 else -1]
        else:
            del turns[at : at + 2]
    return turns


def _last_near(y: np.ndarray, origin: int, goal: int) -> int:
    """On the way from one turn to the next: the last point at which only a slight part of it is done."""
    way = np.arange(origin, goal, 1 if goal > origin else -1)
    return int(way[abs(y[way] - y[origin]) <= _SLIGHT * abs(y[goal] - y[origin])][-1])
