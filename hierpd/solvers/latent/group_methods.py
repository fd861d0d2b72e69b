"""Which method minimises a model, and for how long.

FISTA's iterations are cheap, and their number grows with the conditioning. Newton's steps are dear, and few.
Not knowing the conditioning, `auto` runs FISTA until that has cost as much as Newton's method would, and then
hands over, so it takes at most about twice as long as the better of the two.
"""

from collections.abc import Callable, Iterator
from math import inf

from hierpd.options.fit_options import Options
from hierpd.solvers.latent.group_fista import fista
from hierpd.solvers.latent.group_hessian import GroupHessian
from hierpd.solvers.latent.group_model import GroupIterate, GroupModel
from hierpd.solvers.latent.splitting import admm, primal_dual
from hierpd.solvers.latent.variance_newton import newton

_FASTEST, _STURDIEST = "fista", "active-set"
_METHODS: dict[str, Callable[[GroupModel], Iterator[GroupIterate]]] = {
    "pd": primal_dual,
    "fista": fista,
    "admm": admm,
    _STURDIEST: newton,
}
_CHECK_EVERY = 10
"""Iterations between two looks at the gap, where a look costs a gradient."""
_CHOSEN_PATIENCE = 5000
"""A method that the user named gets at least this many iterations at one λ before another takes over."""
_FIRST_CAP, _LAST_CAP, _NEWTON_CAP = 1000, 64_000, 50
"""Iterations on one model. The first-order methods' cap doubles whenever it is reached."""

# Costs, in units of one multiplication within a large matrix product.
_ITERATION_OVERHEAD, _NEWTON_OVERHEAD = 1e6, 4e7
_STREAMED, _PER_NUMBER_ENTRY, _PER_LEVEL_ENTRY, _PER_COEFFICIENT = 3, 5, 40, 500
_NEWTON_STEPS = 6
_LONGEST_CALL = 1.5e10
"""Newton's method is not used where one call to LAPACK would keep Ctrl-C waiting."""


class MethodChoice:
    """Lasts for a whole path, and remembers how hard its problems have been."""

    def __init__(self, options: Options) -> None:
        self._is_automatic = options.solver_traits.is_automatic
        self._first = _FASTEST if self._is_automatic else options.solver
        self._runs_alone = options.runs_alone
        self._too_few = 0.0
        """For `auto`: the number of iterations in which FISTA last failed."""
        self.begin_fit()

    def begin_fit(self) -> None:
        self._spent, self._cap = 0, _FIRST_CAP
        self._used: dict[str, None] = {}

    @property
    def used(self) -> str:
        """The methods that ran since `begin_fit`."""
        return "+".join(self._used) or self._first

    def minimise(self, model: GroupModel) -> tuple[GroupIterate | None, bool]:
        """The last iterate, and whether it has reached the model's goal."""
        patience = inf if self._runs_alone else _patience(model.hessian)
        if self._needs_newton(patience):
            last, is_reached = self._run(_STURDIEST, model, _NEWTON_CAP)
            self._too_few *= is_reached  # Where Newton's method fails, FISTA gets another turn.
            return last, is_reached

        cap = min(self._cap, patience) if self._is_automatic else self._cap
        last, is_reached = self._run(_FASTEST if self._first == _STURDIEST else self._first, model, cap)
        if not is_reached:
            self._too_few, self._cap = cap, min(2 * self._cap, _LAST_CAP)
        return last, is_reached

    def _needs_newton(self, patience: float) -> bool:
        if self._is_automatic:
            return patience <= 2 * self._too_few
        if self._first == _STURDIEST:
            return patience < inf
        return self._spent >= max(patience, _CHOSEN_PATIENCE)

    def _run(self, name: str, model: GroupModel, cap: float) -> tuple[GroupIterate | None, bool]:
        self._used[name], last, count = None, None, 0
        for last in _METHODS[name](model):
            count += last.iterations
            self._spent += last.iterations
            model.budget.iterations += last.iterations
            is_checked = last.correlations is not None or count % _CHECK_EVERY == 0
            if is_checked and not model.gap(last) > model.goal.gap:
                return last, True
            if count >= cap or not model.budget.iterations_left:
                break
        return last, False


def _patience(hessian: GroupHessian) -> float:
    """The number of first-order iterations that cost as much as solving a model by Newton's method."""
    groups = hessian.groups
    size, n_rows, n_groups = groups.n_columns, groups.variables.n_rows, len(groups)
    if size**2 * max(size / 3, n_groups) > _LONGEST_CALL:
        return inf
    per_row = _PER_NUMBER_ENTRY * len(groups.numbers) + _PER_LEVEL_ENTRY * len(groups.levels.places)
    product = _STREAMED * size**2 if hessian.has_gram else _ITERATION_OVERHEAD + n_rows * per_row
    iteration = product + _PER_COEFFICIENT * len(groups.column)
    step = size**3 / 3 + size * n_groups * (size + n_groups) + n_groups**3
    return (_NEWTON_OVERHEAD + size**2 * n_rows * groups.n_outputs + _NEWTON_STEPS * step) / iteration
