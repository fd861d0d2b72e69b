"""A grid of experiments that resumes: plan the cells, solve those not stored yet, and gather them."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from joblib import cpu_count

from hierpd import storage
from hierpd.experiments.config.experiment import Experiment
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results import cell_store
from hierpd.experiments.results.records import Cell, Record
from hierpd.experiments.results.results_file import CELLS, output_file, save_results
from hierpd.experiments.run.cluster import solve_on_cluster
from hierpd.experiments.run.plan import CellPath, DataCache, Plan, make_plan
from hierpd.experiments.run.processes import solve_in_processes
from hierpd.experiments.run.recovery import RECOVERY_METRICS, recovery
from hierpd.experiments.run.tasks import Task, solve_task
from hierpd.options.fit_options import warn_of_no_effect
from hierpd.options.plugins.register import SentPlugin
from hierpd.options.traits import MODELS
from hierpd.runtime.threads import one_blas_thread


@dataclass(frozen=True)
class SweepOutcome:
    file: Path
    records: list[Record]
    reused: int
    solved: int
    notes: list[str]


def run_sweep(
    experiment: Experiment,
    folder: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    show: Callable[[int, int], None] = lambda solved, total: None,
) -> SweepOutcome:
    """`show` is told how many cells have been solved, of those that were not stored."""
    configs = experiment.grid()
    storage.prepare_folder(folder)
    storage.prepare_folder(folder / CELLS)
    with one_blas_thread:
        plan = make_plan(configs)
        notes = _idle_notes(configs, plan)
        keys = [cell.key() for path in plan.paths for cell in path.cells]
        file = output_file(folder, "sweep", experiment.file, sorted(keys))
        records = cell_store.load_finished(folder / CELLS, (c for path in plan.paths for c in path.cells))
        _measure_recovery(records, plan.paths)
        reused = len(records)
        show(0, len(keys) - reused)
        with closing(_solve(_unfinished(plan.paths, records), min(jobs, cpu_count()), scheduler)) as solved:
            for path in solved:
                if any(record.done for record in path):
                    cell_store.save_path(folder / CELLS, path)
                records |= {record.key(): record for record in path}
                show(len(records) - reused, len(keys) - reused)
    gathered = [records[key] for key in keys] + plan.without_data
    header = configs[0].as_dict() | {"sweep": experiment.axes}
    plugins = [plugin for config in configs for plugin in config.plugins()]
    save_results(file, "sweep", header, gathered, plugins=plugins)
    return SweepOutcome(file, gathered, reused, len(keys) - reused, notes)


def _idle_notes(configs: list[Config], plan: Plan) -> list[str]:
    """Warns of each key that has no effect wherever it is set. Returns lines on those that have some."""
    notes = []
    given = {number: configs[number].given_keys() for number in plan.idle}
    for key, reason in dict.fromkeys(item for idle in plan.idle.values() for item in idle.items()):
        if all(key in idle for number, idle in plan.idle.items() if key in given[number]):
            warn_of_no_effect(key, reason)
        else:
            notes.append(f"{key} has no effect on some cells: {reason}.")
    return notes


def _measure_recovery(records: dict[str, Record], paths: list[CellPath]) -> None:
    """Anew, as the truth is no part of a cell's key. A model that is not sparse stores too few terms."""
    for path in paths:
        for key in map(Cell.key, path.cells):
            if (stored := records.get(key)) and MODELS[stored.config["model"]].is_sparse:
                errors = {
                    name: value for name, value in stored.metrics.items() if name not in RECOVERY_METRICS
                }
                recovered = recovery(stored.terms, len(stored.intercepts), path.truth, stored.config["model"])
                records[key] = replace(stored, metrics=errors | recovered)


def _unfinished(paths: list[CellPath], finished: dict[str, Record]) -> list[CellPath]:
    rest = [replace(path, cells=[c for c in path.cells if c.key() not in finished]) for path in paths]
    return [path for path in rest if path.cells]


def _solve(paths: list[CellPath], jobs: int, scheduler: str | None) -> Generator[list[Record], None, None]:
    if scheduler and paths:
        return solve_on_cluster(_tasks(paths), scheduler)
    if jobs > 1 and len(paths) > 1:
        return solve_in_processes(_tasks(paths), min(jobs, len(paths)))
    return (solve_task(task) for task in _tasks(paths))


def _tasks(paths: list[CellPath]) -> Iterator[Task]:
    """Data is loaded again as each task's turn comes, so a sweep never holds all of it."""
    cache = DataCache()
    for path in paths:
        data = cache.load(path.config, path.cells[0].repeat)
        plugins = path.config.options().plugins
        sent = [SentPlugin(kind, plugin.name, plugin.source) for kind, plugin in plugins.items()]
        fault = "" if data.hash == path.cells[0].data_hash else path.config.dataset.why_changed(data.title)
        yield Task(path.cells, data, sent, fault)
