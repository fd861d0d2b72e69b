"""One look per method in every figure, from the colour-blind-safe palettes of Okabe and Ito, and of Tol."""

import zlib
from collections.abc import Mapping
from typing import Any

from hierpd.options.fit_options import norm_name
from hierpd.options.traits import MODELS

Look = dict[str, Any]
"""Keywords for a line."""

POSITIVE, NEGATIVE = "#D55E00", "#0072B2"
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255"]
PALETTE += ["#999933", "#44AA99"]

_PENALTIES = {
    "strong ℓ1": ("#0072B2", "o"),
    "weak ℓ1": ("#56B4E9", "s"),
    "strong ℓ∞": ("#D55E00", "^"),
    "weak ℓ∞": ("#E69F00", "v"),
    "strong ℓ2": ("#332288", "D"),
    "weak ℓ2": ("#999933", "p"),
    "lasso": ("#000000", "X"),
    "ridge": ("#888888", "P"),
    "main-effects": ("#882255", "d"),
    "glinternet": ("#117733", "h"),
    "curves": ("#661100", "*"),
}
_SOLVER_COLOURS = {"auto": None, "pd": None, "fista": "#009E73", "admm": "#CC79A7", "active-set": "#44AA99"}
_IN_A_RACE = {"auto": "#000000", "pd": "#0072B2"}
_GUEST_COLOURS = ["#AA4499", "#664400", "#BB0000", "#555555", "#B8860B", "#7744DD", "#EE3377", "#66AA00"]
"""For plug-ins: no solver or penalty of ours has one of these."""
_HOLLOW = {"markersize": 6.5, "fillstyle": "none", "zorder": 2}


def look(config: dict[str, Any]) -> Look:
    """The marker is the penalty's, and so is the colour unless PD has a rival.

    A rival's markers are large and hollow, so that it shows where the two agree. Paper mode is dashed.
    """
    has_hierarchy, solver = MODELS[config["model"]].has_hierarchy, config["solver"]
    penalty = f"{config['constraint']} {norm_name(config)}" if has_hierarchy else config["model"]
    colour, marker = _PENALTIES.get(penalty) or (_colour_by_name(penalty), "h")
    line = {"marker": marker, "linestyle": "--" if config["mode"] == "paper" else "-"}
    if own_colour := _SOLVER_COLOURS.get(solver, _colour_by_name(solver)):
        return line | {"color": own_colour} | _HOLLOW
    return line | {"color": colour, "markersize": 3.2, "zorder": 3}


def solver_look(config: dict[str, Any]) -> Look:
    """For a race, where a solver has one colour whatever the penalty."""
    line = look(config) | {"marker": ""}
    return line | {"color": _IN_A_RACE.get(config["solver"], line["color"])}


def distinct_looks(usual: Mapping[str, Look]) -> dict[str, Look]:
    """By name. A method whose look is taken, as when they differ only in `rho`, gets a spare colour."""
    taken = {line["color"] for line in usual.values()}
    spare = sorted(PALETTE, key=lambda colour: colour in taken)
    chosen: dict[str, Look] = {}
    for name, line in usual.items():
        variants = [line | {"color": colour} | dots for dots in ({}, {"linestyle": ":"}) for colour in spare]
        chosen[name] = next((new for new in [line, *variants] if new not in chosen.values()), line)
    return chosen


def sign_colour(value: float) -> str:
    return POSITIVE if value > 0 else NEGATIVE


def _colour_by_name(name: str) -> str:
    """The same in every figure and process, whether or not the plug-in of that name is loaded."""
    return _GUEST_COLOURS[zlib.crc32(name.encode()) % len(_GUEST_COLOURS)]
