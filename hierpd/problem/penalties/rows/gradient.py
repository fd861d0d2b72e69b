"""A full gradient, of which only the strongest pairs are kept."""

from typing import NamedTuple

import numpy as np

from hierpd.problem.designs.design import Design, Pairs, Ranking, pair_strength
from hierpd.problem.structure import Structure
from hierpd.problem.terms import Terms
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel
from hierpd.runtime.memory import require_memory

_HUBS_PER_PASS = 32
"""Enough to multiply at full speed, and few enough that their rows of G stay small beside X."""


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
    n_terms: int = 0,
) -> Gradient:
    """Keep the pairs stronger than `cut`, or the `capacity` strongest of each output if there are more.

    `shares` are the weights of |g| in a pair's strength (see Ranking).
    """
    if structure.has_pairs and structure.has_chosen_pairs:
        return _chosen_gradient(design, rho, structure, cut)
    main = _penalised_magnitudes(design.main_correlations(rho), structure)
    if not structure.has_pairs:
        nothing = np.zeros(0, np.int64)
        return Gradient(main.ravel(), nothing, nothing, np.zeros(0), 0.0)
    require_memory(100 * capacity * len(rho), "The list of candidate pairs", "Raise lambda2.")
    floor, parts, roughly = np.array([cut]), [], design.screens_roughly(n_terms // len(rho))
    for output, residual in enumerate(rho):
        first, second, pair = _strongest(
            design, residual, Ranking(main[output], *shares, structure.exclusive), floor, capacity, roughly
        )
        if roughly:
            pair = np.abs(
                design.correlate(Terms(first, first, second, np.ones(len(pair))), residual[None])[:, 0]
            )
        parts.append((first + output * design.n_features, second + output * design.n_features, pair))
    return Gradient(main.ravel(), *_joined(parts), floor[0])


def _penalised_magnitudes(correlations: np.ndarray, structure: Structure) -> np.ndarray:
    """A free main effect is at its best value, so what is left of its gradient is rounding."""
    if structure.factors is not None:
        correlations[:, structure.free_features] = 0.0
    return np.abs(correlations)


def _chosen_gradient(design: Design, rho: np.ndarray, structure: Structure, cut: float) -> Gradient:
    """At the cost of the allowed pairs alone: one pass over X gives g and the hubs' rows of G."""
    hubs, (first, second) = np.flatnonzero(structure.is_hub), structure.listed_pairs
    listed = design.correlate(Terms(first, first, second, np.ones(len(first))), rho)
    main, parts = np.empty((len(rho), design.n_features)), []
    for output, residual in enumerate(rho):
        found = [(first, second, np.abs(listed[:, output]))]
        for some in np.array_split(hubs, len(hubs) // _HUBS_PER_PASS + 1):
            check_deadline()
            products = np.vstack([residual, design.feature_rows(some) * residual]) @ design.matrix
            main[output] = products[0]
            found.append(_hub_pairs(structure, some, np.abs(products[1:]), cut))
        i, j, pair = _joined(found)
        parts.append((i + output * design.n_features, j + output * design.n_features, pair))
    return Gradient(_penalised_magnitudes(main, structure).ravel(), *_joined(parts), cut)


def _hub_pairs(structure: Structure, hubs: np.ndarray, magnitudes: np.ndarray, cut: float) -> Pairs:
    places, partner = np.nonzero(magnitudes > cut)
    hub = hubs[places]
    is_repeat = structure.is_hub[partner] & (partner < hub)
    keep = structure.allows(hub, partner) & ~is_repeat
    return np.minimum(hub, partner)[keep], np.maximum(hub, partner)[keep], magnitudes[places, partner][keep]


def _strongest(
    design: Design, rho: np.ndarray, ranking: Ranking, floor: np.ndarray, capacity: int, roughly: bool
) -> Pairs:
    parts: list[Pairs] = []
    for block in design.strong_pairs(rho, ranking, floor, roughly):
        check_deadline()
        parts.append(block)
        if sum(len(part[0]) for part in parts) > 2 * capacity:
            first, second, pair = _joined(parts)
            strength = _strengths(ranking, first, second, pair)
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
def _strengths(ranking: Ranking, first: np.ndarray, second: np.ndarray, pair: np.ndarray) -> np.ndarray:
    strength = np.empty(len(pair))
    for t in range(len(pair)):
        strength[t] = pair_strength(ranking, first[t], second[t], pair[t])
    return strength
