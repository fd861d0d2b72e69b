"""Drives a plug-in solver: from zero on the whole problem, certified and traced like the paper's solvers."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hierpd.errors import InputError
from hierpd.options.fit_options import Options
from hierpd.options.plugins.source_code import PluginError, SolverCrash
from hierpd.problem.penalties.penalty import Lambdas
from hierpd.problem.penalties.rows.row_penalty import RowPenalty
from hierpd.solvers.driver import DEFAULT_MAX_ITER, DEFAULT_PAPER_SECONDS, Diverged, Snapshot, drive
from hierpd.solvers.paper.full_problem import FullProblem, Iterate, PaperRun
from hierpd.solvers.plugin_problem import PluginProblem
from hierpd.solvers.solution import OnProgress, Solution

_ADVICE = {
    "diverged": "The plug-in's iterates blew up. Use smaller steps.",
    "stalled": "The plug-in returned. Let it yield for as long as it is asked.",
}


def solve_by_plugin(
    penalty: RowPenalty, lams: Lambdas, options: Options, limit: Snapshot | None, progress: OnProgress
) -> Solution:
    if options.beta == "printed" and not options.is_as_printed:
        options = replace(options, beta="exact")
    if options.max_iter is None and options.max_time is None:
        options = replace(options, max_iter=DEFAULT_MAX_ITER, max_time=DEFAULT_PAPER_SECONDS)
    run = _PluginRun(penalty, lams, options)
    outcome = drive(lambda: run, options, lams.lam1, penalty.is_symmetric, limit, progress)
    outcome = outcome._replace(trace=outcome.trace | run.counts_at_each_record())
    if run.error:
        raise SolverCrash(str(run.error), outcome.trace) from run.error
    solution = outcome.solution(penalty.problem, options.solver)
    return replace(solution, advice=_ADVICE.get(solution.status, solution.advice))


class _PluginRun(PaperRun):
    def __init__(self, penalty: RowPenalty, lams: Lambdas, options: Options) -> None:
        self.error: PluginError | None = None
        self._counts: list[dict[str, int]] = []
        super().__init__(penalty, lams, self._algorithm, options)

    def _algorithm(self, full: FullProblem, options: Options) -> Iterator[Iterate]:
        """Not a generator itself, so that what it prepares is not in the plug-in's time."""
        self._problem = PluginProblem(full, options)
        with suppress(InputError):  # A loss without a β is the plug-in's concern only if it asks for one.
            _ = full.beta
        return self._until_error(_iterates(self._problem, options))

    def _until_error(self, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """An error ends the run as if the plug-in had returned, so that its last iterate is traced."""
        try:
            yield from iterates
        except PluginError as error:
            self.error = error

    def snapshot(self) -> Snapshot:
        self._counts.append(dict(self._problem.counts))
        return super().snapshot()

    def counts_at_each_record(self) -> dict[str, np.ndarray]:
        return {kind: np.array([then.get(kind, 0) for then in self._counts]) for kind in self._problem.counts}


def _iterates(problem: PluginProblem, options: Options) -> Iterator[Iterate]:
    plugin = options.plugin
    assert plugin is not None
    with plugin.blamed(), suppress(Diverged):
        steps = plugin.call(problem, options.plugin_options)
        if not isinstance(steps, Iterator):
            raise plugin.fault(f"The solver {plugin.name!r} must `yield v, theta` after each iteration.")
        for step in steps:
            try:
                iterate = _checked(problem, step)
            except InputError as error:
                if isinstance(steps, Generator):
                    steps.throw(error)  # so that the error is shown with the line of its `yield`
                raise
            yield iterate
        return
    raise Diverged


def _checked(problem: PluginProblem, step: object) -> Iterate:
    if not (isinstance(step, tuple | list) and len(step) == 2):
        raise InputError("A solver must yield the pair `v, theta`.")
    return problem.as_iterate(*step)
