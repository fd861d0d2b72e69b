"""The paper's races between solvers: who ran, what each run cost, and Figures 2 to 5."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from hierpd.experiments.results.records import Record
from hierpd.options.traits import traits_of_solver
from hierpd.reports.document import Picture, Table
from hierpd.reports.figures import convergence
from hierpd.reports.figures.convergence import FLOOR_CAPTION, Runner
from hierpd.reports.looks import look
from hierpd.reports.names import solved_by
from hierpd.reports.race import gradients_note, help_given
from hierpd.reports.reproduction import published, rules
from hierpd.reports.reproduction.sweeps import Sweeps

BETAS = ("printed", "exact")
_DASHES = {"printed": "--", "exact": "-", "best ρ": "-.", "tuned": ":"}
_TABLED_LEVELS = (rules.COARSE_FINISH, rules.FINISH["excess"])
_CLOCKS = ("gradients", "seconds")


@dataclass(frozen=True)
class Duel:
    """The timed runs of PD and its rival on one data set. A look-up gives a run for each draw, or none."""

    sweeps: Sweeps
    features: int
    contest: published.Contest

    @property
    def data(self) -> str:
        return published.SYNTHETIC[self.features]

    def runs(self, method: str, **keys: Any) -> list[list[Record]]:
        """For each variant of the method that has these keys."""
        series = self.sweeps.select(
            "convergence", features=self.features, **published.METHODS[method], **keys
        )
        draws = [sorted(one.records, key=attrgetter("repeat")) for one in series]
        return [runs for runs in draws if all(run.trace for run in runs)]

    def as_printed(self, method: str, beta: str) -> list[Record]:
        """With the paper's ρ, if the method has one."""
        variants = self.runs(method, mode="paper", beta=beta)
        return next((runs for runs in variants if runs[0].config["rho"] in (None, published.RHO)), [])

    def over_rho(self, beta: str) -> dict[float, list[Record]]:
        variants = self.runs(self.contest.rival, mode="paper", beta=beta)
        return dict(sorted((runs[0].config["rho"], runs) for runs in variants if runs[0].config["rho"]))

    def best_rho(self) -> float:
        """With the exact β: the ρ that arrives most often, and then with the fewest gradients."""

        def rank(runs: list[Record]) -> tuple[int, float]:
            costs = [rules.cost_to_reach(run, rules.FINISH["excess"], "excess", "gradients") for run in runs]
            return -sum(cost.has_arrived for cost in costs), sum(cost.spent for cost in costs)

        by_rho = self.over_rho("exact")
        return min(by_rho, key=lambda rho: rank(by_rho[rho]), default=published.RHO)


def duels(sweeps: Sweeps, contest: published.Contest) -> list[Duel]:
    return [Duel(sweeps, features, contest) for features in published.SYNTHETIC]


def race_table(sweeps: Sweeps) -> Table:
    rows = [
        {"data": duel.data, "method": method} | _run_row(run)
        for contest in published.CONTESTS
        for duel in duels(sweeps, contest)
        for method in (contest.pd, contest.rival)
        for runs in duel.runs(method)
        for run in runs
    ]
    caption = (
        "Every timed run, from zero: what it cost to bring the objective near the optimum, relative to it, "
        "and where it ended. A blank was not reached. Tuned runs have working sets and acceleration, and "
        "enter no verdict."
    )
    return Table("convergence", "The races", caption, rows)


def race_pictures(sweeps: Sweeps) -> Iterator[Picture]:
    for contest in published.CONTESTS:
        for duel in duels(sweeps, contest):
            if runners := _runners(duel):
                yield _picture(duel, runners)
    if len((duel := duels(sweeps, published.STRONG_CONTEST)[0]).over_rho("exact")) > 1:
        caption = f"Not in the paper: ADMM at each ρ beside PD, on the first draw. {FLOOR_CAPTION}"
        yield Picture("admm-rho", caption, partial(_rho_figure, duel))


def _steps(run: Record) -> str:
    return f"{run.config['beta']} β" if run.config["mode"] == "paper" else f"tuned, {solved_by([run])}"


def _run_row(run: Record) -> dict[str, object]:
    costs = {
        f"{clock} to {level:g}": rules.cost_to_reach(run, level, "excess", clock)
        for level in _TABLED_LEVELS
        for clock in _CLOCKS
    }
    rho = run.config["rho"] if run.config["mode"] == "paper" else None
    return {
        **{"λ": run.lam, "steps": _steps(run), "ρ": rho, "draw": run.repeat + 1},
        **{name: cost.spent if cost.has_arrived else None for name, cost in costs.items()},
        "ended": "converged" if run.converged else "at its cap" if run.done else run.status,
        "gradients": run.gradients,
        "above the optimum": float(f"{max(rules.levels(run, 'excess')[-1], 0):.2g}"),
    }


def _runner(run: Record, kind: str) -> Runner:
    solver = traits_of_solver(run.config["solver"]).title
    label = f"{solver}, tuned: {help_given([run])}" if kind == "tuned" else f"{solver}, {_steps(run)}"
    if kind != "tuned" and run.config["rho"]:
        label += f", ρ = {run.config['rho']:g}"
    return Runner(label, look(run.config) | {"marker": "", "linestyle": _DASHES[kind]}, run)


def _runners(duel: Duel) -> list[Runner]:
    """On the first draw."""
    variants: list[tuple[list[Record], str]] = []
    for method in (duel.contest.pd, duel.contest.rival):
        variants += [(duel.as_printed(method, beta), beta) for beta in BETAS]
        variants += [(runs, "tuned") for runs in duel.runs(method, mode="tuned")]
    if (rho := duel.best_rho()) != published.RHO:
        variants.append((duel.over_rho("exact")[rho], "best ρ"))
    return [_runner(runs[0], kind) for runs, kind in variants if runs]


def _picture(duel: Duel, runners: list[Runner]) -> Picture:
    contest, number = duel.contest, duel.contest.figures[duel.features]
    subject = f"{contest.pd} against {contest.rival} on {duel.data}, λ = {runners[0].record.lam:g}"
    measures = ["excess", "distance", *(["asymmetry"] if "asymmetry" in runners[0].trace else [])]
    note = gradients_note([runner.record.config for runner in runners])
    caption = f"Figure {number} of the paper: {subject}, from zero, on the first draw. {note} {FLOOR_CAPTION}"
    draw = partial(convergence.race_figure, f"Figure {number}: {subject}", runners, _CLOCKS, measures, note)
    return Picture(f"figure-{number:02}-race-dataset{duel.features}", caption, draw)


def _rho_figure(duel: Duel) -> Figure:
    by_rho = duel.over_rho("exact")
    shades = colormaps["RdPu"](np.linspace(0.35, 1, len(by_rho)))
    runners = [
        Runner(f"ADMM, ρ = {rho:g}", {"color": tuple(shade)}, runs[0])
        for (rho, runs), shade in zip(by_rho.items(), shades, strict=True)
    ]
    for pd in duel.as_printed(duel.contest.pd, "exact")[:1]:
        runners.append(Runner("PD", look(pd.config) | {"marker": "", "linestyle": "-"}, pd))
    title = f"ADMM over a range of ρ on {duel.data}, λ = {runners[0].record.lam:g}, with the exact β"
    note = gradients_note([runner.record.config for runner in runners])
    return convergence.race_figure(title, runners, ["gradients"], ["excess", "asymmetry"], note)
