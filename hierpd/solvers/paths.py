"""The table of models: which path solves each."""

from collections.abc import Callable

from hierpd.options.fit_options import Options
from hierpd.problem.problem import Problem
from hierpd.solvers.group_path import GroupPath
from hierpd.solvers.ridge import RidgePath
from hierpd.solvers.row_path import hierarchical_path, lasso_path
from hierpd.solvers.solution import LambdaPath

_PATHS: dict[str, Callable[[Problem, Options], LambdaPath]] = {
    "hierarchical": hierarchical_path,
    "lasso": lasso_path,
    "main-effects": lasso_path,
    "ridge": RidgePath,
    "glinternet": GroupPath,
    "curves": GroupPath,
}


def open_path(problem: Problem, options: Options) -> LambdaPath:
    return _PATHS[options.model](problem.centred(), options)
