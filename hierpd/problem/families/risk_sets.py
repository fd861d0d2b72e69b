"""Sums over the risk sets of survival times, in O(L) after one sort.

Within each stratum the rows stand in order of falling time, so a risk set is everything up to some position
and its sum is a running sum. Efron's rule gives the k-th of d tied events (from 0) the running sum before the
tied rows, times k/d, plus the running sum after them, times 1 − k/d.
"""

from typing import NamedTuple

import numpy as np

from hierpd.runtime.jit import inner, kernel, unsigned


class RiskSets(NamedTuple):
    """What the times alone decide. `rows` and `opens_stratum` go by position, and the rest by event."""

    rows: np.ndarray
    opens_stratum: np.ndarray
    position: np.ndarray
    first_tied: np.ndarray
    last_tied: np.ndarray
    """The positions of the first and last event at this event's time."""
    departed: np.ndarray
    """k/d: the share of the tied rows that has left this event's risk set."""


class Shares(NamedTuple):
    """Each row's share of each risk set's sum of eᶠ, in factors that cannot overflow.

    A running sum is kept in units of its largest term so far.
    """

    risk: np.ndarray
    """By position: eᶠ in the units there."""
    carry: np.ndarray
    """By position: what turns the previous position's units into these. It is 0 where a stratum opens."""
    before: np.ndarray
    after: np.ndarray
    """By event: the weights of the running sums before and after its ties, divided by the risk set's sum."""
    log_largest: np.ndarray
    log_multiple: np.ndarray
    """By event: the logs of its risk set's largest term, and of the sum as a multiple of that."""


def sort_into_risk_sets(times: np.ndarray, is_event: np.ndarray, strata: np.ndarray) -> RiskSets:
    # A row censored at an event's time was still at risk, so it comes before that event.
    rows = np.lexsort((is_event, -times, strata))
    opens_stratum = np.r_[True, np.diff(strata[rows]) != 0]
    position = np.flatnonzero(is_event[rows])
    events = rows[position]
    opens_tie = np.ones(len(events), bool)
    opens_tie[1:] = (np.diff(times[events]) != 0) | (np.diff(strata[events]) != 0)
    tie = np.cumsum(opens_tie) - 1
    first, size = position[opens_tie][tie], np.bincount(tie)[tie]
    return RiskSets(rows, opens_stratum, position, first, first + size - 1, (position - first) / size)


@kernel
def shares_of(sets: RiskSets, log_risks: np.ndarray) -> Shares:
    n_rows, n_events = len(sets.rows), len(sets.position)
    risk, carry, log_unit = np.empty(n_rows), np.empty(n_rows), np.empty(n_rows)
    running = np.zeros(n_rows + 1)
    for p in range(n_rows):
        log_risk = log_risks[unsigned(sets.rows[p])]
        if sets.opens_stratum[p]:
            log_unit[p], risk[p], carry[p] = log_risk, 1.0, 0.0
        elif log_risk > log_unit[p - 1]:
            log_unit[p], risk[p], carry[p] = log_risk, 1.0, np.exp(log_unit[p - 1] - log_risk)
        else:
            log_unit[p], risk[p], carry[p] = log_unit[p - 1], np.exp(log_risk - log_unit[p - 1]), 1.0
        running[p + 1] = carry[p] * running[p] + risk[p]

    before, after = np.zeros(n_events), np.empty(n_events)
    log_largest, log_multiple = np.empty(n_events), np.empty(n_events)
    for e in range(n_events):
        first, last, departed = sets.first_tied[e], sets.last_tied[e], sets.departed[e]
        if departed > 0 and not sets.opens_stratum[first]:
            before[e] = departed * np.exp(log_unit[first - 1] - log_unit[last])
        total = before[e] * running[first] + (1 - departed) * running[last + 1]
        before[e], after[e] = before[e] / total, (1 - departed) / total
        log_largest[e], log_multiple[e] = log_unit[last], np.log(total)
    return Shares(risk, carry, before, after, log_largest, log_multiple)


