"""The table of models: which path solves each."""

from collections.abc import Callable
from functools import partial

from hierpd.options.fit_options import Options
from hierpd.problem.problem import Problem
from hierpd.solvers.lambda_path import PenalisedPath
from hierpd.solvers.latent import open_latent_path
from hierpd.solvers.registry import hierarchical_penalty, lasso_penalty
from hierpd.solvers.ridge import RidgePath
from hierpd.solvers.solution import LambdaPath

_PATHS: dict[str, Callable[[Problem, Options], LambdaPath]] = {
    "hierarchical": partial(PenalisedPath, hierarchical_penalty),
    "lasso": partial(PenalisedPath, lasso_penalty),
    "main-effects": partial(PenalisedPath, lasso_penalty),
    "ridge": RidgePath,
    "glinternet": open_latent_path,
}


def open_path(problem: Problem, options: Options) -> LambdaPath:
    return _PATHS[options.model](problem.centred(), options)
