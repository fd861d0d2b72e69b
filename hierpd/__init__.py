"""Sparse regression and classification with hierarchical pairwise interactions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Loaded on first use, so that `hierpd --help` imports no numeric library.
_HOMES = {
    "ConvergenceWarning": "hierpd.errors",
    "InputError": "hierpd.errors",
    "Fit": "hierpd.modelling.fit_result",
    "HierarchicalClassifier": "hierpd.estimators.classifiers",
    "HierarchicalClassifierCV": "hierpd.estimators.classifiers",
    "HierarchicalCox": "hierpd.estimators.survival",
    "HierarchicalCoxCV": "hierpd.estimators.survival",
    "HierarchicalRegressor": "hierpd.estimators.regressors",
    "HierarchicalRegressorCV": "hierpd.estimators.regressors",
    "confirm": "hierpd.estimators.confirming",
    "effects": "hierpd.estimators.confirming",
    "lambda_max": "hierpd.modelling.api",
    "load_sweep": "hierpd.experiments.results.results_file",
    "path": "hierpd.modelling.api",
    "register_dataset": "hierpd.datasets.catalog",
    "register_penalty": "hierpd.options.plugins.register",
    "register_solver": "hierpd.options.plugins.register",
    "solve": "hierpd.modelling.api",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from hierpd.datasets.catalog import register_dataset as register_dataset
    from hierpd.errors import ConvergenceWarning as ConvergenceWarning
    from hierpd.errors import InputError as InputError
    from hierpd.estimators.classifiers import HierarchicalClassifier as HierarchicalClassifier
    from hierpd.estimators.classifiers import HierarchicalClassifierCV as HierarchicalClassifierCV
    from hierpd.estimators.confirming import confirm as confirm
    from hierpd.estimators.confirming import effects as effects
    from hierpd.estimators.regressors import HierarchicalRegressor as HierarchicalRegressor
    from hierpd.estimators.regressors import HierarchicalRegressorCV as HierarchicalRegressorCV
    from hierpd.estimators.survival import HierarchicalCox as HierarchicalCox
    from hierpd.estimators.survival import HierarchicalCoxCV as HierarchicalCoxCV
    from hierpd.experiments.results.results_file import load_sweep as load_sweep
    from hierpd.modelling.api import lambda_max as lambda_max
    from hierpd.modelling.api import path as path
    from hierpd.modelling.api import solve as solve
    from hierpd.modelling.fit_result import Fit as Fit
    from hierpd.options.plugins.register import register_penalty as register_penalty
    from hierpd.options.plugins.register import register_solver as register_solver


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hierpd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
