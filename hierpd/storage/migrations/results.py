"""Runs, sweeps and the paths under cells/."""

import json
from collections import defaultdict
from typing import Any

import h5py
import numpy as np

_Config = dict[str, Any]
_UNKNOWN = -1
"""In format 2's `warm_started`, for a fit whose work was not counted."""


def from_format_1(file: h5py.File) -> None:
    """Files that were marked as format 1 for the sake of older readers have these columns already."""
    numbers = {"gradients": 0, "finishing_steps": 0, "gamma_used": 1.0, "warm_started": _UNKNOWN}
    for fits in _tables_of_fits(file):
        for name, value in numbers.items():
            if name not in fits:
                fits[name] = np.full(len(fits["repeat"]), value)
        _add_empty_texts(fits, "advice", "warnings")
        for names in fits.parent["names"].values():
            for name in {"feature_columns", "binary_features"} - names.keys():
                names[name] = np.empty(0, h5py.string_dtype())


def from_format_2(file: h5py.File) -> None:
    for fits in _tables_of_fits(file):
        configs = [config_from_format_2(json.loads(text)) for text in fits["config"][()]]
        _replace(fits, "config", np.array([json.dumps(config).encode() for config in configs]))
        _infer_uncounted_work(fits, configs)
        _add_support_metrics(fits["metrics"])
        _add_empty_texts(fits, "cpu")
        fits["threads"] = np.zeros(len(configs), int)


def config_from_format_2(config: _Config) -> _Config:
    """The config as today's hierpd would store it, so that the cell is reused.

    A key that a config lacks is read as today's default. So a new key needs nothing here, but a key whose
    default, spelling or meaning changes does.
    """
    if config.get("mode") == "tuned" or config.get("model") == "ridge":
        return config | {"rho": None}  # It had no effect, and was stored all the same.
    return config


def _tables_of_fits(file: h5py.File) -> list[h5py.Group]:
    return [file[name] for name in ("fits", "path/fits") if name in file]


def _infer_uncounted_work(fits: h5py.Group, configs: list[_Config]) -> None:
    """Format 1 counted nothing, but followed rules that say who had help and who had a warm start."""
    is_uncounted = fits["warm_started"][()] == _UNKNOWN
    is_tuned = np.array([config["mode"] == "tuned" and config["model"] != "ridge" for config in configs])
    is_first_order = np.isin([config["solver"] for config in configs], ("pd", "fista", "admm"))
    had_help = is_tuned & is_first_order & (fits["iterations"][()] > 0)
    had_warm_start = is_tuned & _follows_another(configs, fits["repeat"][()].tolist())

    fits["was_finished"] = np.where(is_uncounted, had_help, fits["finishing_steps"][()] > 0).astype(int)
    _replace(fits, "warm_started", np.where(is_uncounted, had_warm_start, fits["warm_started"][()]))
    if is_uncounted.any():
        for name in ("gradients", "finishing_steps"):
            _replace(fits, name, np.where(is_uncounted, np.nan, fits[name][()]))


def _follows_another(configs: list[_Config], repeats: list[int]) -> np.ndarray:
    """A path with a tolerance was solved from its largest λ down."""
    paths = defaultdict(list)
    for row, (config, repeat) in enumerate(zip(configs, repeats, strict=True)):
        if config["tol"] and config["lambda"]:
            paths[json.dumps(config | {"lambda": None, "lambda2": None}), repeat].append(row)
    follows = np.zeros(len(configs), bool)
    for rows in paths.values():
        lams = np.array([configs[row]["lambda"] for row in rows])
        follows[rows] = lams < lams.max()
    return follows


def _add_support_metrics(metrics: h5py.Group) -> None:
    if "pair_precision" not in metrics:
        return
    precision, recall = metrics["pair_precision"][()], metrics["pair_recall"][()]
    total = precision + recall
    metrics["pair_f1"] = 2 * precision * recall / np.where(total == 0, 1, total)
    metrics["exact_support"] = np.where(np.isnan(total), np.nan, total == 2)


def _add_empty_texts(fits: h5py.Group, *names: str) -> None:
    for name in names:
        if name not in fits:
            fits[name] = np.full(len(fits["repeat"]), "", h5py.string_dtype())


def _replace(group: h5py.Group, name: str, values: np.ndarray) -> None:
    del group[name]
    group[name] = values
