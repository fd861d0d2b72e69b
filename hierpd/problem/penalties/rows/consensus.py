"""The prox of rows that share their pairs, from the prox of each row alone.

Each row has a copy of its entries, and a multiplier pushes the two copies of a pair together. This is
gradient ascent on the multipliers, with Nesterov's momentum and restarts.
"""

from collections.abc import Iterator

import numpy as np

from hierpd.problem.penalties.rows.row_norm import RowNorm
from hierpd.problem.penalties.rows.support import Support


def consensus_sweeps(
    norm: RowNorm,
    support: Support,
    prices: np.ndarray,
    point: np.ndarray,
    metric: np.ndarray,
    multipliers: np.ndarray,
) -> Iterator[tuple[np.ndarray, float]]:
    """Yields the copies, and their distance from agreement in the metric. The arrays are of slots.

    The `multipliers` of two twins are opposite. They are updated in place.
    """
    twins = support.twins
    step, ahead, count = 1 / (1 / metric + 1 / metric[twins]), multipliers.copy(), 0
    while True:
        copies = point + ahead / metric
        norm.prox(support.rows, copies, metric, prices)
        disagreement = copies[twins] - copies
        ascent = step * disagreement
        move = ahead + ascent - multipliers
        count = count + 1 if disagreement @ move > 0 else 0
        multipliers += move
        ahead = multipliers + count / (count + 3) * move
        yield copies, float(np.sqrt(ascent @ disagreement / 2))
