"""The paper's races between solvers: who ran, what each run cost, and Figures 2 to 5."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure

from hierpd.experiments.results.records import Record
from hierpd.options.traits import traits_of_solver
from hierpd.reports.document import Picture, Table
from hierpd.reports.figures import canvas, convergence
from hierpd.reports.figures.convergence import FLOOR_CAPTION, Runner
from hierpd.reports.figures.looks import look
from hierpd.reports.reproduction import published, rules
from hierpd.reports.reproduction.sweeps import Sweeps
from hierpd.reports.series import solved_by

BETAS = ("printed", "exact")
_LINES: dict[str, dict[str, Any]] = {
    "printed": {"linestyle": "--"},
    "exact": {"linestyle": "-"},
    "best ρ": {"linestyle": "-.", "color": "#882255"},
    "tuned": {"linestyle": ":"},
}
_CLOCKS = ("gradients", "seconds")


@dataclass(frozen=True)
class Race:
    """The timed runs of PD and its rival on one problem. A look-up gives None if a run is missing."""

    sweeps: Sweeps
    features: int
    contest: published.Contest

    @property
    def data(self) -> str:
        return published.SYNTHETIC[self.features]

    def runs(self, method: str, **keys: Any) -> list[Record]:
        series = self.sweeps.select(
            "convergence", features=self.features, **published.METHODS[method], **keys
        )
        records = (one.points[0].records[0] for one in series)
        return sorted((run for run in records if run.gradients), key=lambda run: run.config["rho"] or 0)

    def as_printed(self, method: str, beta: str) -> Record | None:
        """With the paper's ρ, if the method has one."""
        runs = self.runs(method, mode="paper", beta=beta)
        return next((run for run in runs if run.config["rho"] in (None, published.RHO)), None)

    def over_rho(self, beta: str) -> list[Record]:
        return [run for run in self.runs(self.contest.rival, mode="paper", beta=beta) if run.config["rho"]]

    def at_best_rho(self, beta: str) -> Record | None:
        """Of several, the rival's run that arrives with the fewest gradients, or else gets nearest."""

        def rank(run: Record) -> tuple[float, float]:
            cost = rules.cost_to_reach(run, rules.FINISH, "excess", "gradients")
            return cost or math.inf, rules.levels(run, "excess").min()

        runs = self.over_rho(beta)
        return min(runs, key=rank) if len(runs) > 1 else None


def races(sweeps: Sweeps, contest: published.Contest) -> list[Race]:
    return [Race(sweeps, features, contest) for features in published.SYNTHETIC]


def race_table(sweeps: Sweeps) -> Table:
    rows = [
        {"data": race.data, "method": method} | _run_row(run)
        for contest in published.CONTESTS
        for race in races(sweeps, contest)
        for method in (contest.pd, contest.rival)
        for run in sorted(race.runs(method), key=_steps)
    ]
    caption = (
        "Every timed run, from zero: what it cost to bring the objective within "
        f"{rules.NEAR:g} and {rules.FINISH:g} of the optimum, relative to it, and where it ended. A blank "
        "was not reached. Tuned runs are ours and enter no verdict; their gradients are over a working set."
    )
    return Table("convergence", "The races", caption, rows)


def race_pictures(sweeps: Sweeps) -> Iterator[Picture]:
    for contest in published.CONTESTS:
        for race in races(sweeps, contest):
            if runners := _runners(race):
                yield _picture(race, runners)
    if varied := [race for race in races(sweeps, published.STRONG_CONTEST) if race.at_best_rho("exact")]:
        caption = f"Not in the paper: ADMM at each ρ beside PD, all with the exact β. {FLOOR_CAPTION}"
        yield Picture("admm-rho", caption, partial(_rho_figure, varied))


def _steps(run: Record) -> str:
    return f"{run.config['beta']} β" if run.config["mode"] == "paper" else f"tuned, {solved_by([run])}"


