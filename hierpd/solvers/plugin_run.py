"""Drives a plug-in solver: from zero on the whole problem, certified and traced like the paper's solvers."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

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
    errors: list[PluginError] = []
    run = PaperRun(penalty, lams, partial(_algorithm, errors=errors), options)
    outcome = drive(lambda: run, options, lams.lam1, penalty.is_symmetric, limit, progress)
    if errors:
        raise SolverCrash(str(errors[0]), outcome.trace) from errors[0]
    solution = outcome.solution(penalty.problem, options.solver)
    return replace(solution, advice=_ADVICE.get(solution.status, solution.advice))


def _algorithm(full: FullProblem, options: Options, errors: list[PluginError]) -> Iterator[Iterate]:
    """Not a generator itself, so that what it prepares is not in the plug-in's time."""
    problem = PluginProblem(full, options)
    with suppress(InputError):  # A loss without a β is the plug-in's concern only if it asks for one.
        _ = problem.beta
    return _until_error(_iterates(problem, options), errors)


def _until_error(iterates: Iterator[Iterate], errors: list[PluginError]) -> Iterator[Iterate]:
    """An error ends the run as if the plug-in had returned, so that its last iterate is traced."""
    try:
        yield from iterates
    except PluginError as error:
        errors.append(error)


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
