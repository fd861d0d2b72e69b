"""The paper's penalty on a working set."""

import numpy as np

from hierpd.problem.penalties.penalty import Lambdas, Prox, Splitting
from hierpd.problem.penalties.rows.row_norm import RowNorm
from hierpd.problem.penalties.rows.support import Layout, Rows, Support
from hierpd.problem.penalties.thresholds import soft_threshold
from hierpd.runtime.jit import kernel


class RowProx(Prox):
    def __init__(self, norm: RowNorm, support: Support, lams: Lambdas) -> None:
        self.norm, self.support, self.lams = norm, support, lams
        self.prices = lams.lam1 * support.layout.factors
        self.thresholds = lams.lam2 * support.entries_of_theta

    def row_norms(self, values: np.ndarray) -> np.ndarray:
        return self.norm.values(self.support.rows, values[self.support.layout.members])

    def value(self, values: np.ndarray) -> float:
        return float(self.prices @ self.row_norms(values) + self.thresholds @ np.abs(values))

    def selected(self, values: np.ndarray) -> np.ndarray:
        """A mask of the non-zero variables, and of the penalised main effect of every non-zero row."""
        selected = values != 0
        selected[self.support.layout.mains] = (self.row_norms(values) > 0) & (self.prices > 0)
        return selected

    def metric(self, curvature: np.ndarray, values: np.ndarray) -> np.ndarray:
        layout = self.support.layout
        metric = _raised(layout, curvature, self.row_norms(values), self.lams.lam1)
        if not self.norm.is_isotropic:
            return metric
        of_rows = np.maximum.reduceat((metric / layout.copies)[layout.members], layout.starts[:-1])
        return np.bincount(layout.members, self.support.rows.repeat(of_rows))

    def prox(self, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float) -> int:
        """Soft-thresholding first is exact, since the norm ignores signs."""
        soft_threshold(point, self.thresholds, metric)
        if self.support.strong:
            return self.norm.symmetric_prox(self.support, self.prices, point, metric, duals, error)
        self.norm.prox(self.support.rows, point, metric, self.prices)  # The slots are the variables.
        return 0

    def splitting(self, metric: np.ndarray) -> Splitting:
        """Each row has a copy of its variables."""
        layout, rows = self.support.layout, self.support.rows
        return Splitting(
            source=layout.members,
            metric=self.norm.slot_metric(self.support, metric),
            dual_places=2 * layout.members + layout.sides,
            thresholds=self.thresholds,
            prox=lambda slots, slot_metric: self.norm.prox(rows, slots, slot_metric, self.prices),
        )

    def epigraphs(self, metric: np.ndarray, values: np.ndarray) -> Splitting:
        """The row term is the least v⁺ᵢ + v⁻ᵢ with (v⁺ᵢ, v⁻ᵢ, Θᵢ·) in the epigraph."""
        copies = self.splitting(metric)
        if not self.norm.has_epigraph:
            return copies
        layout, numbers = self.support.layout, np.arange(len(self.prices) + 1)
        repeats = layout.is_main[layout.members] + 1  # A main effect's slot becomes two.
        rows = Rows(layout.starts + numbers, self.support.rows.features.repeat(repeats))
        source, dual_places = copies.source.repeat(repeats), copies.dual_places.repeat(repeats)
        negative_slots = rows.starts[:-1] + 1
        source[negative_slots] = len(values) + numbers[:-1]
        dual_places[negative_slots] += 1
        thresholds = np.concatenate([self.thresholds, self.prices])
        thresholds[layout.mains] = self.prices
        return Splitting(
            source,
            copies.metric.repeat(repeats),
            dual_places,
            thresholds,
            prox=lambda slots, slot_metric: self.norm.project(rows, slots, slot_metric, self.prices),
            halved=layout.mains,
            negative_parts=(self.row_norms(values) - values[layout.mains]) / 2,
        )


@kernel
def _raised(layout: Layout, curvature: np.ndarray, sizes: np.ndarray, lam: float) -> np.ndarray:
    """Each variable's curvature, raised where a row's penalty, and not the data, decides how it moves."""
    log_total, count = 0.0, 0
    for e in range(len(curvature)):
        if curvature[e] > 0:
            log_total, count = log_total + np.log(curvature[e]), count + 1
    metric = curvature.copy()
    for row in range(len(sizes)):
        stiffest = 0.0
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            stiffest = max(stiffest, curvature[layout.members[slot]])
        floor = min(stiffest or np.exp(log_total / max(count, 1)), lam / sizes[row])
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            e = layout.members[slot]
            if layout.factors[row] > 0 or curvature[e] == 0:
                metric[e] = max(metric[e], floor)
    return metric
