"""Files of `hierpd fit`."""

import json
import math
from typing import Any

import h5py
import numpy as np

from hierpd.storage.migrations import recipes

_UNTESTED = "Interactions were not tested: the file is from a release without the tests. Fit again for them."
_POINTS_PER_LINE = 25


def from_format_1(file: h5py.File) -> None:
    """It had no tests, and knew a column's mean and scale but not its range."""
    recipes.from_format_1(file)
    file.attrs.update(gamma=1.0, finishing_steps=0, advice="")
    names, spans = list(file["feature_names"].asstr()[()]), []
    for name in (column["name"] for column in json.loads(file["columns"][()]) if column["levels"] is None):
        mean, factor, group = (
            file["scaling"][key][names.index(name)] for key in ("fill", "factor", "groups")
        )
        deviation = 1 / factor if factor else 1.0
        step = 1.0 if group >= 0 else 10.0 ** math.floor(math.log10(2 * deviation))
        spans.append([name, {"low": mean - deviation, "high": mean + deviation, "step": step}])
    tests: dict[str, Any] = {"splits": 0, "alpha": None, "pairs": [], "why_untested": _UNTESTED}
    _replace(file, tests=tests, metrics={}, spans=spans, layouts=[])


def from_format_2(file: h5py.File) -> None:
    """It was tested on splits, had no unshrunk fits, and held each row's class and scores."""
    recipes.from_format_2(file)
    tests, spans, layouts = (json.loads(file[name][()]) for name in ("tests", "spans", "layouts"))
    later = {"p_alone": math.nan, "rivals": "", "p_joint": math.nan, "p_rescaled": math.nan}
    tests["pairs"] = [row | later | {"explained_by": "", "curved": False} for row in tests["pairs"]]
    tests["method"] = None if tests["why_untested"] else "splits"
    for _, span in spans:
        n_points = 2 if span.setdefault("is_two_valued", False) else _POINTS_PER_LINE
        span.update(n_values=n_points, n_points=n_points)
    layouts = [{key: layout[key] for key in ("along", "across", "lines")} for layout in layouts]
    class_curves = _class_curves(file) if "class_scores" in file else []
    _replace(file, tests=tests, spans=spans, layouts=layouts, class_curves=class_curves)
    file.attrs["why_this_model"] = ""
    file.create_group("surfaces")


def _replace(file: h5py.File, **values: Any) -> None:
    for name, value in values.items():
        file.pop(name, None)
        file[name] = json.dumps(value)


def _class_curves(file: h5py.File) -> list[dict[str, Any]]:
    """As that release drew them from the rows."""
    scores, codes, weights = (file["class_scores"][name][()] for name in ("scores", "codes", "weights"))
    if scores.shape[1] == 1:
        scores = np.column_stack([np.zeros(len(scores)), scores])
    is_logistic, curves = file.attrs["loss"] == "logistic", []
    commonest = np.argsort(-np.bincount(codes), kind="stable")[:10]
    for position in [1] if scores.shape[1] == 2 else sorted(commonest.tolist()):
        others, is_member = np.delete(scores, position, axis=1), codes == position
        lead = scores[:, position] - (np.logaddexp if is_logistic else np.maximum).reduce(others, axis=1)
        rank = np.unique(-lead, return_inverse=True)[1] + 1
        false, true = (np.bincount(rank, weights * own).cumsum() for own in (~is_member, is_member))
        false, true, bins = false / false[-1], true / true[-1], []
        for rows in np.array_split(np.argsort(lead, kind="stable"), np.clip(len(lead) // 20, 2, 10)):
            mean, share = np.average([0.5 + 0.5 * np.tanh(lead[rows] / 2), is_member[rows]], 1, weights[rows])
            effective_rows = weights[rows].sum() ** 2 / np.square(weights[rows]).sum()
            bins.append([mean, share, math.sqrt(max(share * (1 - share), 0) / effective_rows)])
        curves.append(
            {
                "position": position,
                "auc": np.trapezoid(true, false),
                "calibration": bins if is_logistic else [],
            }
            | {"false_rates": false.tolist(), "true_rates": true.tolist()}
        )
    return curves
