"""glinternet's model (Lim and Hastie 2015): a group lasso in which each pair has its own main effects."""

from hierpd.options.fit_options import Options
from hierpd.problem.problem import Problem
from hierpd.solvers.solution import LambdaPath


def open_latent_path(problem: Problem, options: Options) -> LambdaPath:
    from hierpd.solvers.latent.latent_path import LatentPath  # Only this model pays for its imports.

    return LatentPath(problem, options)
