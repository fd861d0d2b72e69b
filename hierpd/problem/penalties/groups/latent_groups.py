"""The penalty λ Σ weight·‖β‖₂ over all the groups of kinds.py. It has no λ₂."""

from typing import NamedTuple, cast

import numpy as np

from hierpd.problem.columns import carried
from hierpd.problem.penalties.groups.group_set import GroupSet
from hierpd.problem.penalties.groups.kinds import Catalogue
from hierpd.problem.penalties.groups.prox import GroupProx
from hierpd.problem.penalties.groups.scan import Scan, Scanner
from hierpd.problem.penalties.groups.variables import Variables
from hierpd.problem.penalties.penalty import Growth, Lambdas, Penalty
from hierpd.problem.problem import Point, Problem

_LOOKAHEAD = 0.6
"""A scan keeps groups down to this share of λ, to serve the next λ of a path as well."""
_MIN_CAPACITY, _CAPACITY_PER_MEMBER = 500, 3
_ENTRY = 0.95
"""Groups with this share of λ as their strength join the working set, as they may be needed soon."""
_MIN_ROOM = 40
"""New groups that a round may always take in. Beyond that the active groups at most double."""
_WORTH_PRUNING = 0.85
"""A set that needs no new group is laid out again only if that leaves less than this share of it."""


class GroupScreening(NamedTuple):
    dual_norm: float
    point: Point
    strengths: np.ndarray
    """Of the groups in the point's working set."""
    scan: Scan
    least: float
    """The strength down to which the scan was asked to look."""


class LatentGroups(Penalty):
    def __init__(self, problem: Problem, variables: Variables) -> None:
        self._rounding_level = problem.rounding_level
        self._catalogue = Catalogue(variables, problem.loss.n_outputs)
        self._scanner = Scanner(self._catalogue)

    def empty_set(self) -> GroupSet:
        return GroupSet(self._catalogue, np.zeros(0, np.int64))

    def restrict(self, working_set: GroupSet, lams: Lambdas) -> GroupProx:
        return GroupProx(working_set, lams.lam1)

    def lambda_max(self, origin: Point, lam2: float | None) -> tuple[float, GroupScreening | None]:
        if origin.loss <= self._rounding_level:
            return 0.0, None
        least = _LOOKAHEAD * self._scanner.strongest_number(origin.residual)
        scan = self._scan(origin, least)
        return float(scan.bounds.max(initial=0.0)), GroupScreening(1.0, origin, np.zeros(0), scan, least)

    def screen(
        self, point: Point, lams: Lambdas, earlier: GroupScreening | None, accuracy: float
    ) -> GroupScreening:
        groups, lam = cast(GroupSet, point.working_set), lams.lam1
        if earlier and earlier.point is point and earlier.least <= _ENTRY * lam:
            _, _, strengths, scan, least = earlier
        else:
            least = _LOOKAHEAD * lam
            strengths, scan = groups.strengths(point.residual), self._scan(point, least)
        outside = scan.bounds[~groups.has(scan.keys)].max(initial=scan.floor)
        strongest = float(np.maximum(strengths.max(initial=0.0), outside))
        return GroupScreening(max(strongest / lam, 1.0), point, strengths, scan, least)

    def _scan(self, point: Point, least: float) -> Scan:
        groups = cast(GroupSet, point.working_set)
        scan = self._scanner.scan(point.residual, least, _MIN_CAPACITY + _CAPACITY_PER_MEMBER * len(groups))
        if not len(groups) and len(scan.keys):
            # At zero the strongest group decides λ_max, so those that may be it get their exact strength.
            top = [scan.bounds.argmax()]
            rivals = scan.bounds >= min(self._strengths(scan.keys[top], point)[0], scan.bounds[top[0]])
            scan.bounds[rivals] = self._strengths(scan.keys[rivals], point)
        return scan

    def _strengths(self, keys: np.ndarray, point: Point) -> np.ndarray:
        groups = GroupSet(self._catalogue, keys)
        return groups.strengths(point.residual)[groups.group_keys.searchsorted(keys)]

    def grow(
        self, point: Point, screening: GroupScreening, lams: Lambdas, inflation: float, effort: int
    ) -> Growth:
        groups, scan, lam = cast(GroupSet, point.working_set), screening.scan, lams.lam1 * inflation
        is_active = groups.are_used(point.values)
        is_member, is_strong = groups.has(scan.keys), scan.bounds > _ENTRY * lam
        newcomers, strongest_left_out = np.flatnonzero(is_strong & ~is_member), scan.floor
        room = effort * max(_MIN_ROOM, int(is_active.sum()))
        if len(newcomers) > room:
            newcomers = newcomers[np.argpartition(-scan.bounds[newcomers], room)]
            newcomers, strongest_left_out = newcomers[:room], scan.bounds[newcomers[room]]

        is_kept = is_active | (screening.strengths > _ENTRY * lam)
        # A member whose bound is strong stays too: only as a member is its exact strength known.
        is_kept[groups.group_keys.searchsorted(scan.keys[is_strong & is_member])] = True
        if len(newcomers) or is_kept.sum() < _WORTH_PRUNING * len(groups):
            old = groups
            groups = GroupSet(
                self._catalogue, np.concatenate([old.group_keys[is_kept], scan.keys[newcomers]])
            )
            groups.variances = carried(old.variances, old.group_keys, groups.group_keys)
        return Growth(groups, is_complete=bool(strongest_left_out <= lam))
