"""Chooses the groups that a round works on."""

import numpy as np

from hierpd.solvers.latent.group_scan import Scan
from hierpd.solvers.latent.latent_point import LatentPoint

_ENTRY = 0.97
"""Groups with this share of λ as their strength join the working set, as they may be needed soon."""
_MIN_ROOM = 40
"""New groups that a round may always take in. Beyond that the active groups at most double."""
_THREAT = 0.9
"""A small set costs more to lay out than to solve. It stays until an outsider is this nearly as strong."""
_WORTH_PRUNING = 0.85
"""A set that needs no new group is laid out again only if that leaves less than this share of it."""


def regrown(point: LatentPoint, scan: Scan, lam: float, doublings: int) -> tuple[LatentPoint, bool]:
    """The point in its next working set, and whether that has every group that is known to be needed.

    `doublings` enlarge the room for new groups.
    """
    groups, is_active = point.groups, point.norms > 0
    is_member, is_strong = groups.has(scan.keys), scan.bounds > _ENTRY * lam
    newcomers, strongest_left_out = np.flatnonzero(is_strong & ~is_member), scan.floor
    is_threatened = scan.bounds[newcomers].max(initial=0.0) > _THREAT * point.strongest
    if groups.is_small and not is_threatened:
        return point, strongest_left_out <= lam
    room = max(_MIN_ROOM, int(is_active.sum())) << doublings
    if len(newcomers) > room:
        newcomers = newcomers[np.argpartition(-scan.bounds[newcomers], room)]
        newcomers, strongest_left_out = newcomers[:room], scan.bounds[newcomers[room]]

    is_kept = is_active | (point.strengths > _ENTRY * lam)
    # A member whose bound is strong stays too: only as a member is its exact strength known.
    is_kept[np.searchsorted(groups.keys, scan.keys[is_strong & is_member])] = True
    if len(newcomers) or is_kept.mean() < _WORTH_PRUNING:
        point = point.within(np.sort(np.concatenate([groups.keys[is_kept], scan.keys[newcomers]])))
    return point, strongest_left_out <= lam
