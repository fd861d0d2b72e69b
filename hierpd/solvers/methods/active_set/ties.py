"""The active-set method for r = ∞, on ties of equal magnitudes.

Each row has a ceiling, which costs λ₁ and bounds its entries. Entries and ceilings of equal magnitude form a
tie, which moves as one. Ties merge when they meet, and a minimum cut finds where one should part.
Items are the variables, followed by the ceilings.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.norms.closure import best_subgraph
from hierpd.problem.penalties.rows.support import Layout
from hierpd.runtime.jit import inner, kernel, signed, unsigned
from hierpd.solvers.methods.active_set.pivoting import (
    Model,
    Pivoting,
    Tally,
    descent_at,
    gain_to_enter,
    gradient_noise,
)
from hierpd.solvers.methods.cholesky import (
    LAPACK_FROM,
    append_column,
    back_substitute,
    factor_of_sums,
    forward_substitute,
    remove_column,
)

ZERO = -1
"""The tie of the items at zero. As an index it finds the spare last place of an array, which stays 0."""


class Ties(NamedTuple):
    of_item: np.ndarray
    signs: np.ndarray
    levels: np.ndarray
    factor: np.ndarray
    half: np.ndarray


def begin(model: Model, values: np.ndarray, may_enter: np.ndarray) -> Pivoting:
    n_variables = len(values)
    n_items = n_variables + len(model.layout.mains)
    ties = Ties(
        np.empty(n_items, np.int64),
        np.empty(n_variables),
        np.zeros(n_items + 2),
        np.empty((n_items + 1, n_items + 1)),
        np.zeros(n_items + 2),
    )
    ceilings = np.maximum.reduceat(np.abs(values)[model.layout.members], model.layout.starts[:-1])
    size = _decompose(model.layout, ties, values, ceilings)
    if size >= LAPACK_FROM:
        active = np.flatnonzero(ties.of_item[:n_variables] != ZERO)
        owners = ties.of_item[active]
        parts = (
            owners,
            model.column_of[active],
            ties.signs[active],
            np.bincount(owners, model.scale[active], size),
        )
        ties.factor[:size, :size] = factor_of_sums(model.gram, *parts)
    tally = Tally(size, factored=size if size >= LAPACK_FROM else 0)
    return tally, partial(_advance, model, ties, values, may_enter)


@kernel
def _advance(
    model: Model,
    ties: Ties,
    values: np.ndarray,
    may_enter: np.ndarray,
    tally: Tally,
    max_steps: int,
) -> Tally:
    size, steps, is_at_minimum, is_settled = tally.size, tally.steps, tally.is_at_minimum, tally.is_settled
    n_variables, n_items = len(values), len(ties.of_item)
    descent, noise, gains = np.empty(n_variables), np.empty(n_variables), np.empty(n_items)
    _factorise(model, ties, tally.factored, size)
    last_step = steps + max_steps
    while steps < last_step:
        descent_at(model, values, descent)
        _item_gains(model, ties, descent, gains)
        grown = size
        if is_at_minimum:
            gradient_noise(model, values, may_enter, noise)
            grown = _split(model, ties, size, gains, noise, max_steps)
        if is_at_minimum and grown == size:
            if is_settled:
                return Tally(size, size, steps, True, True, True)
            is_settled = True  # One more step, from a fresh gradient, clears the ridge's error.
        for tie in range(grown):
            ties.half[tie] = 0.0
        for item in range(n_items):
            ties.half[ties.of_item[item]] += gains[item]
        forward_substitute(ties.factor, grown, ties.half)
        size, taken, is_at_minimum = _descend(model, ties, grown, last_step - steps)
        steps += taken
        for e in range(n_variables):
            values[e] = ties.signs[e] * ties.levels[ties.of_item[e]]
    return Tally(size, size, steps, is_at_minimum, is_settled, False)


@inner
def _item_gains(model: Model, ties: Ties, descent: np.ndarray, gains: np.ndarray) -> None:
    """The rate at which the objective falls as each item's magnitude rises."""
    for e in range(len(descent)):
        if ties.of_item[e] == ZERO:
            ties.signs[e] = np.copysign(1.0, descent[e])
        gains[e] = ties.signs[e] * descent[e] - model.thresholds[e]
    for item in range(len(descent), len(gains)):
        gains[item] = -model.prices[item - len(descent)]


