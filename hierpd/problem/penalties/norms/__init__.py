"""The row terms. A new one is a `RowNorm` in a file here, and one line in `_BY_ORDERS`."""

from math import inf

from hierpd.options.fit_options import Options
from hierpd.problem.penalties.norms.euclidean import Euclidean
from hierpd.problem.penalties.norms.max_l1 import MaxL1
from hierpd.problem.penalties.norms.max_linf import MaxLinf
from hierpd.problem.penalties.norms.mixed import Mixed
from hierpd.problem.penalties.norms.user_norm import UserNorm
from hierpd.problem.penalties.rows.row_norm import RowNorm

_BY_ORDERS: dict[tuple[float, float], type[RowNorm]] = {
    (inf, 1): MaxL1,
    (inf, inf): MaxLinf,
    (2, 2): Euclidean,
}
"""The (q, r) that have quicker operators than the general ones."""


def norm_of(options: Options, n_features: int) -> RowNorm:
    if options.penalty_plugin:
        return UserNorm(options.penalty_plugin, n_features)
    special = _BY_ORDERS.get((options.q, options.r))
    return special() if special else Mixed(options.q, options.r)
