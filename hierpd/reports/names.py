"""What figures and tables call a method, and whose work they say that it is."""

import json
from collections.abc import Sequence
from typing import Any

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.options.fit_options import LAMBDA2_RATIO, METHOD_KEYS, OPTIONS, SOLVER_PREFIX, norm_name
from hierpd.options.traits import MODELS, traits_of_solver

FINISHED = "with finishing step"
FILE_KEY = "file"
"""In a comparison of files that hold the same method, the config key that says which file a fit is from."""
_NOT_OF_THE_SOLVER = ("tol", "track_limit")


def method_name(config: dict[str, Any]) -> str:
    """In the paper's manner, such as Strong-PD-ℓ1. The automatic solver goes unnamed."""
    model, solver = MODELS[config["model"]], traits_of_solver(config["solver"]).title
    parts = [model.title, solver]
    if model.has_hierarchy:
        parts = [config["constraint"].capitalize(), solver, norm_name(config)]
    is_relaxed = config.get("relax") or config.get("gamma") not in (None, 1)
    manners = ["relaxed" if is_relaxed else "", "as printed" if config["mode"] == "paper" else ""]
    return ", ".join(filter(None, ["-".join(filter(None, parts)), *manners]))


def penalty_name(config: dict[str, Any]) -> str:
    """The method without its solver, such as Strong-ℓ1."""
    return method_name(config | {"solver": "auto", "mode": "tuned"})


def credited_name(records: Sequence[Record], varied: Sequence[str] = ()) -> str:
    """The name of the method behind these fits. If that names a solver, it also says who helped.

    The keys `varied` are not the same in all of them, so they are no part of the name.
    """
    config: dict[str, Any] = records[0].config | dict.fromkeys(varied)
    is_named = traits_of_solver(config["solver"]).is_first_order
    return method_name(config) + (f", {FINISHED}" if is_named and any(map(was_helped, records)) else "")


def solver_key(config: dict[str, Any]) -> str:
    """Equal for fits by the same solver with the same options, whatever their problem."""
    return json.dumps(_solver_settings(config), sort_keys=True)


def solver_names(configs: Sequence[dict[str, Any]]) -> list[str]:
    """Such as "PD, tuned", with the options that tell namesakes apart."""
    return told_apart(list(map(_solver_name, configs)), list(map(_solver_settings, configs)))


def was_helped(record: Record) -> bool:
    """By the finishing step, or by handing over to another solver."""
    return record.was_finished or "+" in record.solver_used


def solved_by(records: Sequence[Record]) -> str:
    """Whose work these fits are, such as "PD alone"."""
    credits = []
    for record in records:
        first, *successors = map(traits_of_solver, record.solver_used.split("+"))
        credit = ", then ".join(solver.title for solver in (first, *successors))
        if not MODELS[record.config["model"]].is_iterative:
            credit = "a direct solve"
        elif record.was_finished:
            credit += f" {FINISHED}"
        elif first.is_first_order and not successors:
            credit += " alone"
        credits.append(credit)
    return "; ".join(dict.fromkeys(credits))


def weights_text(point: GridPoint | Record) -> str:
    if point.lam2 in (None, point.lam * LAMBDA2_RATIO):
        return f"λ = {point.lam:g}"
    return f"λ₁ = {point.lam:g}, λ₂ = {point.lam2:g}"


def told_apart(names: Sequence[str], settings: Sequence[dict[str, Any]]) -> list[str]:
    """Each name, followed by the settings in which it differs from its namesakes."""
    labels = []
    for name, own in zip(names, settings, strict=True):
        namesakes = [other for other_name, other in zip(names, settings, strict=True) if other_name == name]
        differing = [key for key in own if any(other.get(key) != own[key] for other in namesakes)]
        told = ", ".join(f"{key}: {own[key]}" for key in differing if own[key] is not None)
        labels.append(f"{name} ({told})" if told else name)
    return labels


def _solver_settings(config: dict[str, Any]) -> dict[str, Any]:
    """Without defaults, since an option is stored as None in the problems where it has no effect."""
    changed = {
        key: config[key]
        for key in METHOD_KEYS
        if key not in _NOT_OF_THE_SOLVER and config.get(key) not in (None, OPTIONS[key].default)
    }
    return changed | {key: config[key] for key in config if key.startswith(SOLVER_PREFIX) or key == FILE_KEY}


def _solver_name(config: dict[str, Any]) -> str:
    solver = traits_of_solver(config["solver"])
    manner = "plug-in" if solver.is_plugin else "as printed" if config["mode"] == "paper" else "tuned"
    return f"{solver.title or config['solver']}, {manner}"
