"""The minimum cut behind every question about the strong ℓ∞ penalty."""

import numpy as np

from hierpd.runtime.jit import kernel


@kernel
def best_subgraph(excess: np.ndarray, ends: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The largest node set S that maximises Σ_S excess + the weights of the edges within S, as a mask.

    Each edge loads its weight on its two ends, and load is pushed along edges towards nodes with room
    (a negative excess). S is the nodes that can reach no room. On return `excess` includes the loads, so
    its sum over a connected part of S is that part's value.
    """
    n_nodes, n_edges = len(excess), len(weight)
    starts = np.zeros(n_nodes + 1, np.int64)
    load = np.empty(2 * n_edges)  # Arc 2e + s is the share of edge e that rests on its end s.
    for arc in range(2 * n_edges):
        load[arc] = weight[arc >> 1] / 2
        excess[ends[arc >> 1, arc & 1]] += load[arc]
        starts[ends[arc >> 1, arc & 1] + 1] += 1
    for node in range(n_nodes):
        starts[node + 1] += starts[node]
    arcs, heads, filled = np.empty(2 * n_edges, np.int64), np.empty(2 * n_edges, np.int64), starts.copy()
    for arc in range(2 * n_edges):
        node = ends[arc >> 1, arc & 1]
        arcs[filled[node]], heads[filled[node]] = arc, ends[arc >> 1, 1 - (arc & 1)]
        filled[node] += 1

    distance, order = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.int64)
    pushed = True
    while pushed:
        reached = 0
        for node in range(n_nodes):
            distance[node] = 0 if excess[node] < 0 else -1
            if excess[node] < 0:
                order[reached] = node
                reached += 1
        cursor = 0
        while cursor < reached:
            node = order[cursor]
            cursor += 1
            for slot in range(starts[node], starts[node + 1]):
                if distance[heads[slot]] < 0 and load[arcs[slot] ^ 1] > 0:
                    distance[heads[slot]] = distance[node] + 1
                    order[reached] = heads[slot]
                    reached += 1

        pushed = False
        for cursor in range(reached - 1, -1, -1):
            node = order[cursor]
            for slot in range(starts[node], starts[node + 1]):
                if excess[node] <= 0 or distance[node] == 0:
                    break
                arc, head = arcs[slot], heads[slot]
                if distance[head] == distance[node] - 1 and load[arc] > 0:
                    amount = min(excess[node], load[arc])
                    load[arc] -= amount
                    load[arc ^ 1] += amount
                    excess[node] -= amount
                    excess[head] += amount
                    pushed = True

    chosen = np.empty(n_nodes, np.bool_)
    for node in range(n_nodes):
        chosen[node] = distance[node] < 0
    return chosen
