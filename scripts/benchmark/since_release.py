"""Today's code against the released one, on the rows that the release's benchmark had."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from hierpd.datasets.downloads import data_folder
from scripts.benchmark import cases, scale, speed
from scripts.benchmark.cases import describe
from scripts.benchmark.measure import ONE_THREAD, Timing, in_turns, median_turn, python, seconds_of
from scripts.benchmark.worker import RELEASE, Command, Worker, in_slices, released_code

_MOST, _CLOSE_CALL, _TURNS_FOR_A_CLOSE_CALL = 1.15, 0.1, 41
_LONG_SECONDS = 10
_TODAY = Path(__file__).parents[2]


def _ratio(report, ours, theirs, limit=_MOST):
    text = f"{ours / theirs:.2f}"
    return text if ours <= limit * theirs else report.judged(text, f"≤ {limit}", False)


def _calls():
    """A label, a function of hierpd, its arguments, and the solvers to time it with."""
    for name, task, *_ in speed.clarabel_rows():
        yield f"{name}, {describe(task)}", "solve", task.arguments, ("auto", *speed.FIRST_ORDER)
    for name, task in speed.q_2_rows():
        yield f"{name}, {describe(task)}", "solve", task.arguments, ("auto", *speed.FIRST_ORDER)
    for label, task, *_ in speed.rows_for_peers():
        yield label, "solve", task.arguments, ("auto",)
    for n_rows, n_features in scale.SHAPES:
        X, y = cases.synthetic(n_features, n_rows)
        yield f"a path on {n_rows:,} × {n_features:,}", "path", {"X": X, "y": y}, ("auto",)


def _side_by_side(today, release, function):
    """The first run may compile, so it counts only for a long path, whose kernels the solves have made."""
    first = [run.seconds for run in in_slices(today, release, 1)]
    if function == "path" and min(first) > _LONG_SECONDS:
        return first
    ours, theirs = in_turns(today.seconds, release.seconds, least=5)
    if abs(ours / theirs - _MOST) < _CLOSE_CALL:  # On either side of the limit, the longer run decides.
        return in_turns(today.seconds, release.seconds, least=_TURNS_FOR_A_CLOSE_CALL)
    return ours, theirs


def functions(report):
    report.table(f"Time over that of release {RELEASE}", "problem", "auto", *speed.FIRST_ORDER)
    ratios = []
    with Worker() as today, Worker(released=True) as release:
        for label, function, arguments, solvers in _calls():
            cells = []
            for solver in solvers:
                given = {name: value for name, value in arguments.items() if value is not None}
                for worker in (today, release):
                    worker.prepare("call", function=function, solver=solver, **given)
                ours, theirs = _side_by_side(today, release, function)
                ratios.append(ours / theirs)
                cells.append(_ratio(report, ours, theirs))
            report.row(label, *cells, *[""] * (4 - len(cells)))
    report.say(
        f"\nOf {len(ratios)} ratios the geometric mean is {geometric_mean(ratios):.2f}, "
        f"and the largest {max(ratios):.2f}."
    )


def _command(words, code):
    with tempfile.TemporaryDirectory() as folder:
        return seconds_of(
            partial(python, "-m", "hierpd", *words, cwd=folder, PYTHONPATH=str(code), **ONE_THREAD)
        )


def _first_runs():
    """Seconds of today's `hierpd run` and of the release's, each with no compiled kernels."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        commands = [
            Command(("-m", "hierpd", "run"), folder, {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": folder})
            for folder, code in ((ours, _TODAY), (theirs, released_code()))
        ]
        return [run.seconds for run in in_slices(*commands, 1)]


def whole_commands(report):
    report.table(f"Whole commands against release {RELEASE}", "command", "today", "release", "ratio")
    ours, theirs = median_turn([_first_runs() for _ in range(3)])
    report.row("`hierpd run`, the first time", Timing(ours), Timing(theirs), _ratio(report, ours, theirs, 1))
    fit = ("fit", data_folder().resolve() / "tables" / "winequality-red.csv", "--target", "quality")
    sweep = ("sweep", "--set", "dataset.preset=dataset100-030", "--set", "repeats=1")
    for label, words, new_words in [
        ("`hierpd run`", ("run",), ()),
        ("`hierpd fit` of the red wine table, without the tests", fit, ("--splits", 0)),
        ("`hierpd sweep` on Dataset100", sweep, ()),
    ]:
        calls = [partial(_command, (*words, *new_words), _TODAY), partial(_command, words, released_code())]
        for call in calls:
            call()
        ours, theirs = in_turns(*calls, least=5)
        report.row(label, Timing(ours), Timing(theirs), _ratio(report, ours, theirs))
