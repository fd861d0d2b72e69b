"""The paper's claims, each as checks on stored results."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.reports.document import Table
from hierpd.reports.reproduction import published, rules
from hierpd.reports.reproduction.races import BETAS, Race, races
from hierpd.reports.reproduction.rules import Judgement, beats, outruns
from hierpd.reports.reproduction.sweeps import PROTOCOLS, Sweeps, best_on_test, strongest_features, validated
from hierpd.reports.series import Series, group_by, problem_of


class Check(NamedTuple):
    setting: str
    """The conditions under which it is made. Each setting of a claim also gets a verdict."""
    question: str
    data: str
    finding: Judgement


_STRONG_AND_WEAK = [("Strong-PD-ℓ∞", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Weak-PD-ℓ1")]
_MEASURES = {"excess": "objective", "distance": "iterates"}
_CLOCKS = {"gradients": "gradients", "seconds": "time"}
_FULL, _HIERARCHIES = "full interactions", ("strong ℓ1", "strong ℓ∞")


def _same_objective(sweeps: Sweeps) -> Iterator[Check]:
    def problem(record: Record) -> tuple[object, ...]:
        return record.data_hash, record.lam, record.lam2, problem_of(record.config)

    for name, data, rivals in [
        ("table1", "synthetic", "FISTA and with ADMM"),
        ("hiv", "HIV", "FISTA and with ADMM"),
        ("parkinson", "Parkinson", "the automatic solver"),
    ]:
        shared = [fits for fits in group_by(sweeps.records(name), problem).values() if len(fits) > 1]
        yield Check(data, f"PD agrees with {rivals}", data, rules.agree(shared))


def _weak_race(sweeps: Sweeps) -> Iterator[Check]:
    contest = published.WEAK_CONTEST
    for race, beta in product(races(sweeps, contest), BETAS):
        pd, fista = race.as_printed(contest.pd, beta), race.as_printed(contest.rival, beta)
        for name, runners, measure in [("FISTA", (fista, pd), "excess"), ("PD", (pd, fista), "distance")]:
            for clock, cost in _CLOCKS.items():
                question = f"{name} is faster in {_MEASURES[measure]}, by {cost}"
                yield Check(_setting(race, beta), question, race.data, outruns(*runners, measure, clock))


def _strong_race(sweeps: Sweeps) -> Iterator[Check]:
    contest = published.STRONG_CONTEST
    for race, beta in product(races(sweeps, contest), BETAS):
        pd = race.as_printed(contest.pd, beta)
        rivals = {f"ρ = {published.RHO}": race.as_printed(contest.rival, beta)}
        if (best := race.at_best_rho(beta)) and best.config["rho"] != published.RHO:
            rivals[f"best ρ = {best.config['rho']:g}"] = best
        for rho, admm in rivals.items():
            setting = f"{_setting(race, beta)}, {rho}"
            for (measure, what), (clock, cost) in product(_MEASURES.items(), _CLOCKS.items()):
                finding = outruns(pd, admm, measure, clock)
                yield Check(setting, f"PD is faster in {what}, by {cost}", race.data, finding)
            yield Check(
                setting, "PD stays closer to symmetry", race.data, rules.stays_more_symmetric(pd, admm)
            )


def _setting(race: Race, beta: str) -> str:
    return f"Dataset{race.features}, {beta} β"


def _synthetic(sweeps: Sweeps) -> Iterator[Check]:
    pairs = [*_STRONG_AND_WEAK, ("Weak-PD-ℓ1", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")]
    pairs += [("Strong-PD-ℓ1", baseline) for baseline in ("SVR-ℓ2", "SVR-ℓ1", "Lasso, fine grid")]
    for protocol, (features, data), pair in product(PROTOCOLS, published.SYNTHETIC.items(), pairs):
        ours, rival = (validated(sweeps.synthetic(features, name, protocol)) for name in pair)
        yield Check(f"{protocol} protocol", " beats ".join(pair), data, beats(ours, rival, "test_mse"))


def _hiv(sweeps: Sweeps) -> Iterator[Check]:
    for features, expected in published.HIV_STRONGEST.items():
        data = f"HIV, N = {features}"
        for pair in _STRONG_AND_WEAK:
            ours, rival = (best_on_test(sweeps.hiv(features, name)) for name in pair)
            yield Check("strong against weak", " beats ".join(pair), data, beats(ours, rival, "test_mse"))
        strong = {name: sweeps.hiv_as_published(features, name) for name in ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")}
        for name, point in strong.items():
            finding = rules.MISSING
            if point:
                finding = rules.in_every_repeat(strongest_features(point)[expected], len(point.records))
            yield Check("strongest feature", f"{expected} is strongest for {name}", data, finding)
        l1, linf = strong.values()
        yield Check("sparsity", "r = 1 has fewer non-zeros in Θ", data, beats(l1, linf, "theta_share"))


def _parkinson(sweeps: Sweeps) -> Iterator[Check]:
    pairs = [*((name, _FULL) for name in _HIERARCHIES), (_FULL, "main effects")]
    for split, pair in product(("rows", "subjects"), pairs):
        ours, rival = (validated(sweeps.parkinson(split, name)) for name in pair)
        yield Check(f"by {split}", " ahead of ".join(pair), "Parkinson", beats(ours, rival, "test_accuracy"))


def _admm(sweeps: Sweeps) -> Iterator[Check]:
    contest = published.STRONG_CONTEST
    for race in races(sweeps, contest):
        finding = rules.is_sensitive(race.over_rho("exact"))
        yield Check(f"ρ on {_setting(race, 'exact')}", "ADMM is very sensitive to ρ", race.data, finding)
    both = (contest.pd, contest.rival)
    curves = {data: [sweeps.synthetic(n, name) for name in both] for n, data in published.SYNTHETIC.items()}
    curves |= {f"HIV, N = {n}": [sweeps.hiv(n, name) for name in both] for n in published.HIV_BIN_SIZES}
    for data, series in curves.items():
        pd, admm = (one.points[0] if one else None for one in series)
        question = "PD's test MSE beats ADMM's at the largest λ" + (f", {pd.lam:g}" if pd else "")
        yield Check("errors at large λ", question, data, rules.beats_materially(pd, admm, "test_mse"))


def _hiv_norms(sweeps: Sweeps) -> Iterator[Check]:
    pair = ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")
    ours, rival = (best_on_test(sweeps.hiv(240, name)) for name in pair)
    yield Check("strong hierarchy", " beats ".join(pair), "HIV, N = 240", beats(ours, rival, "test_mse"))


def _over_the_grid(series: Series | None) -> GridPoint | None:
    """Every fit on the paper's grid, as one point."""
    if series is None:
        return None
    printed = set(published.TABLE_2_LAMBDAS)
    return GridPoint(0, None, [fit for fit in series.records if {fit.lam, fit.lam2} <= printed])


