"""The checks of each claim, added up and put into words and tables."""

from collections.abc import Sequence
from dataclasses import dataclass

from hierpd.reports.document import Table
from hierpd.reports.reproduction import rules
from hierpd.reports.reproduction.claims import CLAIMS, Check, Claim
from hierpd.reports.reproduction.sweeps import Sweeps
from hierpd.reports.series import group_by


@dataclass(frozen=True)
class JudgedClaim:
    number: int
    claim: Claim
    settings: dict[str, list[Check]]
    """The paper's own is the first."""

    @property
    def own_setting(self) -> str:
        return next(iter(self.settings))

    @property
    def verdict(self) -> str:
        return _overall(self.settings[self.own_setting])

    def in_words(self) -> str:
        own, *others = (
            f"{_capitalised(name)}: {_by_part(checks)}." for name, checks in self.settings.items()
        )
        elsewhere = f" Other settings follow. {' '.join(others)}" if others else ""
        return f"Claim {self.number}: {self.verdict}. “{self.claim.text}” {own}{elsewhere}"


def judge_claims(sweeps: Sweeps) -> list[JudgedClaim]:
    return [
        JudgedClaim(number, claim, group_by(claim.checks(sweeps), lambda check: check.setting))
        for number, claim in enumerate(CLAIMS, 1)
    ]


def verdicts_table(claims: Sequence[JudgedClaim]) -> Table:
    rows: list[dict[str, object]] = [
        {"no.": one.number, "claim": one.claim.text, "verdict": one.verdict}
        | {"the paper's setting": one.own_setting, "rule": one.claim.rule}
        for one in claims
    ]
    return Table("verdicts", "Verdicts", rules.OVERALL_RULE, rows)


def checks_table(claims: Sequence[JudgedClaim]) -> Table:
    rows: list[dict[str, object]] = [
        {"claim": one.number, "setting": check.setting, "part": check.part, "case": check.case}
        | check.finding._asdict()
        for one in claims
        for checks in one.settings.values()
        for check in checks
    ]
    return Table("checks", "Checks", f"Paired checks: {rules.PAIRED_RULE} Races: {rules.RACE_RULE}", rows)


def _overall(checks: Sequence[Check]) -> str:
    return rules.overall(check.finding.verdict for check in checks)


def _by_part(checks: Sequence[Check]) -> str:
    """One verdict if the checks agree, and else one for each part of the claim."""
    if len({check.finding.verdict for check in checks}) == 1:
        return _overall(checks)
    parts = []
    for part, own in group_by(checks, lambda check: check.part).items():
        counts = group_by(own, lambda check: check.finding.verdict)
        tally = ", ".join(f"{verdict} in {len(alike)} of {len(own)}" for verdict, alike in counts.items())
        parts.append(f"{part} ({tally if len(counts) > 1 else _overall(own)})")
    return "; ".join(parts)


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
