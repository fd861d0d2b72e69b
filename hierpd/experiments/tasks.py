"""What a worker does. It is sent the data and returns records, so it needs no shared disk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import scipy.linalg  # noqa: F401 (the solvers load its BLAS late, and a limit reaches only loaded ones)
from threadpoolctl import threadpool_limits

import hierpd
from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.fitting import fit_cells, thinned
from hierpd.experiments.records import Cell, Record
from hierpd.experiments.selection import trial_fits
from hierpd.modelling import api


@dataclass(frozen=True)
class Task:
    cells: Sequence[Cell]
    data: Dataset
    version: str = hierpd.__version__

    def failed(self, message: str) -> list[Record]:
        return [Record(**vars(cell), message=message) for cell in self.cells]


def load_kernels(options: Sequence[dict[str, Any]]) -> None:
    for each in options:
        api.warm_up(**each)


def solve_task(task: Task) -> list[Record]:
    """One record per cell. A cell that raises is marked as failed, and the path starts again below it."""
    if task.version != hierpd.__version__:
        return task.failed(f"the worker has hierpd {hierpd.__version__}, and this command {task.version}")
    # The order of a threaded sum depends on the number of threads. Not undone, as tasks may share a process.
    threadpool_limits(1)
    records: list[Record] = []
    while rest := task.cells[len(records) :]:
        try:
            for record in _solve_path(rest, task.data):
                records.append(thinned(record))
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # how Ctrl-C leaves compiled code
                raise
            message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            records.append(task.failed(message)[len(records)])
    return records


def _solve_path(cells: Sequence[Cell], data: Dataset) -> Iterator[Record]:
    settings = cells[0].config
    if not settings["holdout"] or settings["tol"] == 0:
        yield from fit_cells(cells, data)
        return
    for record, trial in zip(fit_cells(cells, data), trial_fits(cells, data), strict=True):
        status = trial.status if record.done else record.status
        message = "" if trial.done or not record.done else f"the fit for its holdout error {trial.problem}"
        yield replace(record, metrics=trial.metrics | record.metrics, status=status, message=message)
