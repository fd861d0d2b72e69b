"""How metrics and users' text are shown, on the terminal and in reports alike."""

import math
import re
from collections.abc import Iterable

# Control characters, line separators, marks that reorder text, and bytes that were not text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_METRICS = {
    "mse": "MSE",
    "r2": "R²",
    "d2": "D²",
    "auc": "AUC",
    "pair_f1": "pair F1",
    "brier": "Brier score",
    "squared_hinge": "squared hinge loss",
}
_SPLITS = ("train", "val", "test")


def plain(text: object) -> str:
    """`text` on one line, with each unsafe character spelt out as its escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def in_order(keys: Iterable[str]) -> list[str]:
    """Each key once: training, then validation, then test, then those that name no split."""
    return sorted(dict.fromkeys(keys), key=lambda key: [not key.startswith(split) for split in _SPLITS])


def metric_name(key: str) -> str:
    return _METRICS.get(key) or key.replace("_mse", " MSE").replace("_d2", " D²").replace("_", " ")


def metric_value(key: str, mean: float, std: float = math.nan) -> str:
    """The mean, and ± the standard deviation if there is one."""
    if math.isnan(mean):
        return ""
    if key.endswith(("accuracy", "share", "precision", "recall")):
        return f"{mean:.2%}" + ("" if math.isnan(std) else f" ± {std:.2%}")
    return f"{mean:.4g}" + ("" if math.isnan(std) else f" ± {float(f'{std:.2g}'):g}")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