def _run_row(run: Record) -> dict[str, object]:
    costs = {
        f"{clock} to {level:g}": rules.cost_to_reach(run, level, "excess", clock)
        for level in (rules.NEAR, rules.FINISH)
        for clock in _CLOCKS
    }
    rho = run.config["rho"] if run.config["mode"] == "paper" else None
    ending = {
        "ended": "converged" if run.converged else "at its cap" if run.done else run.status,
        "iterations": run.iterations,
        "gradients": run.gradients,
        "seconds": run.seconds,
        "above the optimum": float(f"{max(rules.levels(run, 'excess')[-1], 0):.2g}"),
    }
    return {"λ": run.lam, "steps": _steps(run), "ρ": rho} | costs | ending


def _runner(run: Record, kind: str) -> Runner:
    solver = traits_of_solver(run.config["solver"]).title
    label = f"{solved_by([run])}, tuned" if kind == "tuned" else f"{solver}, {_steps(run)}"
    if kind != "tuned" and run.config["rho"]:
        label += f", ρ = {run.config['rho']:g}"
    return Runner(label, look(run.config) | {"marker": ""} | _LINES[kind], run)


def _runners(race: Race) -> list[Runner]:
    runs: list[tuple[Record | None, str]] = []
    for method in (race.contest.pd, race.contest.rival):
        runs += [(race.as_printed(method, beta), beta) for beta in BETAS]
        runs += [(run, "tuned") for run in race.runs(method, mode="tuned")]
    if (best := race.at_best_rho("exact")) and best.config["rho"] != published.RHO:
        runs.append((best, "best ρ"))
    return [_runner(run, kind) for run, kind in runs if run]


def _picture(race: Race, runners: list[Runner]) -> Picture:
    contest, number = race.contest, race.contest.figures[race.features]
    subject = f"{contest.pd} against {contest.rival} on {race.data}, λ = {runners[0].record.lam:g}"
    measures = ["excess", "distance", *(["asymmetry"] if "asymmetry" in runners[0].trace else [])]
    caption = (
        f"Figure {number} of the paper: {subject}, from zero. Dashed lines take the printed β, and solid "
        "ones the exact Lipschitz constant. Dotted lines are our tuned solvers, whose gradients are over a "
        f"working set. {FLOOR_CAPTION}"
    )
    if race.at_best_rho("exact"):
        caption += f" ADMM is shown at the paper's ρ = {published.RHO} and at the best ρ that was tried."
    draw = partial(convergence.race_figure, f"Figure {number}: {subject}", runners, _CLOCKS, measures)
    return Picture(f"figure-{number:02}-race-dataset{race.features}", caption, draw)


def _rho_figure(varied: list[Race]) -> Figure:
    figure, axes = canvas.panels(
        1, len(varied), (canvas.WIDTH, 3.4), "ADMM over a range of ρ, with the exact β"
    )
    rhos = sorted({run.config["rho"] for race in varied for run in race.over_rho("exact")})
    shades = {rho: colormaps["RdPu"](0.35 + 0.65 * rank / (len(rhos) - 1)) for rank, rho in enumerate(rhos)}
    everyone = []
    for ax, race in zip(axes[0], varied, strict=True):
        runners = [
            Runner(f"ADMM, ρ = {run.config['rho']:g}", {"color": shades[run.config["rho"]]}, run)
            for run in race.over_rho("exact")
        ]
        if pd := race.as_printed(race.contest.pd, "exact"):
            runners.append(Runner("PD", look(pd.config) | {"marker": ""}, pd))
        convergence.draw_runners(ax, runners, "gradients", "excess")
        convergence.scale_measure(ax, runners, "excess")
        ax.set_title(f"{race.data}, λ = {runners[0].record.lam:g}")
        everyone += runners
    canvas.legend_below(figure, axes.flat, convergence.ending_keys(everyone))
    return figure
