"""Which method minimises a model, and for how long.

FISTA's iterations are cheap, and their number grows with the conditioning. Newton's steps are dear, and few.
Not knowing the conditioning, `auto` runs FISTA until that has cost as much as Newton's method would, and then
hands over, so it takes at most about twice as long as the better of the two.
"""

from collections.abc import Callable, Iterator
from math import inf

from hierpd.options import Options
from hierpd.solvers.latent.group_model import GroupModel, Iterate
from hierpd.solvers.latent.splitting import admm, fista, primal_dual
from hierpd.solvers.latent.variance_newton import newton

_FASTEST, _STURDIEST = "fista", "active-set"
_METHODS: dict[str, Callable[[GroupModel], Iterator[Iterate]]] = {
    "pd": primal_dual,
    "fista": fista,
    "admm": admm,
    _STURDIEST: newton,
}
_CHECK_EVERY = 10
"""Iterations between two looks at the gap, where a look costs a gradient."""
_CHOSEN_PATIENCE = 5000
"""A method that the user named gets at least this many iterations at one λ before another takes over."""
_NEWTON_UP_TO_COLUMNS = 3000
"""Above this, one factorisation would keep Ctrl-C waiting."""
_MAX_NEWTON_STEPS = 50

# Costs, in units of one multiplication within a large matrix product.
_ITERATION_OVERHEAD, _NEWTON_OVERHEAD = 1e6, 5e7
_PER_NUMBER_ENTRY, _PER_LEVEL_ENTRY, _PER_COEFFICIENT = 5, 40, 400
_NEWTON_STEPS = 6


class MethodChoice:
    """Lasts for a whole path, and remembers how hard its problems have been."""

    def __init__(self, options: Options) -> None:
        self._is_automatic = options.solver_traits.is_automatic
        self._first = _FASTEST if self._is_automatic else options.solver
        self._may_hand_over = self._is_automatic or options.finish
        self._spent, self._failed_after = 0, 0.0
        self._used: dict[str, None] = {}

    def begin_fit(self) -> None:
        self._spent, self._used = 0, {}

    @property
    def used(self) -> str:
        """The methods that ran since `begin_fit`."""
        return "+".join(self._used) or self._first

    def minimise(self, model: GroupModel, gap: float, max_iterations: int) -> Iterate | None:
        """An iterate with at most this gap, or the last one that the limits allow."""
        if self._first == _STURDIEST:
            name = _STURDIEST if model.groups.n_columns <= _NEWTON_UP_TO_COLUMNS else _FASTEST
            return self._run(name, model, gap, max_iterations)
        patience = self._patience(model)
        if self._is_automatic:
            if patience <= 2 * self._failed_after:
                return self._run(_STURDIEST, model, gap, _MAX_NEWTON_STEPS)
            last = self._run(self._first, model, gap, min(patience, max_iterations))
            if last is not None and model.gap(last) > gap:
                self._failed_after = min(patience, max_iterations)
            return last
        if self._spent >= max(patience, _CHOSEN_PATIENCE):
            return self._run(_STURDIEST, model, gap, _MAX_NEWTON_STEPS)
        return self._run(self._first, model, gap, max_iterations)

    def _run(self, name: str, model: GroupModel, gap: float, max_iterations: float) -> Iterate | None:
        self._used[name], last = None, None
        for count, last in enumerate(_METHODS[name](model), 1):
            model.budget.iterations += 1
            self._spent += 1
            is_checked = last.correlations is not None or count % _CHECK_EVERY == 0
            if count >= max_iterations or not model.budget.iterations_left:
                break
            if is_checked and not model.gap(last) > gap:
                break
        return last

    def _patience(self, model: GroupModel) -> float:
        """The number of first-order iterations that cost as much as solving the model by Newton's method."""
        groups = model.groups
        size, n_rows, n_groups = groups.n_columns, groups.variables.n_rows, len(groups)
        if size > _NEWTON_UP_TO_COLUMNS or not self._may_hand_over:
            return inf
        per_row = _PER_NUMBER_ENTRY * len(groups.numbers) + _PER_LEVEL_ENTRY * len(groups.levels.places)
        iteration = _ITERATION_OVERHEAD + _PER_COEFFICIENT * len(groups.column) + n_rows * per_row
        step = size**3 / 3 + size * n_groups * (size + n_groups) + n_groups**3
        return (_NEWTON_OVERHEAD + size**2 * n_rows * groups.n_outputs + _NEWTON_STEPS * step) / iteration
