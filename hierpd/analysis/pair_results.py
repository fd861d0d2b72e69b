"""What the tests of interactions gave, sorted into the kinds of finding."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

if TYPE_CHECKING:
    from hierpd.inference.confirmation import Confirmation

Row = dict[str, Any]


def pair_name(first: str, second: str) -> str:
    return f"{first} × {second}"


def name_of(row: Row) -> str:
    return pair_name(row["first"], row["second"])


class JointFinding(NamedTuple):
    """At least one of these pairs interacts, and the rows cannot tell which."""

    names: list[str]
    """As in the column `name`, the likeliest first."""
    p_value: float


@dataclass(frozen=True)
class PairResults:
    method: str | None = None
    splits: int = 0
    alpha: float | None = None
    n_pairs: int = 0
    """How many could be tested."""
    pairs: list[Row] = field(default_factory=list)
    """The rows of `hierpd.confirm`, the smallest p-value first."""
    effects: list[Row] = field(default_factory=list)
    """The rows of `hierpd.effects`."""
    notes: list[str] = field(default_factory=list)
    effect_notes: list[str] = field(default_factory=list)
    why_untested: str | None = None

    @classmethod
    def of(cls, tested: "Confirmation") -> Self:
        pairs, effects = (
            cast(list[Row], table.to_dict("records")) for table in (tested.table, tested.effects)
        )
        found = cls(tested.method, tested.splits, tested.alpha, tested.n_pairs, pairs, effects)
        why_untested = None if tested.n_pairs else "The model has no interactions to test."
        return replace(found, notes=tested.notes, effect_notes=tested.effect_notes, why_untested=why_untested)

    @property
    def confirmed(self) -> list[Row]:
        return [row for row in self.pairs if row["confirmed"]]

    @property
    def unexplained(self) -> list[Row]:
        """The confirmed pairs that no rescaling of the target explains."""
        return [row for row in self.confirmed if not row["explained_by"]]

    @property
    def set_apart(self) -> list[Row]:
        return [row for row in self.confirmed if row["explained_by"]]

    @cached_property
    def joint(self) -> list[JointFinding]:
        """Sets that overlap are one finding. A set that holds a confirmed pair says nothing new."""
        confirmed, findings = {row["name"] for row in self.confirmed}, list[JointFinding]()
        for row in self.pairs:
            if row["confirmed"] or not row["rivals"] or not row["p_joint"] <= self.alpha:
                continue
            names = [row["name"], *self._names_in(row["rivals"])]
            if confirmed.isdisjoint(names):
                overlapping = [finding for finding in findings if not set(names).isdisjoint(finding.names)]
                merged = dict.fromkeys([*(name for finding in overlapping for name in finding.names), *names])
                p_value = min([row["p_joint"], *(finding.p_value for finding in overlapping)])
                findings = [finding for finding in findings if finding not in overlapping]
                findings.append(JointFinding(list(merged), p_value))
        return sorted(findings, key=lambda finding: finding.p_value)

    @property
    def leading(self) -> list[Row]:
        """The confirmed pairs, and the likeliest of each joint finding."""
        return [*self.unexplained, *(self.by_name[each.names[0]] for each in self.joint), *self.set_apart]

    @cached_property
    def by_name(self) -> dict[str, Row]:
        return {row["name"]: row for row in self.pairs}

    def row_of(self, one: str, other: str) -> Row | None:
        return next((row for row in self.pairs if {row["first"], row["second"]} == {one, other}), None)

    def shown_name(self, name: str) -> str:
        return name_of(self.by_name[name]) if name in self.by_name else name.replace(":", " × ")

    def status(self, row: Row) -> str:
        if row["explained_by"]:
            return f"explained by {row['explained_by']}"
        if row["confirmed"]:
            return "confirmed, curved" if row["curved"] else "confirmed"
        is_joint = any(row["name"] in finding.names for finding in self.joint)
        return "this or a rival" if is_joint else "not confirmed"

    def _names_in(self, rivals: str) -> list[str]:
        """They are joined by commas, which a column's name may hold too."""
        names = [""]
        for part in rivals.split(", "):
            names[-1] += f", {part}" if names[-1] else part
            if names[-1] in self.by_name:
                names.append("")
        return names[:-1] + (names[-1].split(", ") if names[-1] else [])
