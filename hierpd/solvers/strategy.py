"""Which method solves each round of a path, and whether with a Gram matrix.

With a Gram matrix a round costs the cube of the working set, whatever the conditioning. Without one it costs
a pass over the terms for each iteration, and the conditioning decides how many those are. `auto` estimates
both from sizes and counts, never from the clock, so that a run can be repeated exactly.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from hierpd.options.fit_options import Options
from hierpd.problem.columns import WorkingSet
from hierpd.problem.problem import Problem
from hierpd.runtime.memory import available_memory
from hierpd.solvers.gram import BYTES_PER_ENTRY
from hierpd.solvers.methods.admm import Admm
from hierpd.solvers.methods.fista import Fista
from hierpd.solvers.methods.pd import PrimalDual
from hierpd.solvers.subproblem import Finish, Method

METHODS: dict[str, Callable[[], Method]] = {"pd": PrimalDual, "fista": Fista, "admm": Admm}
"""Those that take every penalty."""

_GRAM_FOR_NAMED = 1200
"""Terms up to which a first-order method that was asked for has the Gram matrix, and so a finishing step."""
_GRAM_FOR_AUTO, _GRAM_AS_LAST_RESORT = 3000, 8000
"""Terms up to which `auto` may choose the Gram matrix, and up to which a beaten method hands over."""
_ALWAYS_GRAM = 200
"""Terms up to which `auto` does not weigh the two."""
_FIRST_GUESS, _GUESS_FOR_CROWDING = 30.0, 400.0
"""Iterations a round, before any have been counted: the first, plus the second × (terms per row)².
Crowding counts only where pivots apply: other penalties have a curvature of their own."""
_UNFINISHED = 4
"""A round that ran into its cap is taken to need so many times as long."""
_PATIENCE = 3
"""A round without the Gram matrix may cost so many times one with it."""

# Nanoseconds. Only their ratios matter much, and the benchmark's `switching` suite checks the outcome.
_PER_GRAM_PRODUCT, _PER_GRAM_ENTRY, _PER_CUBED_TERM = 0.03, 10.0, 0.02
_PER_ITERATION, _PER_TERM, _PER_COLUMN_ENTRY = 80_000.0, 30.0, 0.08
_BETWEEN_CLASSES = 0.2
"""The cost of a block of the Gram matrix between two classes, beside one within a class."""


class Toolbox(NamedTuple):
    """The methods that suit a penalty. The defaults serve any."""

    with_gram: str = "admm"
    """The one that bad conditioning slows least."""
    without_gram: str = "fista"
    own: Mapping[str, Callable[[], Method]] = MappingProxyType({})
    """Methods for this penalty alone."""
    finish: Finish | None = None
    factorisations: float = 2.0
    """The cost of a round of `with_gram`, beside that of a round of pivots."""
    worth_switching: float = 25e6
    """Nanoseconds that a round with the Gram matrix must cost before `auto` looks for another way."""
    is_newton: bool = False
    """Whether `with_gram` takes a few Newton steps and no pivots. Its cost is then known well enough to
    take over from long rounds even on a large working set."""


class Choice(NamedTuple):
    name: str
    method: Method
    with_gram: bool
    finish: Finish | None
    worthwhile_iterations: float = float("inf")
    """With more than these, the other form would have been quicker."""


class Strategy:
    def __init__(self, problem: Problem, options: Options, toolbox: Toolbox) -> None:
        self._problem, self._toolbox, self._is_alone = problem, toolbox, options.runs_alone
        self._is_automatic = options.solver_traits.is_automatic
        self.first_name = toolbox.with_gram if self._is_automatic else options.solver
        self._methods = {name: make() for name, make in {**METHODS, **toolbox.own}.items()}
        self._iterations_a_round = 0.0
        self._capped_iterations = 0
        """Of the latest rounds, as far back as they all ran into their cap."""

    def choose(self, working_set: WorkingSet, is_struggling: bool) -> Choice:
        """`is_struggling` says that the rounds at this λ have been many, or have brought little."""
        size = len(working_set.keys)
        if is_struggling and not self._is_alone and _fits(size, _GRAM_AS_LAST_RESORT):
            return self._choice(self._toolbox.with_gram, with_gram=True)
        if self._is_automatic:
            return self._quicker(size, working_set.columns.entries_per_column)
        return self._choice(self.first_name, with_gram=size <= _GRAM_FOR_NAMED)

    def learn(self, choice: Choice, iterations: int, max_iterations: int) -> None:
        self._capped_iterations = self._capped_iterations + iterations if iterations >= max_iterations else 0
        if not choice.with_gram:
            needed = iterations * (_UNFINISHED if iterations >= max_iterations else 1)
            self._iterations_a_round = (needed + (self._iterations_a_round or needed)) / 2

    def _expected_iterations(self, size: int) -> float:
        n_scores = self._problem.loss.n_outputs * self._problem.design.n_rows
        has_pivots = self._methods[self._toolbox.with_gram].is_exact and not self._toolbox.is_newton
        crowding = size / n_scores if has_pivots else 0.0
        return self._iterations_a_round or _FIRST_GUESS + _GUESS_FOR_CROWDING * crowding**2

    def _quicker(self, size: int, entries_per_column: float) -> Choice:
        with_gram = self._choice(self._toolbox.with_gram, with_gram=True)
        if size <= _ALWAYS_GRAM:
            return with_gram
        without_gram = self._choice(self._toolbox.without_gram, with_gram=False)
        round_cost = self._cost_with_gram(size, entries_per_column)
        break_even = round_cost / self._cost_of_an_iteration(size, entries_per_column)
        if size > _GRAM_FOR_AUTO:
            is_beaten = self._toolbox.is_newton and break_even < _UNFINISHED * self._capped_iterations
            return with_gram if is_beaten and _fits(size, _GRAM_AS_LAST_RESORT) else without_gram
        if round_cost < self._toolbox.worth_switching or break_even < self._expected_iterations(size):
            return with_gram if _fits(size, _GRAM_FOR_AUTO) else without_gram
        return without_gram._replace(worthwhile_iterations=_PATIENCE * break_even)

    def _cost_with_gram(self, size: int, entries_per_column: float) -> float:
        loss = self._problem.loss
        new_share = 0.5 if loss.is_quadratic else 1.0  # A constant Hessian keeps the columns that it has.
        dense_share = 1 / loss.n_outputs + _BETWEEN_CLASSES * (1 - 1 / loss.n_outputs)
        building = new_share * dense_share * size**2 * _PER_GRAM_PRODUCT * entries_per_column
        return building + self._toolbox.factorisations * (
            _PER_GRAM_ENTRY * size**2 + _PER_CUBED_TERM * size**3
        )

    def _cost_of_an_iteration(self, size: int, entries_per_column: float) -> float:
        hessian = self._problem.loss.n_outputs**2 * self._problem.design.n_rows
        return _PER_ITERATION + hessian + size * (_PER_TERM + _PER_COLUMN_ENTRY * entries_per_column)

    def _choice(self, name: str, with_gram: bool) -> Choice:
        method = self._methods[name]
        with_gram = with_gram or method.needs_gram
        finishes = with_gram and not method.is_exact and not self._is_alone
        return Choice(name, method, with_gram, self._toolbox.finish if finishes else None)


def _fits(size: int, limit: int) -> bool:
    return size <= _GRAM_FOR_NAMED or (size <= limit and BYTES_PER_ENTRY * size**2 < available_memory())
