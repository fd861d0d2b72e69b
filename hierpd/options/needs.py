"""What an option needs in order to have an effect. Each function says why it has none, or returns None."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hierpd.options.family_table import FAMILIES

if TYPE_CHECKING:
    from hierpd.options.fit_options import Options

Need = Callable[["Options", str], str | None]
"""It is given all the options, and the name of the one in question."""


def model_that(trait: str, otherwise: str) -> Need:
    def need(options: "Options", name: str) -> str | None:
        return None if getattr(options.model_traits, trait) else f"the model {options.model!r} {otherwise}"

    return need


hierarchy = model_that("has_hierarchy", "has no row norm or constraint to choose")
pairs = model_that("has_pairs", "has no pairs")
squares = model_that("has_squares", "has no squares")
lambda2 = model_that("has_lambda2", "has no λ₂")
selection = model_that("is_sparse", "selects no terms")
iterations = model_that("is_iterative", "is solved in closed form")
printed_algorithm = model_that("has_paper_mode", "has no printed algorithm")


def built_in_norm(options: "Options", name: str) -> str | None:
    return f"the penalty {options.penalty!r} is the row term" if options.penalty else None


def paper_mode(options: "Options", name: str) -> str | None:
    return None if options.is_as_printed else "tuned mode sets its own steps. Use mode: paper"


def steps_from_beta(options: "Options", name: str) -> str | None:
    if options.solver_traits.is_plugin:
        return None
    if "tau" in options.solver_traits.own_options and options.is_as_printed and options.tau and options.sigma:
        return "tau and sigma set both steps"
    return paper_mode(options, name)


def intercept(options: "Options", name: str) -> str | None:
    return None if FAMILIES[options.loss].has_intercept else f"the loss {options.loss!r} has no intercept"


def plugin_that_reads_it(options: "Options", name: str) -> str | None:
    reads_it = options.plugin is not None and name in options.plugin.defaults
    return None if reads_it else f"the solver {options.solver!r} does not read it"


def tuned_mode(options: "Options", name: str) -> str | None:
    return "paper mode always leaves the solver alone" if options.is_as_printed else None


def first_order_solver(options: "Options", name: str) -> str | None:
    if options.solver_traits.is_first_order and not options.solver_traits.is_plugin:
        return None
    return f"it is for the solvers pd, fista and admm, and the solver is {options.solver!r}"


def solver_that_reads_it(options: "Options", name: str) -> str | None:
    solver = options.solver_traits
    if name in solver.options_if_symmetric:
        is_symmetric = options.is_strong or not options.model_traits.has_hierarchy
        return None if is_symmetric else f"the solver {options.solver!r} reads it only under strong hierarchy"
    return None if name in solver.own_options else f"the solver {options.solver!r} does not read it"
