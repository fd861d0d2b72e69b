"""Choosing λ: the automatic grid, the rows that judge it, and the search."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.config.keys import Config, Settings
from hierpd.experiments.results.records import Cell, Record
from hierpd.experiments.run.fitting import make_record, open_session
from hierpd.modelling.data import Data
from hierpd.modelling.fit_result import Fit
from hierpd.modelling.relaxing import GAMMAS
from hierpd.modelling.resampling import Split, resample
from hierpd.modelling.search import search
from hierpd.modelling.splits import split_rows
from hierpd.modelling.stopping import ErrorHasRisen
from hierpd.options.fit_options import METHOD_KEYS, SOLVER_PREFIX, Options
from hierpd.options.traits import MODELS
from hierpd.problem.families import family_of
from hierpd.solvers.solution import OnProgress


def _for_quickest_solver(settings: Settings) -> Settings:
    """The same problem for the default solver. A tolerance stays, and with it a limit on the time."""
    kept = ("tol", "max_time") if settings["tol"] else ()
    defaults = Options().as_config()
    own = {
        key: value for key, value in settings.items() if key != "plugin" and not key.startswith(SOLVER_PREFIX)
    }
    return own | {key: defaults[key] for key in METHOD_KEYS if key not in kept} | {"rho": None}


def automatic_lambdas(config: Config, data: Dataset) -> list[float]:
    """A geometric grid, largest first, in three digits so that it can be typed back into a config."""
    settings = _for_quickest_solver(config.resolve(data))
    path = open_session(settings, data, data.splits["train"]).path
    first, last = path.automatic_lams(2, config.lambda_min_ratio, None)
    return sorted({float(f"{lam:.3g}") for lam in np.geomspace(first, last, config.n_lambdas)}, reverse=True)


def trial_fits(
    cells: Sequence[Cell], data: Dataset, progress: OnProgress = None, may_stop: bool = False
) -> Iterator[Record]:
    """The cells' problems, judged on the validation set or else on held-out training rows.

    The best λ belongs to the problem and not to the solver, so the quickest solver does this.
    """
    settings = cells[0].config
    if "validation" not in data.splits:
        data = _hold_out(data, cells[0])
    cells = [replace(cell, config=_for_quickest_solver(cell.config)) for cell in cells]
    train = data.splits["train"]
    split = Split(lambda: train, data.splits["validation"])
    gammas = GAMMAS if settings["relax"] else None

    def fit_path(rows: Data) -> Iterator[Fit]:
        session = open_session(cells[0].config, data, rows, progress)
        for cell in cells:
            yield from session.blends(cell.lam, cell.lam2, gammas or [session.options.gamma])

    may_stop &= MODELS[settings["model"]].is_sparse  # The others start at their weakest penalty.
    rule = ErrorHasRisen(family_of(settings["loss"]).reports_score) if may_stop else None
    steps = search(
        resample([split], fit_path, train.target), [cell.lam for cell in cells], rule, gammas=gammas
    )
    for cell, (_, [trial], _) in zip(cells, steps, strict=False):
        yield make_record(cell, trial.model, data, follows_another=cell is not cells[0])


def _hold_out(data: Dataset, cell: Cell) -> Dataset:
    train, share = data.splits["train"], cell.config["holdout"]
    rng = np.random.default_rng([cell.config["seed"], cell.repeat, 1])
    kinds = train.family(cell.config["loss"]).kinds(train.y)
    kept, held = map(train.take, split_rows(len(train), (1 - share, share), rng, train.clusters, kinds))
    if not (len(kept) and len(held)):
        raise InputError(
            f"{data.title} has no validation set, and holdout: {share:g} cannot split its {len(train)} "
            "training rows in two. Give a lambda, or change holdout."
        )
    summed = cell.config["reduction"] == "sum"
    if summed:  # the loss keeps its size, so that λ means what it will mean on all the rows
        kept = replace(kept, weights=kept.target.weights * len(train) / len(kept))
    return replace(data, splits=data.splits | {"train": kept, "validation": held})