@inner
def _root(parent: np.ndarray, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@inner
def _factorise(model: Model, ties: Ties, start: int, size: int) -> None:
    """Appends the ties start, …, size − 1 to the factor."""
    gram, of_item, signs = model.gram, ties.of_item, ties.signs
    n_variables = len(signs)
    head, following = np.full(size + 1, -1), np.empty(n_variables, np.int64)
    for e in range(n_variables):
        following[e], head[of_item[e]] = head[of_item[e]], e
    active = np.flatnonzero(of_item[:n_variables] != ZERO)
    column, products = np.empty(len(gram)), np.empty(size)
    for tie in range(start, size):
        for f in range(len(gram)):
            column[f] = 0.0
        for other in range(size):
            products[other] = 0.0
        e, magnitude = head[tie], 0.0
        while e >= 0:
            sign, row = signs[e], unsigned(model.column_of[e])
            for f in range(len(gram)):
                column[f] += sign * gram[row, f]
            magnitude += model.scale[e]
            e = following[e]
        for member in active:
            f = unsigned(member)
            products[unsigned(of_item[f])] += signs[f] * column[unsigned(model.column_of[f])]
        append_column(ties.factor, ties.half, tie, products, magnitude, 0.0)


@kernel
def _decompose(layout: Layout, ties: Ties, values: np.ndarray, ceilings: np.ndarray) -> int:
    """Ties each entry that touches a ceiling to it."""
    n_variables = len(values)
    parent = np.arange(len(ties.of_item))
    for e in range(n_variables):
        ties.signs[e] = np.copysign(1.0, values[e])
        for row in (layout.ends[e, 0], layout.ends[e, 1]):
            if row >= 0 and values[e] != 0 and abs(values[e]) >= ceilings[row] * (1 - 1e-14):
                parent[_root(parent, e)] = _root(parent, n_variables + row)
    size = signed(0)
    for item in range(len(parent)):
        level = abs(values[item]) if item < n_variables else ceilings[item - n_variables]
        ties.of_item[item] = ZERO
        if parent[item] == item and level > 0:
            ties.of_item[item], ties.levels[size] = size, level
            size += 1
    for item in range(len(parent)):
        ties.of_item[item] = ties.of_item[_root(parent, item)]
    return size


@inner
def _rising_parts(model: Model, of_item: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Labels the connected parts that gain by rising above their ties, and the other items ZERO.

    An entry can rise only with the ceilings that it is tied to, so the best set is a closure.
    """
    ends, n_variables = model.layout.ends, len(model.centre)
    excess, parent = gains[n_variables:].copy(), np.arange(len(of_item))
    edges, weights, n_edges = np.empty((n_variables, 2), np.int64), np.empty(n_variables), 0
    tied = np.empty((n_variables, 2), np.int64)
    for e in range(n_variables):
        for side in range(2):
            row = ends[e, side]
            tied[e, side] = row if row >= 0 and of_item[n_variables + row] == of_item[e] else -1
        if gains[e] > 0 and min(tied[e, 0], tied[e, 1]) >= 0:
            edges[n_edges, 0], edges[n_edges, 1], weights[n_edges] = tied[e, 0], tied[e, 1], gains[e]
            n_edges += 1
        elif gains[e] > 0 and max(tied[e, 0], tied[e, 1]) >= 0:
            excess[max(tied[e, 0], tied[e, 1])] += gains[e]
    rising = best_subgraph(excess, edges[:n_edges], weights[:n_edges])

    labels = np.empty(len(of_item), np.int64)
    for row in range(len(rising)):
        labels[n_variables + row] = 0 if rising[row] else ZERO
    for e in range(n_variables):
        i, j = tied[e, 0], tied[e, 1]
        labels[e] = 0 if gains[e] > 0 and (i < 0 or rising[i]) and (j < 0 or rising[j]) else ZERO
        for row in (i, j):
            if row >= 0 and labels[e] == 0:
                parent[_root(parent, e)] = _root(parent, n_variables + row)
    for item in range(len(labels)):
        if labels[item] == 0:
            labels[item] = _root(parent, item)
    return labels


@inner
def _split(model: Model, ties: Ties, size: int, gains: np.ndarray, noise: np.ndarray, max_parts: int) -> int:
    """Parts each tie in two, and lifts new ties from zero, where that gains most."""
    of_item, n_items = ties.of_item, len(gains)
    sure_gains, drift = gains.copy(), np.zeros(size + 1)
    for e in range(len(noise)):
        sure_gains[e] -= noise[e]
    labels = _rising_parts(model, of_item, sure_gains)
    # All the parts of one tie rise as one. Only parts that leave zero are told apart.
    part_gains, leader = np.zeros(n_items + 1), np.full(size + 1, ZERO)
    for item in range(n_items):
        tie = of_item[item]
        drift[tie] += gains[item]
        if labels[item] != ZERO and tie != ZERO:
            leader[tie] = labels[item] = labels[item] if leader[tie] == ZERO else leader[tie]
        if labels[item] != ZERO:
            part_gains[labels[item]] += sure_gains[item]
    for tie in range(size):  # A whole tie's gain is pure error, so a part must gain more.
        part_gains[leader[tie]] -= 2 * abs(drift[tie])
    threshold = gain_to_enter(part_gains)
    for part in range(n_items):
        max_parts -= part_gains[part] > threshold
        part_gains[part] *= max_parts >= 0

    levels, renamed, new_tie = ties.levels.copy(), np.full(size + 1, ZERO), np.full(n_items + 1, ZERO)
    kept = size
    for tie in range(size - 1, -1, -1):
        if part_gains[leader[tie]] > threshold:
            remove_column(ties.factor, ties.half, kept, tie)
            kept -= 1
    unchanged, grown = 0, kept
    for tie in range(size):
        if part_gains[leader[tie]] > threshold:
            renamed[tie], new_tie[leader[tie]] = grown, grown + 1
            ties.levels[grown] = ties.levels[grown + 1] = levels[tie]
            grown += 2
        else:
            renamed[tie], ties.levels[unchanged] = unchanged, levels[tie]
            unchanged += 1
    for item in range(n_items):
        if of_item[item] == ZERO and labels[item] == item and part_gains[item] > threshold:
            new_tie[item], ties.levels[grown] = grown, 0.0
            grown += 1
    for item in range(n_items):
        part = new_tie[labels[item]]
        of_item[item] = renamed[of_item[item]] if part == ZERO else part
    _factorise(model, ties, kept, grown)
    return grown


@inner
def _descend(model: Model, ties: Ties, size: int, max_steps: int) -> tuple[int, int, bool]:
    """Newton steps to the minimum over the ties' levels. Two ties that meet on the way merge."""
    ends, of_item, levels, half = model.layout.ends, ties.of_item, ties.levels, ties.half
    n_variables, step = len(ends), np.zeros(len(levels))
    active = np.flatnonzero(of_item[:n_variables] != ZERO)
    for taken in range(1, max_steps + 1):
        back_substitute(ties.factor, size, half, step)
        length, lower, upper = 1.0, signed(ZERO), signed(ZERO)
        for tie in range(size):
            if levels[tie] + length * step[tie] < 0:
                length, upper = -levels[tie] / step[tie], tie
        for e in active:
            for side in range(2):
                if ends[e, side] >= 0:
                    entry, ceiling = of_item[e], of_item[n_variables + ends[e, side]]
                    room, closing = max(levels[ceiling] - levels[entry], 0.0), step[entry] - step[ceiling]
                    if length * closing > room:
                        length, lower, upper = room / closing, entry, ceiling
        for tie in range(size):
            levels[tie] = max(levels[tie] + length * step[tie], 0.0)
            half[tie] *= 1 - length
        if lower == upper:
            return size, taken, True
        _merge(ties, size, min(lower, upper), max(lower, upper))
        size -= 1
    return size, max_steps, False


@inner
def _merge(ties: Ties, size: int, earlier: int, later: int) -> None:
    """Adding the earlier column to the later one keeps the factor triangular."""
    leaving, target = (later, ZERO) if earlier == ZERO else (earlier, later - 1)
    for i in range(earlier + 1):
        ties.factor[i, later] += ties.factor[i, earlier]
    remove_column(ties.factor, ties.half, size, leaving)
    for tie in range(unsigned(leaving), unsigned(size - 1)):
        ties.levels[tie] = ties.levels[tie + unsigned(1)]
    of_item = ties.of_item
    for item in range(len(of_item)):
        of_item[item] = target if of_item[item] == leaving else of_item[item] - (of_item[item] > leaving)