@inner
def _average(sets: RiskSets, shares: Shares, values: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    total = work[0] = 0.0
    for p in range(len(sets.rows)):
        total = shares.carry[p] * total + shares.risk[p] * values[unsigned(sets.rows[p])]
        work[p + 1] = total
    for e in range(len(out)):
        first, end = unsigned(sets.first_tied[e]), unsigned(sets.last_tied[e] + 1)
        out[e] = shares.before[e] * work[first] + shares.after[e] * work[end]


@inner
def _share_out(
    sets: RiskSets, shares: Shares, amounts: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """The transpose of `_average`."""
    for p in range(len(work)):
        work[p] = 0.0
    for e in range(len(amounts)):
        work[unsigned(sets.first_tied[e])] += shares.before[e] * amounts[e]
        work[unsigned(sets.last_tied[e] + 1)] += shares.after[e] * amounts[e]
    total, carry = 0.0, 0.0
    for step in range(len(sets.rows)):
        p = unsigned(len(sets.rows) - 1 - step)
        total = carry * total + work[p + unsigned(1)]
        out[unsigned(sets.rows[p])], carry = shares.risk[p] * total, shares.carry[p]


@kernel
def risk_set_means(sets: RiskSets, shares: Shares, columns: np.ndarray) -> np.ndarray:
    """The mean of each of `columns` (P, L) in each event's risk set, weighted by risk: (P, events)."""
    means, work = np.empty((len(columns), len(sets.position))), np.empty(len(sets.rows) + 1)
    for c in range(len(columns)):
        _average(sets, shares, columns[c], work, means[c])
    return means


@kernel
def shared_out(sets: RiskSets, shares: Shares, amounts: np.ndarray) -> np.ndarray:
    """What each row gets when `amounts` (P, events) are split over the risk sets by risk: (P, L)."""
    received, work = np.empty((len(amounts), len(sets.rows))), np.empty(len(sets.rows) + 1)
    for c in range(len(amounts)):
        _share_out(sets, shares, amounts[c], work, received[c])
    return received


@kernel
def covariance_products(
    sets: RiskSets, shares: Shares, weights: np.ndarray, expected: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Σₑ weightₑ (diag pₑ − pₑpₑᵀ) times each of `columns` (P, L). `expected` is Σₑ weightₑ pₑ."""
    products, means, work = np.empty_like(columns), np.empty(len(weights)), np.empty(len(expected) + 1)
    for c in range(len(columns)):
        column, product = columns[c], products[c]
        _average(sets, shares, column, work, means)
        for e in range(len(means)):
            means[e] *= weights[e]
        _share_out(sets, shares, means, work, product)
        for row in range(len(product)):
            product[row] = expected[row] * column[row] - product[row]
    return products


@kernel
def concordant_pairs(sets: RiskSets, ranks: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Among pairs of an event and a row that outlasted it: the weight of those ranked rightly, and of all.

    Equal ranks count half. `ranks` start at 0, and each stratum's must lie above all those of the one before.
    """
    tree = np.zeros(len(ranks) + 1)  # A Fenwick tree of the weight of the rows passed, by rank.
    concordant = comparable = passed = of_earlier_strata = 0.0
    e = 0
    for p in range(len(sets.rows)):
        if sets.opens_stratum[p]:
            of_earlier_strata = passed
        # Tied events do not outlast each other, so all are counted before the first enters the tree.
        while e < len(sets.position) and sets.first_tied[e] == p:
            event = sets.rows[sets.position[e]]
            lower = (_weight_below(tree, ranks[event]) + _weight_below(tree, ranks[event] + 1)) / 2
            concordant += weights[event] * (lower - of_earlier_strata)
            comparable += weights[event] * (passed - of_earlier_strata)
            e += 1
        row = sets.rows[p]
        passed += weights[row]
        node = ranks[row] + 1
        while node < len(tree):
            tree[node] += weights[row]
            node += node & -node
    return concordant, comparable


@inner
def _weight_below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
