"""What the tests of interactions gave, sorted into the kinds of finding."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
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
    explained_by: str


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
    is_serial: bool = False
    """Whether rows resemble their neighbours."""
    why_untested: str | None = None

    @classmethod
    def of(cls, tested: "Confirmation") -> Self:
        pairs, effects = (
            cast(list[Row], table.to_dict("records")) for table in (tested.table, tested.effects)
        )
        return cls(
            method=tested.method,
            splits=tested.splits,
            alpha=tested.alpha,
            n_pairs=tested.n_pairs,
            pairs=pairs,
            effects=effects,
            notes=tested.notes,
            effect_notes=tested.effect_notes,
            is_serial=tested.fit is not None and tested.fit.sample.times is not None,
            why_untested=None if tested.n_pairs else "The model has no interactions to test.",
        )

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
                merged: list[str] = list(
                    dict.fromkeys(chain(*(finding.names for finding in overlapping), names))
                )
                p_value = min([row["p_joint"], *(finding.p_value for finding in overlapping)])
                findings = [finding for finding in findings if finding not in overlapping]
                findings.append(JointFinding(merged, p_value, self.by_name[merged[0]]["explained_by"]))
        return sorted(findings, key=lambda finding: finding.p_value)

    @property
    def unexplained_joint(self) -> list[JointFinding]:
        return [finding for finding in self.joint if not finding.explained_by]

    @property
    def leading(self) -> list[Row]:
        """The confirmed pairs, and the likeliest of each joint finding. Those set apart come last."""
        rows = [*self.confirmed, *(self.by_name[each.names[0]] for each in self.joint)]
        return sorted(rows, key=lambda row: bool(row["explained_by"]))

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
