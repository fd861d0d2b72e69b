"""A row term from a plug-in, which sees one whole row (vᵢ, Θᵢ·) at a time. See docs/plugins.md."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from hierpd.errors import InputError
from hierpd.options.plugins.plugin import Plugin
from hierpd.problem.penalties.rows.general_norm import GeneralNorm
from hierpd.problem.penalties.rows.support import Rows

_TRIAL_STEPS = (0.1, 0.5, 0.9)
"""As shares of the step that takes a trial row to zero."""
_TRIAL_TOLERANCE = 1e-6


class UserNorm(GeneralNorm):
    is_isotropic = True

    def __init__(self, plugin: Plugin, n_features: int) -> None:
        self._plugin, self._width = plugin, 1 + n_features
        with plugin.blamed():
            self._own = plugin.function()
        self._require_consistent()
        self.main_dual = self._size(self._own.dual, np.eye(1, self._width)[0])

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return self._sizes(self._own.value, rows, slots)

    def duals(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return self._sizes(self._own.dual, rows, slots)

    def prox(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        steps = prices / metric[rows.starts[:-1]]
        with self._plugin.blamed():
            for number, span, row in self._nonzero_rows(rows, slots):
                if steps[number] > 0:
                    slots[span] = self._shrunk(row, steps[number])[rows.features[span] + 1]

    def _sizes(self, norm: Callable[..., float], rows: Rows, slots: np.ndarray) -> np.ndarray:
        sizes = np.zeros(len(rows.starts) - 1)
        with self._plugin.blamed():
            for number, _, row in self._nonzero_rows(rows, slots):
                sizes[number] = self._size(norm, row)
        return sizes

    def _nonzero_rows(self, rows: Rows, slots: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Each one's number, its slots, and (vᵢ, Θᵢ·) with the zeros written out."""
        for number, (start, end) in enumerate(pairwise(rows.starts.tolist())):
            if slots[start:end].any():
                row = np.zeros(self._width)
                row[rows.features[start:end] + 1] = slots[start:end]
                yield number, slice(start, end), row

    def _size(self, norm: Callable[..., float], row: np.ndarray) -> float:
        return float(norm(row[0], row[1:].copy()))

    def _shrunk(self, row: np.ndarray, step: float) -> np.ndarray:
        answer = self._own.prox(row[0], row[1:].copy(), step)
        if not (isinstance(answer, tuple) and list(map(np.shape, answer)) == [(), (self._width - 1,)]):
            raise InputError("prox must return the pair `v, row`: a number, and an array as long as the row.")
        return np.append(*answer)

    def _require_consistent(self) -> None:
        """The certificate trusts the three methods to describe one norm, so they are tried on a few rows."""
        rng = np.random.default_rng(0)
        for share in _TRIAL_STEPS:
            with self._plugin.blamed():
                fault = self._fault_at(rng.standard_normal(self._width), share)
            if fault:
                raise self._plugin.fault(f"The penalty {self._plugin.name!r} cannot be certified: {fault}.")

    def _fault_at(self, row: np.ndarray, share: float) -> str | None:
        """p is the prox of x if and only if dual(x − p) = step and (x − p)·p = step × value(p)."""
        value, dual = self._own.value, self._own.dual
        for norm in (value, dual):
            size = self._size(norm, row)
            if not (size > 0 and _agree(self._size(norm, 3 * np.abs(row)), 3 * size)):
                return "value and dual must be norms that ignore signs"
        step = share * self._size(dual, row)
        shrunk = self._shrunk(row, step)
        if not _agree(self._size(dual, row - shrunk), step):
            return "dual and prox are not of one norm, since dual(x − prox(x, step)) differs from step"
        if not _agree((row - shrunk) @ shrunk, step * self._size(value, shrunk)):
            return "prox is not that of step × value"
        return None


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= _TRIAL_TOLERANCE * abs(other)
