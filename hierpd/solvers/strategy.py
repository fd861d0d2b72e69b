"""Which method solves each round of a path, and whether with a Gram matrix.

With a Gram matrix a round costs the cube of the working set, whatever the conditioning. Without one it costs
a pass over the terms for each iteration, and the conditioning decides how many those are. `auto` estimates
both from sizes and counts, never from the clock, so that a run can be repeated exactly.
"""

from typing import NamedTuple

from hierpd.options.fit_options import Options
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Problem
from hierpd.runtime.memory import available_memory
from hierpd.solvers.gram import BYTES_PER_ENTRY
from hierpd.solvers.registry import AUTO_WITHOUT_GRAM, INTERIOR_POINT, SOLVERS, STURDIEST, Method

_GRAM_FOR_NAMED = 1200
"""Terms up to which a first-order method that was asked for has the Gram matrix, and so a finishing step."""
_GRAM_FOR_AUTO, _GRAM_AS_LAST_RESORT = 3000, 8000
"""Terms up to which `auto` may choose the Gram matrix, and up to which a beaten method hands over."""
_ALWAYS_GRAM = 200
"""Terms up to which `auto` does not weigh the two."""
_WORTH_SWITCHING = 25e6
"""Nanoseconds that a round with the Gram matrix must cost before `auto` looks for another way."""
_FIRST_GUESS, _GUESS_FOR_CROWDING = 30.0, 200.0
"""Iterations a round, before any have been counted: the first, plus the second for each term per row.
Crowding does not count with q = 2, whose penalty has a curvature of its own."""
_UNFINISHED = 4
"""A round that ran into its cap is taken to need so many times as long."""
_PATIENCE = 3
"""A round without the Gram matrix may cost so many times one with it."""
_FEW_SAMPLES, _TERMS_PER_SAMPLE, _ENTRIES_PER_TERM = 1000, 5, 10
"""The interior-point method serves up to so many samples L, and from so many terms for each. Its L × L matrix
may have so many entries for each term."""

# Nanoseconds. Only their ratios matter much, and the benchmark's `switching` suite checks the outcome.
_PER_GRAM_PRODUCT, _PER_GRAM_ENTRY, _PER_CUBED_TERM = 0.03, 10.0, 0.02
_PER_ITERATION, _PER_TERM, _PER_COLUMN_ENTRY = 80_000.0, 30.0, 0.08
_BETWEEN_CLASSES = 0.2
"""The cost of a block of the Gram matrix between two classes, beside one within a class."""
_WITHOUT_PIVOTS = 2
"""The cost of a round's factorisations where no pivoting applies, beside that of a round of pivots."""


class Choice(NamedTuple):
    name: str
    method: Method
    with_gram: bool
    finishes: bool
    """Whether the finishing step follows."""
    worthwhile_iterations: float = float("inf")
    """With more than these, the other form would have been quicker."""


class Strategy:
    def __init__(self, problem: Problem, penalty: Penalty, options: Options) -> None:
        self._problem, self._is_alone = problem, options.runs_alone
        self._sturdiest = STURDIEST[penalty.kind]
        self._is_automatic = options.solver_traits.is_automatic
        self.first_name = self._sturdiest if self._is_automatic else options.solver
        self._methods: dict[str, Method] = {}
        self._iterations_a_round, self._tol = 0.0, options.tol
        self._suits_interior_point = (
            penalty.shares_out_pairs
            and problem.loss.n_outputs == 1
            and problem.design.n_rows <= _FEW_SAMPLES
            and bool(problem.row_factors.all())
        )

    def choose(self, size: int, is_struggling: bool, goes_far: bool) -> Choice:
        """`is_struggling` says that the rounds at this λ have been many, or have brought little. `goes_far`
        says that this round could take a large gap all the way down."""
        if is_struggling and not self._is_alone and _fits(size, _GRAM_AS_LAST_RESORT):
            return self._choice(self._sturdiest, with_gram=True)
        if self._is_automatic:
            choice = self._quicker(size)
            return (goes_far and not choice.with_gram and self._interior_point(size)) or choice
        return self._choice(self.first_name, with_gram=size <= _GRAM_FOR_NAMED)

    def learn(self, choice: Choice, iterations: int, max_iterations: int) -> None:
        if not choice.with_gram and choice.name != INTERIOR_POINT:
            needed = iterations * (_UNFINISHED if iterations >= max_iterations else 1)
            self._iterations_a_round = (needed + (self._iterations_a_round or needed)) / 2

    def _expected_iterations(self, size: int) -> float:
        n_scores = self._problem.loss.n_outputs * self._problem.design.n_rows
        crowding = size / n_scores if self._can_pivot else 0.0
        return self._iterations_a_round or _FIRST_GUESS + _GUESS_FOR_CROWDING * crowding

    @property
    def _can_pivot(self) -> bool:
        return self._choice(self._sturdiest, with_gram=True).method.is_exact

    def _quicker(self, size: int) -> Choice:
        if size <= _ALWAYS_GRAM:
            return self._choice(self._sturdiest, with_gram=True)
        without_gram = self._choice(AUTO_WITHOUT_GRAM, with_gram=False)
        if not _fits(size, _GRAM_FOR_AUTO):
            return without_gram
        round_cost = self._cost_with_gram(size)
        break_even = round_cost / self._cost_of_an_iteration(size)
        if round_cost < _WORTH_SWITCHING or break_even < self._expected_iterations(size):
            return self._choice(self._sturdiest, with_gram=True)
        return without_gram._replace(worthwhile_iterations=_PATIENCE * break_even)

    def _interior_point(self, size: int) -> Choice | None:
        n_samples = self._problem.design.n_rows
        is_wide = size >= _TERMS_PER_SAMPLE * n_samples and _ENTRIES_PER_TERM * size >= n_samples**2
        if not (self._suits_interior_point and is_wide):
            return None
        from hierpd.solvers.interior_point import InteriorPoint  # Only these fits pay for SciPy's import.

        method = self._methods.setdefault(INTERIOR_POINT, InteriorPoint(self._tol))
        assert isinstance(method, InteriorPoint)
        return None if method.has_failed else Choice(INTERIOR_POINT, method, with_gram=False, finishes=False)

    def _cost_with_gram(self, size: int) -> float:
        loss, design = self._problem.loss, self._problem.design
        new_share = 0.5 if loss.is_quadratic else 1.0  # A constant Hessian keeps the columns that it has.
        dense_share = 1 / loss.n_outputs + _BETWEEN_CLASSES * (1 - 1 / loss.n_outputs)
        building = new_share * dense_share * size**2 * _PER_GRAM_PRODUCT * design.entries_per_product
        factorisations = 1 if self._can_pivot else _WITHOUT_PIVOTS
        return building + factorisations * (_PER_GRAM_ENTRY * size**2 + _PER_CUBED_TERM * size**3)

    def _cost_of_an_iteration(self, size: int) -> float:
        loss, design = self._problem.loss, self._problem.design
        hessian = loss.n_outputs**2 * design.n_rows
        return _PER_ITERATION + hessian + size * (_PER_TERM + _PER_COLUMN_ENTRY * design.entries_per_product)

    def _choice(self, name: str, with_gram: bool) -> Choice:
        if name not in self._methods:
            self._methods[name] = SOLVERS[name].tuned()
        method = self._methods[name]
        with_gram = with_gram or method.needs_gram
        return Choice(name, method, with_gram, with_gram and not method.is_exact and not self._is_alone)


def _fits(size: int, limit: int) -> bool:
    return size <= _GRAM_FOR_NAMED or (size <= limit and BYTES_PER_ENTRY * size**2 < available_memory())
