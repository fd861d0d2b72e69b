"""A working set as seen from the L samples, which pays where it has many more terms than that."""

import numpy as np
from scipy import sparse

from hierpd.problem.design import Design
from hierpd.problem.support import NO_ROW, Support
from hierpd.problem.tiles import in_single_precision
from hierpd.runtime.deadline import check_deadline

_TERMS_AT_ONCE = 1024
_NEGLIGIBLE_TRACE = 0.1


class SampleSpace:
    """Sums of the columns zₑ of one output under strong hierarchy. They are in single precision, and so
    serve only to choose a direction."""

    def __init__(self, design: Design, support: Support) -> None:
        layout, ones = support.layout, np.ones(design.n_rows)
        features, scale = in_single_precision(np.vstack([design.feature_rows(support.rows), ones]))
        self._features = np.ascontiguousarray(features[:, : design.n_rows])
        self._layout, self._first = layout, layout.ends[:, 0]
        # A square has its own row twice, and a main effect has the row of ones.
        second = np.where(layout.ends[:, 1] == NO_ROW, self._first, layout.ends[:, 1])
        self._second = np.where(layout.is_main, len(support.rows), second)
        self._units = support.columns.value * scale[self._first] * scale[self._second]
        self._other_in_slot = np.where(
            layout.sides == 0, self._second[layout.members], self._first[layout.members]
        )

    def outer_sum(self, weights: np.ndarray, squared_norms: np.ndarray) -> np.ndarray:
        """Σ weightsₑ·zₑzₑᵀ, without the many terms that together add next to nothing."""
        traces = weights * squared_norms
        order = np.argsort(traces)
        terms = np.sort(order[np.cumsum(traces[order]) > _NEGLIGIBLE_TRACE * traces.sum()])
        lengths, size = _in_unit_range(np.sqrt(weights) * self._units)
        total = np.zeros((self._features.shape[1],) * 2)
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            check_deadline()
            some = terms[start : start + _TERMS_AT_ONCE]
            half = self._features[self._first[some]]
            half *= self._features[self._second[some]]
            half *= lengths[some, None]
            total += half.T @ half
        return total * size**2

    def effects_of_rows(self, slot_values: np.ndarray) -> np.ndarray:
        """For each row of the penalty, the sum of its slots' columns with these weights."""
        layout = self._layout
        weights, size = _in_unit_range(slot_values * self._units[layout.members])
        shape = len(layout.mains), len(self._features)
        partners = sparse.csr_array((weights, self._other_in_slot, layout.starts), shape, copy=True)
        partners.eliminate_zeros()
        return np.multiply(self._features[:-1] * (partners @ self._features), size, dtype=float)


def _in_unit_range(values: np.ndarray) -> tuple[np.ndarray, float]:
    size = float(np.abs(values).max()) or 1.0
    return (values / size).astype(np.float32), size
