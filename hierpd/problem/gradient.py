"""A full gradient, of which only the strongest pairs are kept."""

from typing import NamedTuple

import numpy as np

from hierpd.memory import require_memory
from hierpd.problem.design import Design, Pairs, Sieve, pair_strength
from hierpd.problem.jit import kernel
from hierpd.problem.structure import Structure
from hierpd.problem.terms import Terms


class Gradient(NamedTuple):
    """Magnitudes of g = Xᵀρ and of G = Xᵀ diag(ρ) X. Feature i of output k is the row k·N + i."""

    main: np.ndarray
    first: np.ndarray
    second: np.ndarray
    pair: np.ndarray
    """|G| at (first, second), with first ≤ second."""
    floor: float
    """No pair that was left out is stronger than this."""


def full_gradient(
    design: Design,
    rho: np.ndarray,
    structure: Structure,
    shares: tuple[float, float],
    cut: float,
    capacity: int,
) -> Gradient:
    """Keep the pairs stronger than `cut`, or the `capacity` strongest of each output if there are more.

    `shares` are the weights of |g| in a pair's strength (see Sieve).
    """
    main = np.abs(rho @ design.matrix)
    if not structure.has_pairs:
        nothing = np.zeros(0, np.int64)
        return Gradient(main.ravel(), nothing, nothing, np.zeros(0), 0.0)
    require_memory(100 * capacity * len(rho), "The list of candidate pairs", "Raise lambda2.")
    floor, parts = np.array([cut]), []
    for output, residual in enumerate(rho):
        first, second, pair = _strongest(
            design, residual, Sieve(main[output], *shares, structure.exclusive), floor, capacity
        )
        if not design.is_exact:
            pair = np.abs(
                design.correlate(Terms(first, first, second, np.ones(len(pair))), residual[None])[:, 0]
            )
        parts.append((first + output * design.n_features, second + output * design.n_features, pair))
    return Gradient(main.ravel(), *_joined(parts), floor[0])


def _strongest(design: Design, rho: np.ndarray, sieve: Sieve, floor: np.ndarray, capacity: int) -> Pairs:
    parts: list[Pairs] = []
    for block in design.strong_pairs(rho, sieve, floor):
        parts.append(block)
        if sum(len(part[0]) for part in parts) > 2 * capacity:
            first, second, pair = _joined(parts)
            strength = _strengths(sieve, first, second, pair)
            floor[0] = np.partition(strength, -capacity)[-capacity]
            keep = strength > floor[0]
            parts = [(first[keep], second[keep], pair[keep])]
    return _joined(parts)


def _joined(parts: list[Pairs]) -> Pairs:
    if len(parts) == 1:
        return parts[0]
    first, second, pair = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return first, second, pair


@kernel
def _strengths(sieve: Sieve, first: np.ndarray, second: np.ndarray, pair: np.ndarray) -> np.ndarray:
    strength = np.empty(len(pair))
    for t in range(len(pair)):
        strength[t] = pair_strength(sieve, first[t], second[t], pair[t])
    return strength
