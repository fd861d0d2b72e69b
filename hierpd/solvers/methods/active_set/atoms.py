"""Lawson–Hanson over atoms, for r = 1 and the lasso.

An atom is ±vᵢ, or ±Θᵢⱼ together with ±1 on the main effect of each row that holds it (for the lasso, alone).
The penalty of a point is the least cost of writing it as a non-negative sum of atoms.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hierpd.runtime.jit import inlined, inner, kernel, signed, unsigned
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

_NOT_DECOMPOSED = -1


class Atoms(NamedTuple):
    variables: np.ndarray
    """(capacity, 3): the atom's own variable, then up to two main effects."""
    columns: np.ndarray
    signs: np.ndarray
    """(capacity, 3), with 0 in an unused place."""
    costs: np.ndarray
    levels: np.ndarray
    factor: np.ndarray
    half: np.ndarray


def begin(model: Model, values: np.ndarray, may_enter: np.ndarray) -> Pivoting:
    n_variables, n_rows = len(values), len(model.layout.mains)
    capacity = n_variables + 2 * n_rows + 8
    atoms = Atoms(
        np.empty((capacity, 3), np.int64),
        np.empty((capacity, 3), np.int64),
        np.empty((capacity, 3)),
        np.empty(capacity),
        np.empty(capacity),
        np.empty((capacity, capacity)),
        np.zeros(capacity),
    )
    tally, advance = Tally(_NOT_DECOMPOSED), partial(_advance, model, atoms, values, may_enter)
    if n_variables >= LAPACK_FROM:
        tally = advance(tally, 0)
    if (size := tally.size) >= LAPACK_FROM:
        owners, place = np.nonzero(atoms.signs[:size])
        magnitudes = np.bincount(owners, model.scale[atoms.variables[owners, place]])
        parts = owners, atoms.columns[owners, place], atoms.signs[owners, place]
        atoms.factor[:size, :size] = factor_of_sums(model.gram, *parts, magnitudes)
        tally = Tally(size, factored=size)
    return tally, advance


@kernel
def _advance(
    model: Model,
    atoms: Atoms,
    values: np.ndarray,
    may_enter: np.ndarray,
    tally: Tally,
    max_steps: int,
) -> Tally:
    """With no steps it only finds the atoms. A kernel for that alone would cost a call, and compiling."""
    size = _decompose(model, atoms, values) if tally.size == _NOT_DECOMPOSED else tally.size
    if max_steps == 0:
        return Tally(size, signed(0), signed(0), tally.is_at_minimum, tally.is_settled, tally.is_done)
    n_variables, steps, is_at_minimum, is_settled = (
        len(values),
        tally.steps,
        tally.is_at_minimum,
        tally.is_settled,
    )
    descent, noise, work = np.empty(n_variables), np.empty(n_variables), np.empty(len(atoms.levels))
    for a in range(tally.factored, size):
        _factorise(model, atoms, a, 0.0, work)
    last_step = steps + max_steps
    while steps < last_step:
        descent_at(model, values, descent)
        for a in range(size):
            atoms.half[a] = _gain(atoms, a, descent)
        forward_substitute(atoms.factor, size, atoms.half)
        grown = size
        if is_at_minimum:
            gradient_noise(model, values, may_enter, noise)
            grown = _enter(model, atoms, size, descent, noise, work, min(size + max_steps, len(work)))
        if is_at_minimum and grown == size:
            if is_settled:
                return Tally(size, size, steps, True, True, True)
            is_settled = True  # One more step, from a fresh gradient, clears the ridge's error.
        size, taken, is_at_minimum = _descend(atoms, grown, work, last_step - steps)
        steps += taken
        for e in range(n_variables):
            values[e] = 0.0
        for a in range(size):
            for place in range(3):
                values[atoms.variables[a, place]] += atoms.levels[a] * atoms.signs[a, place]
    return Tally(size, size, steps, is_at_minimum, is_settled, False)


@inner
def _gain(atoms: Atoms, a: int, descent: np.ndarray) -> float:
    gain = -atoms.costs[a]
    for place in range(3):
        gain += atoms.signs[a, place] * descent[atoms.variables[a, place]]
    return gain


@inner
def _define(model: Model, atoms: Atoms, a: int, e: int, sign: float, row_signs: np.ndarray) -> None:
    """Atom `a` becomes variable e with this sign, and its rows' main effects with `row_signs`."""
    layout = model.layout
    with_mains = model.bounds_pairs and not layout.is_main[e]
    atoms.variables[a, 0], atoms.signs[a, 0] = e, sign
    atoms.costs[a] = model.prices[layout.ends[e, 0]] if layout.is_main[e] else model.thresholds[e]
    for side in range(2):
        row = layout.ends[e, side]
        used = with_mains and row >= 0 and layout.factors[row] > 0
        atoms.variables[a, side + 1] = layout.mains[row] if used else e
        atoms.signs[a, side + 1] = row_signs[row] if used else 0.0
        atoms.costs[a] += model.prices[row] if used else 0.0
    for place in range(3):
        atoms.columns[a, place] = model.column_of[atoms.variables[a, place]]


