"""Performance profiles (Dolan and Moré, 2002): the problems solved within a factor of the least cost."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from hierpd.messages.notes import count, listing
from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.looks import Look
from hierpd.reports.names import solver_key
from hierpd.reports.race import Race, gradients_note, help_given
from hierpd.reports.series import Series

_MEASURES = {"gradients": "gradients", "seconds": "time"}
_LEAST_RANGE, _MARGIN = 2, 1.5


def profile_pictures(race: Race, series: Sequence[Series]) -> Iterator[Picture]:
    looks = {solver_key(one.config): one.look for one in series}
    for measure, name in _MEASURES.items():
        if race.shared_problems and len(race.measured_in(measure)) > 1:
            caption = (
                f"The share of the problems that each solver solves within a factor of the least {name} that "
                f"any needs. Higher is better. {_note(race, measure)}"
            )
            yield Picture(f"profile-{name}", caption.strip(), partial(_draw, race, looks, measure))


def _note(race: Race, measure: str) -> str:
    if measure != "gradients":
        return ""
    note = gradients_note([entrant.config for entrant in race.measured_in(measure)])
    if left_out := [entrant.name for entrant in race.entrants if not entrant.counts_gradients]:
        note += f" Left out, as gradients do not count the work: {listing(left_out)}."
    return note.strip()


def _draw(race: Race, looks: dict[str, Look], measure: str) -> Figure:
    entrants, ratios = race.measured_in(measure), race.performance_ratios(measure)
    n_problems, name = len(race.shared_problems), _MEASURES[measure]
    title = f"Performance profile by {name}, over {count(n_problems, 'problem')}"
    figure, axes = canvas.panels(1, 1, (5.4, 3.2 + 0.16 * len(entrants)), title)
    ax, end = axes[0, 0], _MARGIN * ratios[np.isfinite(ratios)].max(initial=_LEAST_RANGE)
    for entrant, own in zip(entrants, ratios, strict=True):
        solved = np.sort(own[np.isfinite(own)])
        factors = np.array([1, *solved, end])
        shares = np.searchsorted(solved, factors, side="right") / n_problems
        means = help_given(list(entrant.fits.values()))
        label = f"{entrant.name}: {means}. Solved {len(solved)} of {n_problems}"
        line = looks[solver_key(entrant.config)] | {"marker": "", "clip_on": False}
        ax.step(factors, shares, where="post", label=label, **line)
    ax.set(xlim=(1, end), ylim=(-0.03, 1.03), ylabel="problems solved")
    ax.set_xlabel(f"{name}, as a multiple of the best solver's on each problem")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    canvas.log_scale(ax.xaxis)
    canvas.legend_below(figure, [ax])
    canvas.footnote(figure, _note(race, measure))
    return figure
