"""One experiment: choose λ if the config does not, fit, and store the trace."""

import warnings
from collections.abc import Callable
from pathlib import Path

from hierpd import storage
from hierpd.datasets.base import Dataset
from hierpd.errors import ConvergenceWarning, InputError
from hierpd.experiments.config.experiment import Experiment
from hierpd.experiments.config.keys import Config
from hierpd.experiments.config.stored import meaning
from hierpd.experiments.results.records import Cell, Record, validation_error
from hierpd.experiments.results.results_file import Results, load_results, output_file, save_results
from hierpd.experiments.run.fitting import CellFitter, cell_at, failed_record, for_storing
from hierpd.experiments.run.selection import automatic_lambdas, trial_fits
from hierpd.options.fit_options import warn_of_no_effect
from hierpd.options.plugins.source_code import SolverCrash
from hierpd.options.traits import MODELS
from hierpd.solvers.solution import OnProgress, Progress


def run_experiment(experiment: Experiment, folder: Path, show: Callable[[str], None]) -> Results:
    """`show` is given a line of progress now and then."""
    config = experiment.config()
    if experiment.axes:
        warnings.warn(
            f"`hierpd run` ignores the sweep in {experiment.origin}. Use `hierpd sweep`.", stacklevel=2
        )
    if config.track_limit is None and config.options().solver_traits.is_first_order:
        config = config.model_copy(update={"track_limit": True})
    storage.prepare_folder(folder)
    records: list[Record] = []
    tried: list[Record] = []

    def save() -> Path:
        hashes = [record.data_hash for record in records]
        file = output_file(folder, "run", experiment.file, [meaning(settings), hashes])
        save_results(file, "run", settings, records, tried, config.plugins())
        return file

    for repeat in range(config.repeats):
        data = config.load_data(repeat)
        settings = config.resolve(data)
        if repeat == 0:
            _warn_of_idle_keys(experiment.config(), data)
        progress = _progress_lines(
            show, f"Repeat {repeat + 1} of {config.repeats}: " if config.repeats > 1 else ""
        )
        cell, trial, path = _choose(config, repeat, data, progress)
        tried += path
        try:
            records.append(CellFitter(cell.config, data, progress).fit(cell, trial))
        except SolverCrash as crash:
            records.append(failed_record(cell, crash))
            raise InputError(f"{crash}\nIts trace until then is in {save()}.") from crash
    return load_results(save())


def _warn_of_idle_keys(config: Config, data: Dataset) -> None:
    idle = config.idle_keys(data)
    if config.lam is not None and not config.relax and "holdout" in config.changes():
        idle.setdefault("holdout", "lambda is given")
    for key, reason in idle.items():
        warn_of_no_effect(key, reason)


def _choose(
    config: Config, repeat: int, data: Dataset, progress: OnProgress
) -> tuple[Cell, Record | None, list[Record]]:
    """The cell to fit, its fit for validation if one was needed, and the fits that chose λ."""
    path, trial = [], None
    if config.lam is None:
        path = _search(config, repeat, data, progress)
        trial = min(path, key=lambda tried: validation_error(tried.metrics))
        _warn_about_path(path, trial)
    cell = cell_at(config, repeat, data, trial.lam if trial else config.lam)
    if cell.config["relax"] and trial is None:
        (trial,) = trial_fits([cell], data, progress)
    return cell, trial, path


def _search(config: Config, repeat: int, data: Dataset, progress: OnProgress) -> list[Record]:
    cells = [cell_at(config, repeat, data, lam) for lam in automatic_lambdas(config, data)]
    return [for_storing(trial) for trial in trial_fits(cells, data, progress, may_stop=True)]


def _warn_about_path(path: list[Record], best: Record) -> None:
    at_end = f"The best λ, {best.lam:g}, is at the end of the path"
    if not MODELS[best.config["model"]].is_sparse:
        if best is path[0] or best is path[-1]:
            warnings.warn(f"{at_end}. To look beyond it, sweep lambda.", stacklevel=2)
    elif best is path[-1]:
        warnings.warn(f"{at_end}, so a smaller one may be better. Lower lambda_min_ratio.", stacklevel=2)
    if rough := [f"{trial.lam:g}" for trial in path if not trial.done]:
        message = f"While choosing λ, the fits at λ = {', '.join(rough)} ended above tol."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)


def _progress_lines(show: Callable[[str], None], stage: str) -> OnProgress:
    def describe(state: Progress) -> None:
        show(f"{stage}λ = {state.lam:.4g}, iteration {state.iteration:,}, gap {state.gap:.1e}")

    return describe
