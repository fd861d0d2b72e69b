"""Solvers that ran the same problems, ranked by how many they solved and at what cost."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.experiments.results import scoring
from hierpd.experiments.results.records import Record
from hierpd.options.traits import MODELS, traits_of_solver
from hierpd.reports.document import Table, Tally
from hierpd.reports.names import solver_key, solver_names, was_helped
from hierpd.reports.series import group_by, problem_of


@dataclass(frozen=True)
class Entrant:
    """One solver with one choice of its options, and its fit of each problem."""

    name: str
    fits: dict[Hashable, Record]

    @property
    def config(self) -> dict[str, Any]:
        return next(iter(self.fits.values())).config

    @cached_property
    def solved(self) -> int:
        return sum(map(scoring.is_solved, self.fits.values()))

    @cached_property
    def counts_gradients(self) -> bool:
        return all(map(counts_gradients, self.fits.values()))

    def costs(self, measure: str, problems: Sequence[Hashable]) -> np.ndarray:
        """Infinite for a problem that it did not solve."""
        costs = np.array([scoring.cost(self.fits[problem], measure) for problem in problems])
        return np.where(np.isnan(costs), np.inf, costs)

    def median_cost(self, measure: str) -> float:
        """Unsolved problems count too, or giving up on the hard ones would look cheap."""
        return float(np.median(self.costs(measure, list(self.fits))))


@dataclass(frozen=True)
class Race:
    entrants: list[Entrant]
    """Best first: by the share solved, then by time."""

    @cached_property
    def shared_problems(self) -> list[Hashable]:
        first, *others = self.entrants
        return [problem for problem in first.fits if all(problem in other.fits for other in others)]

    def measured_in(self, measure: str) -> list[Entrant]:
        return [entrant for entrant in self.entrants if measure != "gradients" or entrant.counts_gradients]

    def performance_ratios(self, measure: str) -> np.ndarray:
        """Dolan and Moré's: a row for each entrant, with its cost on each problem over the least of any."""
        costs = np.array([one.costs(measure, self.shared_problems) for one in self.measured_in(measure)])
        costs = costs.clip(1 if measure == "gradients" else np.finfo(float).eps)
        least = costs.min(axis=0)
        return costs / np.where(np.isfinite(least), least, 1)


def race_among(records: Sequence[Record]) -> Race | None:
    """None unless several solvers ran some problem. Where zero is the solution, there is nothing to race."""
    raced = [fit for fit in records if fit.data_hash and MODELS[fit.config["model"]].is_iterative]
    trivial = {_problem(fit) for fit in raced if scoring.is_solved_by_zero(fit)}
    by_problem = group_by(raced, _problem)
    contested = [
        fit
        for problem, fits in by_problem.items()
        if problem not in trivial and len({solver_key(fit.config) for fit in fits}) > 1
        for fit in fits
    ]
    groups = list(group_by(contested, lambda fit: solver_key(fit.config)).values())
    names = solver_names([fits[0].config for fits in groups])
    entrants = [
        Entrant(name, {_problem(fit): fit for fit in fits}) for name, fits in zip(names, groups, strict=True)
    ]
    entrants.sort(key=lambda one: (-one.solved / len(one.fits), one.median_cost("seconds")))
    return Race(entrants) if entrants else None


def counts_gradients(fit: Record) -> bool:
    """Pivoting is not measured in gradients, and nor is what a plug-in does with the raw data."""
    is_counted = not math.isnan(fit.gradients) and not np.any(fit.trace.get("data_reads", 0))
    return traits_of_solver(fit.config["solver"]).is_first_order and is_counted


def help_given(fits: Sequence[Record]) -> str:
    """What a solver had to work with, for its line in a legend."""
    config, solver = fits[0].config, traits_of_solver(fits[0].config["solver"])
    if solver.is_plugin:
        return "all terms"
    if config["mode"] == "paper":
        beta = config["beta"]
        return f"all terms, {beta} β" if isinstance(beta, str) else "all terms"
    means = {
        "working sets": True,
        "acceleration": solver.is_first_order,
        "finishing step": solver.is_first_order and any(map(was_helped, fits)),
        "warm starts": any(fit.warm_started for fit in fits),
    }
    return ", ".join(name for name, had_it in means.items() if had_it)


def gradients_note(configs: Sequence[dict[str, Any]]) -> str:
    """What counts as a gradient, where that differs among these solvers."""
    kinds = {(config["solver"], config["mode"]) for config in configs}
    built_in = {(solver, mode) for solver, mode in kinds if not traits_of_solver(solver).is_plugin}
    sentences = {
        "A tuned solver's gradients are mostly over its working set.": "tuned" in {m for _, m in built_in},
        "Tuned ADMM counts a linear solve as one gradient.": ("admm", "tuned") in kinds,
        "ADMM as printed counts each inner step.": ("admm", "paper") in kinds,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def solvers_table(race: Race) -> Table:
    rows: list[dict[str, object]] = [
        {
            "solver": entrant.name,
            "solved": Tally(entrant.solved, len(entrant.fits), "problems"),
            "gradients": _if_finite(
                entrant.median_cost("gradients") if entrant.counts_gradients else math.nan
            ),
            "seconds": _if_finite(entrant.median_cost("seconds")),
            "works with": help_given(list(entrant.fits.values())),
        }
        for entrant in race.entrants
    ]
    sentences = [
        "Best first. Costs are medians over the problems, with an unsolved one counted as infinite; a blank "
        "means that half or more are unsolved.",
        gradients_note([entrant.config for entrant in race.entrants]),
    ]
    if not all(entrant.counts_gradients for entrant in race.entrants):
        sentences.append("A solver whose work is not counted in gradients has only its time.")
    if any(len(entrant.fits) > len(race.shared_problems) for entrant in race.entrants):
        sentences.append(f"They ran different problems, of which all share {len(race.shared_problems)}.")
    return Table("solvers", "Solvers", " ".join(filter(None, sentences)), rows)


def _if_finite(cost: float) -> float:
    return cost if math.isfinite(cost) else math.nan


def _problem(fit: Record) -> Hashable:
    return fit.data_hash, fit.repeat, problem_of(fit.config), fit.lam, fit.lam2, scoring.gap_to_reach(fit)
