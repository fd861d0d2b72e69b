"""How commands show metrics."""

import math
from collections.abc import Iterable


def in_order(keys: Iterable[str]) -> list[str]:
    """Each key once: training, then validation, then test."""
    return sorted(dict.fromkeys(keys), key=lambda key: (not key.startswith("train"), key.startswith("test")))


def metric_name(key: str) -> str:
    return key.replace("_mse", " MSE").replace("_", " ")


def metric_value(key: str, mean: float, std: float = math.nan) -> str:
    """The mean, and ± the standard deviation if there is one."""
    if math.isnan(mean):
        return ""
    if key.endswith("accuracy"):
        return f"{mean:.2%}" + ("" if math.isnan(std) else f" ± {std:.2%}")
    return f"{mean:.4g}" + ("" if math.isnan(std) else f" ± {float(f'{std:.2g}'):g}")