@inner
def _factorise(model: Model, atoms: Atoms, a: int, gain: float, work: np.ndarray) -> None:
    gram, columns, signs = model.gram, atoms.columns, atoms.signs
    magnitude = 0.0
    for b in range(a + 1):
        work[b] = 0.0
    for place in range(3):
        e, sign = unsigned(columns[a, place]), signs[a, place]
        if sign != 0:
            magnitude += model.scale[atoms.variables[a, place]]
            for b in range(a + 1):
                work[b] += sign * (
                    signs[b, 0] * gram[e, unsigned(columns[b, 0])]
                    + signs[b, 1] * gram[e, unsigned(columns[b, 1])]
                    + signs[b, 2] * gram[e, unsigned(columns[b, 2])]
                )
    append_column(atoms.factor, atoms.half, a, work, magnitude, gain)


@inlined
def _decompose(model: Model, atoms: Atoms, values: np.ndarray) -> int:
    """Writes `values` as atoms at the least cost.

    Where a row's pairs outweigh its main effect, half the difference goes on atoms of the opposite sign.
    """
    layout, n_rows = model.layout, len(model.layout.mains)
    surplus, opposed, row_signs = np.empty(n_rows), np.empty(n_rows), np.empty(n_rows)
    for row in range(n_rows):
        main, pairs = values[layout.mains[row]], 0.0
        for slot in range(layout.starts[row] + 1, layout.starts[row + 1]):
            pairs += abs(values[layout.members[slot]]) * (model.bounds_pairs and layout.factors[row] > 0)
        surplus[row] = abs(main) - pairs if abs(abs(main) - pairs) > 1e-14 * pairs else 0.0
        opposed[row] = max(-surplus[row] / 2, 0.0)
        row_signs[row] = np.copysign(1.0, main) * (-1 if opposed[row] > 0 else 1)

    size = signed(0)
    for e in range(len(values)):
        left = surplus[layout.ends[e, 0]] if layout.is_main[e] else abs(values[e])
        while left > 0:
            _define(model, atoms, size, e, np.copysign(1.0, values[e]), row_signs)
            level = left
            for row in (layout.ends[e, 0], layout.ends[e, 1]):
                if row >= 0 and opposed[row] > 0:
                    level = min(level, opposed[row])
            for row in (layout.ends[e, 0], layout.ends[e, 1]):
                if row >= 0 and opposed[row] > 0:
                    opposed[row] -= level
                    row_signs[row] *= 1 if opposed[row] > 0 else -1
            atoms.levels[size] = level
            size += 1
            left -= level
    return size


@inlined
def _enter(
    model: Model,
    atoms: Atoms,
    size: int,
    descent: np.ndarray,
    noise: np.ndarray,
    work: np.ndarray,
    max_size: int,
) -> int:
    """Adds the best atom of each row, if it gains more than rounding could explain."""
    layout, n_rows = model.layout, len(model.layout.mains)
    for a in range(size):  # An active atom's gain is pure error, so nothing like it may enter on as little.
        noise[atoms.variables[a, 0]] += 2 * abs(_gain(atoms, a, descent))
    row_signs, row_gains = np.empty(n_rows), np.empty(n_rows)
    best, best_gain = np.empty(n_rows, np.int64), np.zeros(n_rows)
    for row in range(n_rows):
        main = layout.mains[row]
        row_signs[row] = np.copysign(1.0, descent[main])
        row_gains[row] = abs(descent[main]) - noise[main] - model.prices[row]
        best[row], best_gain[row] = main, max(row_gains[row], 0.0)
    for e in range(len(descent)):
        if not layout.is_main[e]:
            i, j = layout.ends[e, 0], layout.ends[e, 1]
            gain = abs(descent[e]) - noise[e] - model.thresholds[e]
            if model.bounds_pairs:
                gain += row_gains[i] + (row_gains[j] if j >= 0 else 0.0)
            for row in (i, j):
                if row >= 0 and gain > best_gain[row] * layout.copies[e]:
                    best[row], best_gain[row] = e, gain / layout.copies[e]

    threshold = gain_to_enter(best_gain)
    for row in range(n_rows):
        e = best[row]
        other = layout.ends[e, 0]
        is_repeat = other != row and best[other] == e
        if best_gain[row] > threshold and not is_repeat and size < max_size:
            _define(model, atoms, size, e, np.copysign(1.0, descent[e]), row_signs)
            atoms.levels[size] = 0.0
            _factorise(model, atoms, size, _gain(atoms, size, descent), work)
            size += 1
    return size


@inlined
def _descend(atoms: Atoms, size: int, step: np.ndarray, max_steps: int) -> tuple[int, int, bool]:
    """Newton steps to the minimum over the active atoms. One that reaches zero on the way leaves."""
    levels, half = atoms.levels, atoms.half
    for taken in range(1, max_steps + 1):
        back_substitute(atoms.factor, size, half, step)
        length, leaving = 1.0, signed(-1)
        for a in range(size):
            if levels[a] + length * step[a] < 0:
                length, leaving = -levels[a] / step[a], a
        for a in range(size):
            levels[a] = max(levels[a] + length * step[a], 0.0)
            half[a] *= 1 - length
        if leaving < 0:
            return size, taken, True
        remove_column(atoms.factor, half, size, leaving)
        size -= 1
        for a in range(unsigned(leaving), unsigned(size)):
            after = a + unsigned(1)
            levels[a], atoms.costs[a] = levels[after], atoms.costs[after]
            for place in range(3):
                atoms.variables[a, place] = atoms.variables[after, place]
                atoms.columns[a, place] = atoms.columns[after, place]
                atoms.signs[a, place] = atoms.signs[after, place]
    return size, max_steps, False
