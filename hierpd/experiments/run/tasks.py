"""What a worker does. It is sent the data and returns records, so it needs no shared disk."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace

import scipy.linalg  # noqa: F401 (the solvers load its BLAS late, and a limit reaches only loaded ones)
from threadpoolctl import threadpool_limits

import hierpd
from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.results.records import Cell, Record
from hierpd.experiments.run.fitting import CellFitter, failed_record, for_storing
from hierpd.experiments.run.selection import trial_fits
from hierpd.options.plugins import register


@dataclass(frozen=True)
class Task:
    cells: Sequence[Cell]
    data: Dataset
    plugins: Sequence[register.SentPlugin] = ()
    """The cells' solver and penalty, unless they are built in."""
    fault: str = ""
    """Why the cells cannot be solved, if that is known before they are sent."""
    version: str = hierpd.__version__

    def failed(self, message: str) -> list[Record]:
        return [Record(**vars(cell), message=message) for cell in self.cells]


def solve_task(task: Task) -> list[Record]:
    """One record per cell."""
    if task.fault:
        return task.failed(task.fault)
    if task.version != hierpd.__version__:
        return task.failed(f"the worker has hierpd {hierpd.__version__}, and this command {task.version}")
    # The order of a threaded sum depends on the number of threads. Not undone, as tasks may share a process.
    threadpool_limits(1)
    if not task.plugins:
        return _solve_cells(task)
    try:
        # What a plug-in prints must not land in the command's JSON.
        with redirect_stdout(sys.stderr), register.received(task.plugins):
            return _solve_cells(task)
    except InputError as error:
        return task.failed(str(error))


def _solve_cells(task: Task) -> list[Record]:
    """A cell that raises is marked as failed, and the path starts again below it."""
    records: list[Record] = []
    while rest := task.cells[len(records) :]:
        try:
            for record in _solve_path(rest, task.data):
                records.append(for_storing(record))
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # how Ctrl-C leaves compiled code
                raise
            records.append(failed_record(task.cells[len(records)], error))
    return records


def _solve_path(cells: Sequence[Cell], data: Dataset) -> Iterator[Record]:
    settings = cells[0].config
    fitter = CellFitter(settings, data)
    if not (settings["relax"] or (settings["holdout"] and settings["tol"])):
        yield from map(fitter.fit, cells)
        return
    for cell, trial in zip(cells, trial_fits(cells, data), strict=True):
        record = fitter.fit(cell, trial)
        if record.done and not trial.done:
            message = f"the fit for its holdout error {trial.problem}"
            record = replace(record, status=trial.status, message=message, advice=trial.advice)
        yield record
