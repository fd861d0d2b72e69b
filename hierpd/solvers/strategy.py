"""Which method solves each round of a path, and whether with a Gram matrix.

With a Gram matrix a round costs the cube of the working set, whatever the conditioning. Without one it costs
a pass over the terms for each iteration, and the conditioning decides how many those are. `auto` estimates
both from sizes and counts, never from the clock, so that a run can be repeated exactly.
"""

from typing import NamedTuple

from hierpd.memory import available_memory
from hierpd.options import Options
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Problem
from hierpd.solvers.gram import BYTES_PER_ENTRY
from hierpd.solvers.registry import AUTO_WITHOUT_GRAM, SOLVERS, STURDIEST, Method

_ALWAYS_GRAM = 1000
"""Terms up to which the Gram matrix is quickest for every method."""
_GRAM_FOR_FINISHING = 1500
"""Terms up to which a named first-order method has the finishing step, which needs the Gram matrix."""
_FIRST_GUESS = 30.0
"""Iterations a round, before any have been counted."""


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
        self._iterations_a_round = _FIRST_GUESS

    def choose(self, size: int, is_struggling: bool) -> Choice:
        """`is_struggling` says that the rounds at this λ have been many, or have brought little."""
        if is_struggling and not self._is_alone and BYTES_PER_ENTRY * size**2 < available_memory():
            return self._choice(self._sturdiest, with_gram=True)
        if self._is_automatic:
            return self._quicker(size)
        limit = _ALWAYS_GRAM if self._is_alone else _GRAM_FOR_FINISHING
        return self._choice(self.first_name, with_gram=size <= limit)

    def learn(self, choice: Choice, iterations: int) -> None:
        if not choice.with_gram:
            needed = iterations * (2 if iterations >= choice.worthwhile_iterations else 1)
            self._iterations_a_round = (self._iterations_a_round + needed) / 2

    def _quicker(self, size: int) -> Choice:
        if size <= _ALWAYS_GRAM:
            return self._choice(self._sturdiest, with_gram=True)
        return self._choice(AUTO_WITHOUT_GRAM, with_gram=False)

    def _choice(self, name: str, with_gram: bool) -> Choice:
        if name not in self._methods:
            self._methods[name] = SOLVERS[name].tuned()
        method = self._methods[name]
        with_gram = with_gram or method.needs_gram
        return Choice(name, method, with_gram, with_gram and not method.is_exact and not self._is_alone)
