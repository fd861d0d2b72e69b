"""The problem as a plug-in solver sees it: plain arrays and a few operators. See docs/plugins.md."""

import numpy as np

from hierpd.errors import InputError
from hierpd.options.fit_options import Options
from hierpd.solvers.paper.full_problem import FullProblem, Iterate
from hierpd.solvers.plugin_loss import Coefficients, PluginLoss

_PROX_ERROR = 1e-13
"""Of the prox under strong hierarchy, as a share of the point's norm."""
_MAX_PROX_ROUNDS = 500


class PluginProblem(PluginLoss):
    """Minimise loss(v, Θ) + penalty(v, Θ)."""

    def __init__(self, full: FullProblem, options: Options) -> None:
        super().__init__(full)
        problem, penalty = full.problem, full.penalty
        self.lam, self.lam2, self.strong = *full.lams, full.strong
        has_norms = not options.why_idle("q")
        self.r, self.q = options.r if has_norms else None, options.q if has_norms else None
        self.row_weights = self.lam * problem.structure.row_factors
        self._sweeps = 0

        is_variable = np.ones(full.shape, bool)
        is_variable[..., 1:] = np.triu(full.allowed) if self.strong else full.allowed
        self._support = penalty.support(np.flatnonzero(is_variable))
        self._whole = penalty.restrict(self._support, full.lams)
        self._prox_duals = np.zeros((len(self._support), 2))
        self.prox(*self.row_prox(*self.zero(), 1.0), 1.0)  # Loads the compiled code, in no solver's time.
        self._sweeps = 0

    def penalty(self, v: np.ndarray, theta: np.ndarray) -> float:
        """Under strong hierarchy, at the symmetric part of Θ."""
        return self._whole.value(self._variables(v, theta))

    def prox(self, v: np.ndarray, theta: np.ndarray, step: float) -> Coefficients:
        """Of step × the whole penalty, with the symmetry of Θ under strong hierarchy."""
        if not self.strong:
            return self.row_prox(v, theta, step)
        point, metric = self._variables(v, theta), self._support.layout.copies / _checked_step(step)
        error = _PROX_ERROR * float(np.sqrt(metric @ point**2))
        for _ in range(_MAX_PROX_ROUNDS):  # One call gives up after a few sweeps.
            values = point.copy()
            sweeps = self._whole.prox(values, metric, self._prox_duals, error)
            self._sweeps += sweeps
            if sweeps <= 1:
                break
        w = np.zeros(self._full.shape)
        w.flat[self._support.keys] = values
        w[..., 1:] += np.triu(w[..., 1:], 1).swapaxes(-1, -2)
        return self._unpacked(w)

    def row_prox(self, v: np.ndarray, theta: np.ndarray, step: float) -> Coefficients:
        """Of step × the penalty without the symmetry. Each row has its own, in closed form."""
        return self._unpacked(self._full.prox(self._packed(theta, v), _checked_step(step)))

    def symmetric_part(self, theta: np.ndarray) -> np.ndarray:
        return (theta + np.swapaxes(theta, -1, -2)) / 2

    def project_epigraph(
        self, v_plus: np.ndarray, v_minus: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nearest point at which each row has ‖Θᵢ·‖ᵣ ≤ v⁺ᵢ + v⁻ᵢ."""
        if not self._full.penalty.norm.has_epigraph:
            raise InputError(
                "project_epigraph needs q = inf, and r = 1 or inf. For other norms use row_prox."
            )
        split = self._packed(theta, v_plus, v_minus)
        self._full.project(split)
        rows = split[self._outputs]
        return rows[..., 0], rows[..., 1], rows[..., 2:]

    def as_iterate(self, v: np.ndarray, theta: np.ndarray) -> Iterate:
        """For the driver: what the plug-in has yielded, with the work done since its last yield."""
        sweeps, self._sweeps = self._sweeps, 0
        free = self._free / np.sqrt(self.n_rows)  # for FullProblem's longer columns
        return Iterate(self._packed(theta, v), free, sweeps)

    def _variables(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        w = self._packed(theta, v)
        if self.strong:
            w[..., 1:] = self.symmetric_part(w[..., 1:])
        return w.ravel()[self._support.keys]


def _checked_step(step: float) -> float:
    if np.ndim(step) or not 0 < step < np.inf:
        raise InputError(f"A prox needs a step that is one positive number, not {step!r:.40}.")
    return float(step)
