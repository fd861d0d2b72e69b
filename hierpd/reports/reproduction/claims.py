"""The paper's claims, each as checks on stored results."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from hierpd.experiments.records import Record
from hierpd.reports.document import Table
from hierpd.reports.figures.convergence import FLOOR
from hierpd.reports.reproduction import published, rules
from hierpd.reports.reproduction.rules import Finding, beats, outruns
from hierpd.reports.reproduction.sweeps import Sweeps, best_on_test, strongest_features, validated
from hierpd.reports.series import group_by

Checks = Iterator[tuple[str, str, Finding]]
"""What is checked, on which data, and what was found."""

_STRONG_AND_WEAK = [("Strong-PD-ℓ∞", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Weak-PD-ℓ1")]
_MEASURES = {"excess": "objective", "distance": "iterates"}
_CLOCKS = {"iteration": "iterations", "seconds": "time"}


def _same_objective(sweeps: Sweeps) -> Checks:
    for name, data in {"table1": "synthetic", "hiv": "HIV"}.items():
        records = sweeps.results[name].records if name in sweeps.results else []
        problems = group_by(records, lambda record: record.key("solver", "rho")).values()
        shared = [group for group in problems if len(group) > 1]
        finding = rules.MISSING
        if shared and all(record.done for group in shared for record in group):
            objectives = [[record.objective for record in group] for group in shared]
            worst, tol = max(1 - min(both) / max(both) for both in objectives), shared[0][0].config["tol"]
            evidence = f"over {len(shared)} problems they differ by at most {worst:.1e}; tol is {tol:g}"
            finding = Finding(rules.HOLDS if worst <= tol else rules.FAILS, evidence)
        yield "PD agrees with FISTA and with ADMM", data, finding


def _as_printed(sweeps: Sweeps, features: int, method: str) -> Record | None:
    series = sweeps.find("convergence", features=features, mode="paper", **published.METHODS[method])
    return series.points[0].records[0] if series else None


def _weak_race(sweeps: Sweeps) -> Checks:
    for features, data in published.SYNTHETIC.items():
        pd, fista = (_as_printed(sweeps, features, name) for name in ("Weak-PD-ℓ∞", "Weak-FISTA-ℓ∞"))
        for clock, cost in _CLOCKS.items():
            yield f"FISTA's objective is faster, in {cost}", data, outruns(fista, pd, "excess", clock)
        # The paper itself finds PD's iterates slower by iterations on the larger set, so only time counts.
        yield "PD's iterates are faster, in time", data, outruns(pd, fista, "distance", "seconds")


def _strong_race(sweeps: Sweeps) -> Checks:
    for features, data in published.SYNTHETIC.items():
        pd, admm = (_as_printed(sweeps, features, name) for name in ("Strong-PD-ℓ1", "Strong-ADMM-ℓ1"))
        for (measure, what), (clock, cost) in product(_MEASURES.items(), _CLOCKS.items()):
            yield f"PD is faster in {what}, by {cost}", data, outruns(pd, admm, measure, clock)
        finding = rules.MISSING
        if pd and admm:
            a, b = pd.trace["asymmetry"].max(), admm.trace["asymmetry"].max()
            verdict = rules.NOISE if abs(a - b) < FLOOR else rules.HOLDS if a < b else rules.FAILS
            finding = Finding(verdict, f"at most {a:.3g} against {b:.3g}")
        yield "PD stays closer to symmetry", data, finding


def _synthetic(sweeps: Sweeps) -> Checks:
    pairs = [*_STRONG_AND_WEAK, ("Weak-PD-ℓ1", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")]
    pairs += [("Strong-PD-ℓ1", baseline) for baseline in ("SVR-ℓ2", "SVR-ℓ1", "Lasso, fine grid")]
    for (features, data), pair in product(published.SYNTHETIC.items(), pairs):
        ours, rival = (validated(sweeps.synthetic(features, name)) for name in pair)
        yield " beats ".join(pair), data, beats(ours, rival, "test_mse")


def _hiv(sweeps: Sweeps) -> Checks:
    for features, expected in published.HIV_STRONGEST.items():
        data = f"HIV, N = {features}"
        for pair in _STRONG_AND_WEAK:
            ours, rival = (best_on_test(sweeps.hiv(features, name)) for name in pair)
            yield " beats ".join(pair), data, beats(ours, rival, "test_mse")
        strong = {name: sweeps.hiv_as_published(features, name) for name in ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")}
        for name, point in strong.items():
            finding = rules.MISSING
            if point:
                finding = rules.in_every_repeat(strongest_features(point)[expected], len(point.records))
            yield f"{expected} is strongest for {name}", data, finding
        l1, linf = strong.values()
        yield "r = 1 has fewer non-zeros in Θ", data, beats(l1, linf, "theta_share")


def _parkinson(sweeps: Sweeps) -> Checks:
    full = "full interactions"
    for split, pair in product(
        ("rows", "subjects"), [("strong ℓ1", full), ("strong ℓ∞", full), (full, "main effects")]
    ):
        ours, rival = (validated(sweeps.parkinson(split, name)) for name in pair)
        yield " ahead of ".join(pair), f"Parkinson, by {split}", beats(ours, rival, "test_accuracy")


class Claim(NamedTuple):
    text: str
    checks: Callable[[Sweeps], Checks]
    rule: str


CLAIMS = [
    Claim(
        "Solvers of the same problem reach the same objective.",
        _same_objective,
        "The tuned solvers' objectives differ by no more than tol, relative, at every λ and repeat.",
    ),
    Claim(
        "On weak ℓ∞, FISTA is faster in objective and PD is faster in iterates.",
        _weak_race,
        "A race, as defined under Checks.",
    ),
    Claim(
        "On strong ℓ1, PD beats ADMM in iterations and in time, and stays closer to symmetry.",
        _strong_race,
        "A race, counting ADMM's outer iterations. Symmetry compares the largest distance along each run; "
        "a difference under 1e-12 is noise.",
    ),
    Claim(
        "On the synthetic data strong beats weak, r = 1 beats r = ∞, and strong r = 1 beats both baselines.",
        _synthetic,
        "Paired test MSE, at the λ that validation picks.",
    ),
    Claim(
        "On HIV strong beats weak, bin 19 and position 184 are strongest, and r = 1 gives the sparser Θ.",
        _hiv,
        "Paired test MSE at the λ that is best on the test half, as in the paper; the rest at the published "
        "λ. The strongest feature has the largest sum of absolute coefficients in v and its row of Θ: that "
        "holds if so in every split, and does not if in under half. Sparsity is paired.",
    ),
    Claim(
        "On Parkinson, hierarchy beats full interactions, which beat main effects.",
        _parkinson,
        "Paired test accuracy, at the weights that validation picks.",
    ),
]


def claim_tables(sweeps: Sweeps) -> tuple[Table, Table]:
    """The verdicts, and the checks behind them."""
    verdicts: list[dict[str, object]] = []
    checks: list[dict[str, object]] = []
    for number, claim in enumerate(CLAIMS, 1):
        found = list(claim.checks(sweeps))
        tally = Counter(finding.verdict for _, _, finding in found)
        counts = "; ".join(f"{verdict}: {count}" for verdict, count in sorted(tally.items()))
        verdict = rules.overall(tally)
        verdicts.append(
            {"no.": number, "claim": claim.text, "verdict": verdict, "checks": counts, "rule": claim.rule}
        )
        checks += [{"claim": number, "check": what, "data": data} | f._asdict() for what, data, f in found]
    how = f"Paired checks: {rules.PAIRED_RULE} Races: {rules.RACE_RULE}"
    return Table("verdicts", "Verdicts", rules.OVERALL_RULE, verdicts), Table("checks", "Checks", how, checks)
