"""Today's code against the last release, on the rows that the release's benchmark had."""

import tempfile
from functools import partial
from statistics import geometric_mean

from hierpd.datasets.downloads import data_folder
from scripts.benchmark import cases, scale, speed
from scripts.benchmark.cases import describe
from scripts.benchmark.measure import ONE_THREAD, REPOSITORY, Timing, in_turns, python, seconds_of
from scripts.benchmark.worker import Command, Worker, in_slices, released_code

_SECONDS_PER_CELL, _MOST_FEATURES = 0.4, 3000
_LARGE = {
    "noisy": "5,000 × 200, with noise as large as the signal: a 20-λ path",
    "noisy_wide": "the same at 1,000 × 450",
    "dense": "20,000 × 300 with 3,000 true pairs: one fit at λ_max/100",
    "factors": "5,000 rows of ten factors with 50 levels, cross-validated",
    "digits": "ten classes of digits, cross-validated",
    "wide": "200 × 1,000, strong q = 2, at 0.6 λ_max",
    "wide_path": "the same, a 20-λ path",
}
_LONG_SECONDS = 2


def _calls():
    """A label, a function of hierpd, its arguments, and the solvers to time it with."""
    for name, task, *_ in [*speed.clarabel_rows(), *speed.q_2_rows()]:
        yield f"{name}, {describe(task)}", "solve", task.arguments, ("auto", *speed.FIRST_ORDER)
    for label, task, *_ in speed.rows_for_peers():
        yield label, "solve", task.arguments, ("auto",)
    for n_rows, n_features in scale.SHAPES:
        if n_features <= _MOST_FEATURES:
            X, y = cases.synthetic(n_features, n_rows)
            yield f"a path on {n_rows:,} × {n_features:,}", "path", {"X": X, "y": y}, ("auto",)


def _summary(report, ratios):
    mean = geometric_mean(ratios)
    report.say(
        f"\nOf {len(ratios)} ratios the geometric mean is {report.judged(f'{mean:.2f}', '≤ 1', mean <= 1)}, "
        f"the least {min(ratios):.2f} and the largest {max(ratios):.2f}."
    )


def functions(report):
    report.table("Time over that of the last release", "problem", "auto", *speed.FIRST_ORDER)
    ratios = []
    with Worker() as today, Worker(released=True) as release:
        for label, function, arguments, solvers in _calls():
            row = []
            for solver in solvers:
                for worker in (today, release):  # The first call may compile.
                    worker.prepare("call", function=function, solver=solver, **arguments).run()
                ours, theirs = in_turns(today.seconds, release.seconds, seconds=_SECONDS_PER_CELL)
                row.append(ours / theirs)
            report.row(label, *(f"{ratio:.2f}" for ratio in row), *[""] * (4 - len(row)))
            ratios += row
    _summary(report, ratios)


def large_problems(report):
    columns = ("terms", "solved by", "today", "release", "ratio", "peak memory", "the release's")
    report.table("Thousands of terms, against the last release", "problem", *columns)
    for released in (False, True):  # In other processes, so that the compiler's memory does not count.
        with Worker(released) as worker:
            worker.prepare("compiling").run()
    ratios = []
    for case, description in _LARGE.items():
        with Worker() as today, Worker(released=True) as release:
            for worker in (today, release):
                worker.prepare("compiling").run()
            runs = in_slices(today.prepare(case), release.prepare(case), 1)
            times = [run.seconds for run in runs]
            ours, theirs = times if max(times) > _LONG_SECONDS else in_turns(today.seconds, release.seconds)
        if not all(run.converged for run in runs):
            raise RuntimeError(f"The problem {case} did not converge.")
        ratios.append(ours / theirs)
        timings = Timing(ours), Timing(theirs), f"{ours / theirs:.2f}"
        peaks = (f"{run.peak_megabytes:.0f} MB" for run in runs)
        report.row(description, f"{runs[0].terms:,}", runs[0].solver, *timings, *peaks)
    _summary(report, ratios)


def _first_and_later(words):
    """Seconds of today's command and of the release's: with no compiled kernels, and then with them."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        commands = [
            Command(("-m", "hierpd", *words), folder, {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": folder})
            for folder, code in ((ours, REPOSITORY), (theirs, released_code()))
        ]
        first = [run.seconds for run in in_slices(*commands, 1)]
        return first, in_turns(*(partial(_in_a_new_folder, command) for command in commands))


def _in_a_new_folder(command):
    with tempfile.TemporaryDirectory() as folder:
        return seconds_of(partial(python, *command.arguments, cwd=folder, **command.environment | ONE_THREAD))


def whole_commands(report):
    report.table("Whole commands against the last release", "command", "today", "release", "ratio")
    wine = data_folder().resolve() / "tables" / "winequality-red.csv"
    for label, words, must_keep_up in [
        ("`hierpd run`", ("run",), True),
        (
            "`hierpd fit` of the red wine table, with its defaults",
            ("fit", wine, "--target", "quality"),
            False,
        ),
    ]:
        first, later = _first_and_later(words)
        for when, (ours, theirs) in {"the first time": first, "later": later}.items():
            ratio = f"{ours / theirs:.2f}"
            ratio = report.judged(ratio, "≤ 1", ours <= theirs) if must_keep_up else ratio
            report.row(f"{label}, {when}", Timing(ours), Timing(theirs), ratio)
