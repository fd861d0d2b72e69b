"""The numbers printed in Jiu, Pustelnik et al., doi 10.1007/s11265-019-01478-1. Nothing is computed here."""

from typing import Any, NamedTuple

SYNTHETIC = {30: "Dataset30-345", 100: "Dataset100-030"}

METHODS: dict[str, dict[str, Any]] = {
    "SVR-ℓ2": {"model": "ridge"},
    "SVR-ℓ1": {"model": "lasso", "reduction": "mean"},
    "Weak-FISTA-ℓ∞": {"constraint": "weak", "solver": "fista", "r": "inf"},
    "Weak-PD-ℓ∞": {"constraint": "weak", "solver": "pd", "r": "inf"},
    "Strong-PD-ℓ∞": {"constraint": "strong", "solver": "pd", "r": "inf"},
    "Weak-PD-ℓ1": {"constraint": "weak", "solver": "pd", "r": 1},
    "Strong-ADMM-ℓ1": {"constraint": "strong", "solver": "admm", "r": 1},
    "Strong-PD-ℓ1": {"constraint": "strong", "solver": "pd", "r": 1},
    "Lasso, fine grid": {"model": "lasso", "reduction": "sum"},  # ours: the printed grid is coarse
}
"""The config keys that each name stands for."""

WEIGHT_PER_PRINTED_LAMBDA = {"SVR-ℓ1": 2}
PRINTED_PROTOCOL = "100 rows a set, a signal-to-noise ratio of 5 dB and 30 main effects in Dataset100"
RHO = 1


class Contest(NamedTuple):
    """Two methods that the paper races, and its figure for each data set."""

    pd: str
    rival: str
    figures: dict[int, int]


WEAK_CONTEST = Contest("Weak-PD-ℓ∞", "Weak-FISTA-ℓ∞", {30: 2, 100: 3})
STRONG_CONTEST = Contest("Strong-PD-ℓ1", "Strong-ADMM-ℓ1", {30: 4, 100: 5})
CONTESTS = (WEAK_CONTEST, STRONG_CONTEST)


class PrintedRow(NamedTuple):
    """Errors are a mean and a standard deviation."""

    lam: float
    train: tuple[float, float]
    validation: tuple[float, float]
    test: tuple[float, float]


TABLE_1 = {
    (30, "SVR-ℓ2"): PrintedRow(120, (81.698, 43.091), (1046.957, 135.988), (1064.482, 264.993)),
    (30, "SVR-ℓ1"): PrintedRow(0.01, (0.117, 0.013), (0.520, 0.038), (0.500, 0.036)),
    (30, "Weak-FISTA-ℓ∞"): PrintedRow(14, (0.166, 0.017), (0.642, 0.065), (0.602, 0.057)),
    (30, "Weak-PD-ℓ∞"): PrintedRow(14, (0.166, 0.017), (0.642, 0.065), (0.602, 0.057)),
    (30, "Strong-PD-ℓ∞"): PrintedRow(16, (0.190, 0.017), (0.538, 0.029), (0.527, 0.048)),
    (30, "Weak-PD-ℓ1"): PrintedRow(8, (0.198, 0.017), (0.487, 0.032), (0.481, 0.038)),
    (30, "Strong-ADMM-ℓ1"): PrintedRow(8, (0.184, 0.023), (0.471, 0.045), (0.471, 0.061)),
    (30, "Strong-PD-ℓ1"): PrintedRow(8, (0.196, 0.017), (0.478, 0.028), (0.473, 0.041)),
    (100, "SVR-ℓ2"): PrintedRow(90, (96.217, 61.627), (1843.295, 62.330), (1870.404, 174.944)),
    (100, "SVR-ℓ1"): PrintedRow(0.1, (1.496, 0.191), (2.918, 1.596), (2.831, 1.255)),
    (100, "Weak-FISTA-ℓ∞"): PrintedRow(10, (0.032, 0.001), (2.954, 0.649), (3.049, 0.749)),
    (100, "Weak-PD-ℓ∞"): PrintedRow(2, (0.001, 0.0002), (2.867, 0.808), (2.999, 0.943)),
    (100, "Strong-PD-ℓ∞"): PrintedRow(18, (0.101, 0.004), (1.034, 0.245), (1.025, 0.285)),
    (100, "Weak-PD-ℓ1"): PrintedRow(10, (0.109, 0.006), (1.050, 0.217), (1.062, 0.251)),
    (100, "Strong-ADMM-ℓ1"): PrintedRow(4, (0.025, 0.001), (0.884, 0.252), (0.814, 0.212)),
    (100, "Strong-PD-ℓ1"): PrintedRow(10, (0.113, 0.006), (0.918, 0.179), (0.929, 0.199)),
}

TABLE_2_LAMBDAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
TABLE_2_PERCENT = {
    "train_accuracy": (62.72, 65.90, 68.50, 69.36, 69.08, 69.08),
    "validation_accuracy": (58.79, 60.23, 59.94, 58.79, 58.50, 58.50),
    "test_accuracy": (62.54, 63.98, 62.82, 61.96, 61.96, 61.96),
    "v_share": (23.08, 65.38, 92.31, 92.31, 92.31, 100),
}


class PrintedClassifier(NamedTuple):
    keys: dict[str, Any]
    lam: float
    lam2: float | None
    test_percent: float


# The paper does not say which r its hierarchy has, so both stand against its one number.
CLASSIFIERS = {
    "main effects": PrintedClassifier({"model": "main-effects"}, 1e-2, None, 63.98),
    "full interactions": PrintedClassifier({"model": "lasso"}, 1e-4, 1e-2, 65.99),
    "strong ℓ1": PrintedClassifier({"r": 1}, 1e-4, 1e-4, 66.57),
    "strong ℓ∞": PrintedClassifier({"r": "inf"}, 1e-4, 1e-4, 66.57),
}

HIV_BIN_SIZES = {24: 10, 240: 1}
HIV_LAMBDAS = {
    (24, "Strong-PD-ℓ∞"): 12,
    (24, "Strong-PD-ℓ1"): 10,
    (240, "Strong-PD-ℓ∞"): 1,
    (240, "Strong-PD-ℓ1"): 1,
}
HIV_STRONGEST = {24: "P181-190", 240: "P184"}
"""Bin 19 holds positions 181 to 190."""