def _overfitting(sweeps: Sweeps) -> Iterator[Check]:
    choices = {"validated weights": validated, "mean over the grid": _over_the_grid}
    for split, (choice, pick), name in product(("rows", "subjects"), choices.items(), _HIERARCHIES):
        strong, full = (pick(sweeps.parkinson(split, model)) for model in (name, _FULL))
        setting = f"by {split}, {choice}"
        finding = beats(full, strong, "train_accuracy")
        yield Check(setting, f"{_FULL} ahead of {name} on training rows", "Parkinson", finding)
        finding = beats(strong, full, "test_accuracy")
        yield Check(setting, f"{name} ahead of {_FULL} on test rows", "Parkinson", finding)


class Claim(NamedTuple):
    text: str
    checks: Callable[[Sweeps], Iterator[Check]]
    rule: str


CLAIMS = [
    Claim(
        "Solvers of the same problem reach the same objective.",
        _same_objective,
        "Tuned and each alone, their objectives differ by no more than tol, relative, in every fit.",
    ),
    Claim(
        "On weak ℓ∞, FISTA is faster in objective and PD is faster in iterates.",
        _weak_race,
        "Races by gradients and by time. On Dataset100 the paper claims PD's lead in time only.",
    ),
    Claim(
        "On strong ℓ1, PD beats ADMM in iterations and in time, and stays closer to symmetry.",
        _strong_race,
        "Races by gradients and by time, at the paper's ρ and at the best that was tried. Symmetry compares "
        "the largest distance along each run; a difference under 1e-12 is noise.",
    ),
    Claim(
        "On the synthetic data strong beats weak, r = 1 beats r = ∞, and strong r = 1 beats both baselines.",
        _synthetic,
        "Paired test MSE, at the λ that validation picks, under each protocol.",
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
    Claim(
        "ADMM's convergence is very sensitive to ρ, and its errors grow at large λ.",
        _admm,
        f"{rules.SENSITIVITY_RULE} Errors are those of converged fits, against PD's, since every method's "
        f"error grows with λ. {rules.WORSE_RULE}",
    ),
    Claim(
        "On HIV with N = 240, r = 1 is slightly better than r = ∞.",
        _hiv_norms,
        "Paired test MSE at the λ that is best on the test half, as in the paper.",
    ),
    Claim(
        "On Parkinson, hierarchy overfits less than full interactions: its training accuracy is lower, and "
        "its test accuracy higher.",
        _overfitting,
        "Paired accuracy, at the weights that validation picks and as a mean over the paper's grid of them.",
    ),
]


def claim_tables(sweeps: Sweeps) -> tuple[Table, Table, Table]:
    """The verdict on each claim, that in each of its settings, and the checks behind them."""
    verdicts: list[dict[str, object]] = []
    settings: list[dict[str, object]] = []
    checks: list[dict[str, object]] = []
    for number, claim in enumerate(CLAIMS, 1):
        found = list(claim.checks(sweeps))
        verdicts.append({"no.": number, "claim": claim.text} | _tally(found) | {"rule": claim.rule})
        for setting, own in group_by(found, lambda check: check.setting).items():
            settings.append({"claim": number, "setting": setting} | _tally(own))
        for setting, question, data, finding in found:
            checks.append(
                {"claim": number, "setting": setting, "check": question, "data": data} | finding._asdict()
            )
    how = f"Paired checks: {rules.PAIRED_RULE} Races: {rules.RACE_RULE}"
    return (
        Table("verdicts", "Verdicts", rules.OVERALL_RULE, verdicts),
        Table(
            "settings", "Verdicts by setting", "A claim may hold in one setting and not in another.", settings
        ),
        Table("checks", "Checks", how, checks),
    )


def _tally(checks: list[Check]) -> dict[str, object]:
    counts = Counter(check.finding.verdict for check in checks)
    listed = "; ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items()))
    return {"verdict": rules.overall(counts), "checks": listed}
