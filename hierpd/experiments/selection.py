"""Choosing λ: the automatic grid, the rows that judge it, and the search."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.config import Config
from hierpd.experiments.fitting import fit_path, make_record, open_session
from hierpd.experiments.records import Cell, Record
from hierpd.modelling.resampling import Split, resample
from hierpd.modelling.search import search
from hierpd.modelling.splits import split_rows
from hierpd.modelling.stopping import ErrorHasRisen
from hierpd.problem.families import family_of
from hierpd.solvers.solution import OnProgress
from hierpd.traits import MODELS

_QUICKEST = {"solver": "auto", "mode": "tuned", "rho": None, "track_limit": False, "max_iter": None}


def automatic_lambdas(config: Config, data: Dataset) -> list[float]:
    """A geometric grid, largest first, in three digits so that it can be typed back into a config."""
    settings = config.resolve(data) | _QUICKEST | {"tol": Config().tol}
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
    uncapped = {"tol": Config().tol, "max_time": None} if settings["tol"] == 0 else {}
    cells = [replace(cell, config=cell.config | _QUICKEST | uncapped) for cell in cells]
    train = data.splits["train"]
    split = Split(lambda: train, data.splits["validation"])
    walks = resample([split], lambda rows: fit_path(cells, data, rows, progress), train.target)
    may_stop &= MODELS[settings["model"]].is_sparse  # The others start at their weakest penalty.
    rule = ErrorHasRisen(family_of(settings["loss"]).reports_score) if may_stop else None
    for cell, (_, [trial], _) in zip(cells, search(walks, [cell.lam for cell in cells], rule), strict=False):
        yield make_record(cell, trial.model, data)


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
