"""The active-set method for r = ∞, on groups of tied magnitudes.

Each row has a ceiling, which costs λ₁ and bounds its entries. Entries and ceilings of equal magnitude form a
group, which moves as one. Groups merge when they meet, and a minimum cut finds where one should part.
Items are the variables, followed by the ceilings.
"""

from typing import NamedTuple

import numpy as np

from hierpd.problem.closure import best_subgraph
from hierpd.problem.jit import inner, kernel, signed, unsigned
from hierpd.problem.penalties import row_values
from hierpd.solvers.active_set.noise import gradient_noise
from hierpd.solvers.cholesky import append_column, back_substitute, forward_substitute, remove_column
from hierpd.solvers.subproblem import Subproblem, descent_at

ZERO = -1
"""The group of the items at zero. As an index it finds the spare last place of an array, which stays 0."""
_SHARE = 0.3
"""A part rises beside the best one if it gains at least this share as much."""


class Groups(NamedTuple):
    of_item: np.ndarray
    signs: np.ndarray
    levels: np.ndarray
    factor: np.ndarray
    half: np.ndarray


@kernel
def minimise(model: Subproblem, values: np.ndarray, max_steps: int, may_enter: np.ndarray) -> int:
    n_variables = len(values)
    n_items = n_variables + len(model.layout.mains)
    groups = Groups(
        np.empty(n_items, np.int64),
        np.empty(n_variables),
        np.zeros(n_items + 2),
        np.empty((n_items + 1, n_items + 1)),
        np.zeros(n_items + 2),
    )
    descent, noise, gains = np.empty(n_variables), np.empty(n_variables), np.empty(n_items)
    size, steps, settled = _decompose(model, groups, values), 0, False
    while steps < max_steps:
        descent_at(model, values, descent)
        _item_gains(model, groups, descent, gains)
        grown = size
        if steps > 0:
            gradient_noise(model, values, may_enter, noise)
            grown = _split(model, groups, size, gains, noise)
        if steps > 0 and grown == size:
            if settled:
                break
            settled = True  # One more step, from a fresh gradient, clears the ridge's error.
        for group in range(grown):
            groups.half[group] = 0.0
        for item in range(n_items):
            groups.half[groups.of_item[item]] += gains[item]
        forward_substitute(groups.factor, grown, groups.half)
        size, taken = _descend(model, groups, grown, max_steps - steps)
        steps += taken
        for e in range(n_variables):
            values[e] = groups.signs[e] * groups.levels[groups.of_item[e]]
    return steps


@inner
def _item_gains(model: Subproblem, groups: Groups, descent: np.ndarray, gains: np.ndarray) -> None:
    """The rate at which the objective falls as each item's magnitude rises."""
    layout = model.layout
    for e in range(len(descent)):
        if groups.of_item[e] == ZERO:
            groups.signs[e] = np.copysign(1.0, descent[e])
        cost = 0.0 if layout.is_main[e] else layout.copies[e] * model.penalty.lam2
        gains[e] = groups.signs[e] * descent[e] - cost
    for item in range(len(descent), len(gains)):
        gains[item] = -model.penalty.lam1


@inner
def _root(parent: np.ndarray, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@inner
def _factorise(model: Subproblem, groups: Groups, start: int, size: int) -> None:
    """Appends the groups start, …, size − 1 to the factor."""
    gram, of_item, signs = model.gram, groups.of_item, groups.signs
    n_variables = len(signs)
    head, following = np.full(size + 1, -1), np.empty(n_variables, np.int64)
    for e in range(n_variables):
        following[e], head[of_item[e]] = head[of_item[e]], e
    active = np.flatnonzero(of_item[:n_variables] != ZERO)
    column, products = np.empty(len(gram)), np.empty(size)
    for group in range(start, size):
        for f in range(len(gram)):
            column[f] = 0.0
        for other in range(size):
            products[other] = 0.0
        e, magnitude = head[group], 0.0
        while e >= 0:
            sign, row = signs[e], unsigned(model.column_of[e])
            for f in range(len(gram)):
                column[f] += sign * gram[row, f]
            magnitude += model.scale[e]
            e = following[e]
        for member in active:
            f = unsigned(member)
            products[unsigned(of_item[f])] += signs[f] * column[unsigned(model.column_of[f])]
        append_column(groups.factor, groups.half, group, products, magnitude, 0.0)


@inner
def _decompose(model: Subproblem, groups: Groups, values: np.ndarray) -> int:
    """Ties each entry that touches a ceiling to it."""
    layout, n_variables = model.layout, len(values)
    ceilings, parent = row_values(model.penalty.kind, layout, values), np.arange(len(groups.of_item))
    for e in range(n_variables):
        groups.signs[e] = np.copysign(1.0, values[e])
        for row in (layout.ends[e, 0], layout.ends[e, 1]):
            if row >= 0 and values[e] != 0 and abs(values[e]) >= ceilings[row] * (1 - 1e-14):
                parent[_root(parent, e)] = _root(parent, n_variables + row)
    size = signed(0)
    for item in range(len(parent)):
        level = abs(values[item]) if item < n_variables else ceilings[item - n_variables]
        groups.of_item[item] = ZERO
        if parent[item] == item and level > 0:
            groups.of_item[item], groups.levels[size] = size, level
            size += 1
    for item in range(len(parent)):
        groups.of_item[item] = groups.of_item[_root(parent, item)]
    _factorise(model, groups, signed(0), size)
    return size


@inner
def _rising_parts(model: Subproblem, of_item: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Labels the connected parts that gain by rising above their groups, and the other items ZERO.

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
def _split(model: Subproblem, groups: Groups, size: int, gains: np.ndarray, noise: np.ndarray) -> int:
    """Parts each group in two, and lifts new groups from zero, where that gains most."""
    of_item, n_items = groups.of_item, len(gains)
    sure_gains, drift = gains.copy(), np.zeros(size + 1)
    for e in range(len(noise)):
        sure_gains[e] -= noise[e]
    labels = _rising_parts(model, of_item, sure_gains)
    # All the parts of one group rise as one. Only parts that leave zero are told apart.
    part_gains, leader = np.zeros(n_items + 1), np.full(size + 1, ZERO)
    for item in range(n_items):
        group = of_item[item]
        drift[group] += gains[item]
        if labels[item] != ZERO and group != ZERO:
            leader[group] = labels[item] = labels[item] if leader[group] == ZERO else leader[group]
        if labels[item] != ZERO:
            part_gains[labels[item]] += sure_gains[item]
    for group in range(size):  # A whole group's gain is pure error, so a part must gain more.
        part_gains[leader[group]] -= 2 * abs(drift[group])
    threshold = _SHARE * max(part_gains.max(), 0.0)

    levels, renamed, new_group = groups.levels.copy(), np.full(size + 1, ZERO), np.full(n_items + 1, ZERO)
    kept = size
    for group in range(size - 1, -1, -1):
        if part_gains[leader[group]] > threshold:
            remove_column(groups.factor, groups.half, kept, group)
            kept -= 1
    unchanged, grown = 0, kept
    for group in range(size):
        if part_gains[leader[group]] > threshold:
            renamed[group], new_group[leader[group]] = grown, grown + 1
            groups.levels[grown] = groups.levels[grown + 1] = levels[group]
            grown += 2
        else:
            renamed[group], groups.levels[unchanged] = unchanged, levels[group]
            unchanged += 1
    for item in range(n_items):
        if of_item[item] == ZERO and labels[item] == item and part_gains[item] > threshold:
            new_group[item], groups.levels[grown] = grown, 0.0
            grown += 1
    for item in range(n_items):
        part = new_group[labels[item]]
        of_item[item] = renamed[of_item[item]] if part == ZERO else part
    _factorise(model, groups, kept, grown)
    return grown


@inner
def _descend(model: Subproblem, groups: Groups, size: int, max_steps: int) -> tuple[int, int]:
    """Newton steps to the minimum over the groups' levels. Two groups that meet on the way merge."""
    ends, of_item, levels, half = model.layout.ends, groups.of_item, groups.levels, groups.half
    n_variables, step = len(ends), np.zeros(len(levels))
    active = np.flatnonzero(of_item[:n_variables] != ZERO)
    for taken in range(1, max_steps + 1):
        back_substitute(groups.factor, size, half, step)
        length, lower, upper = 1.0, signed(ZERO), signed(ZERO)
        for group in range(size):
            if levels[group] + length * step[group] < 0:
                length, upper = -levels[group] / step[group], group
        for e in active:
            for side in range(2):
                if ends[e, side] >= 0:
                    entry, ceiling = of_item[e], of_item[n_variables + ends[e, side]]
                    room, closing = max(levels[ceiling] - levels[entry], 0.0), step[entry] - step[ceiling]
                    if length * closing > room:
                        length, lower, upper = room / closing, entry, ceiling
        for group in range(size):
            levels[group] = max(levels[group] + length * step[group], 0.0)
            half[group] *= 1 - length
        if lower == upper:
            return size, taken
        _merge(groups, size, min(lower, upper), max(lower, upper))
        size -= 1
    return size, max_steps


@inner
def _merge(groups: Groups, size: int, earlier: int, later: int) -> None:
    """Adding the earlier column to the later one keeps the factor triangular."""
    leaving, target = (later, ZERO) if earlier == ZERO else (earlier, later - 1)
    for i in range(earlier + 1):
        groups.factor[i, later] += groups.factor[i, earlier]
    remove_column(groups.factor, groups.half, size, leaving)
    for group in range(unsigned(leaving), unsigned(size - 1)):
        groups.levels[group] = groups.levels[group + unsigned(1)]
    of_item = groups.of_item
    for item in range(len(of_item)):
        of_item[item] = target if of_item[item] == leaving else of_item[item] - (of_item[item] > leaving)
