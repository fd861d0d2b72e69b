"""The paper's claims, each as checks on stored results: in the paper's own setting first, then in others."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from hierpd.experiments.results.records import Record
from hierpd.reports.reproduction import published, rules
from hierpd.reports.reproduction.races import BETAS, Duel, duels
from hierpd.reports.reproduction.rules import Judgement, beats, outruns
from hierpd.reports.reproduction.sweeps import (
    Sweeps,
    best_on_printed_grid,
    best_on_test,
    on_printed_grid,
    strongest_features,
    validated,
    validated_in_each_repeat,
)
from hierpd.reports.series import group_by, problem_of


class Check(NamedTuple):
    setting: str
    """The conditions under which it is made. Those of a claim's first check are the paper's own."""
    part: str
    """The part of the claim that it bears on."""
    case: str
    finding: Judgement


class Claim(NamedTuple):
    text: str
    checks: Callable[[Sweeps], Iterator[Check]]
    rule: str


_STRONG_AND_WEAK = [("Strong-PD-ℓ∞", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Weak-PD-ℓ1")]
_MEASURES = {"excess": "objective", "distance": "iterates"}
_CLOCKS = {"gradients": "gradients", "seconds": "time"}
_FULL, _HIERARCHIES = "full interactions", ("strong ℓ1", "strong ℓ∞")
_ON_THE_TEST_HALF = "at the λ that is best on the test halves"


def _same_objective(sweeps: Sweeps) -> Iterator[Check]:
    def problem(record: Record) -> tuple[object, ...]:
        return record.data_hash, record.lam, record.lam2, problem_of(record.config)

    for name, data in [("table1", "synthetic"), ("hiv", "HIV")]:
        shared = [fits for fits in group_by(sweeps.records(name), problem).values() if len(fits) > 1]
        setting = "on the paper's problems, with each solver tuned and alone"
        yield Check(setting, "PD agrees with FISTA and ADMM", data, rules.agree(shared))


def _weak_race(sweeps: Sweeps) -> Iterator[Check]:
    contest = published.WEAK_CONTEST
    for beta, duel in product(BETAS, duels(sweeps, contest)):
        pd, fista = duel.as_printed(contest.pd, beta), duel.as_printed(contest.rival, beta)
        for name, runs, measure in [("FISTA", (fista, pd), "excess"), ("PD", (pd, fista), "distance")]:
            is_time_only = name == "PD" and duel.features == 100  # all that the paper claims there
            for clock in ["seconds"] if is_time_only else _CLOCKS:
                part, case = f"{name} is faster in {_MEASURES[measure]}", f"{duel.data}, by {_CLOCKS[clock]}"
                yield Check(f"with the {beta} β", part, case, outruns(*runs, measure, clock))


def _strong_race(sweeps: Sweeps) -> Iterator[Check]:
    """With the printed β, Dataset100 would take both solvers millions of gradients."""
    small, large = duels(sweeps, published.STRONG_CONTEST)
    for duel, beta in [(small, "printed"), (small, "exact"), (large, "exact")]:
        yield from _against_admm(duel, beta, published.RHO)
    if (rho := small.best_rho()) != published.RHO:
        yield from _against_admm(small, "exact", rho)
    pd, admm = (small.as_printed(name, "printed") for name in (small.contest.pd, small.contest.rival))
    setting = f"as at first, but only to within {rules.COARSE_FINISH:g} of the optimum"
    for clock, cost in _CLOCKS.items():
        finding = outruns(pd, admm, "excess", clock, rules.COARSE_FINISH)
        yield Check(setting, f"PD is faster by {cost}", "in objective", finding)


def _against_admm(duel: Duel, beta: str, rho: float) -> Iterator[Check]:
    pd, admm = duel.as_printed(duel.contest.pd, beta), duel.over_rho(beta).get(rho, [])
    setting = f"on Dataset{duel.features} with the {beta} β and ρ = {rho:g}"
    for (clock, cost), (measure, what) in product(_CLOCKS.items(), _MEASURES.items()):
        yield Check(setting, f"PD is faster by {cost}", f"in {what}", outruns(pd, admm, measure, clock))
    yield Check(setting, "PD stays closer to symmetry", "along the run", rules.stays_more_symmetric(pd, admm))


def _synthetic(sweeps: Sweeps) -> Iterator[Check]:
    parts = {
        "strong beats weak": _STRONG_AND_WEAK,
        "r = 1 beats r = ∞": [("Weak-PD-ℓ1", "Weak-PD-ℓ∞"), ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")],
        "strong r = 1 beats the baselines": [("Strong-PD-ℓ1", "SVR-ℓ2"), ("Strong-PD-ℓ1", "SVR-ℓ1")],
    }
    fine = {"strong r = 1 beats the lasso": [("Strong-PD-ℓ1", "Lasso, fine grid")]}
    for setting, protocol, compared in [
        ("under the inferred protocol", "inferred", parts),
        ("against a lasso with as fine a grid", "inferred", fine),
        ("under the printed protocol", "printed", parts),
    ]:
        for part, pairs in compared.items():
            for (features, data), pair in product(published.SYNTHETIC.items(), pairs):
                ours, rival = (validated(sweeps.synthetic(features, name, protocol)) for name in pair)
                yield Check(
                    setting, part, f"{data}: {' against '.join(pair)}", beats(ours, rival, "test_mse")
                )


def _hiv(sweeps: Sweeps) -> Iterator[Check]:
    check = partial(Check, "on random halves, with λ as the paper picks it")
    for features, expected in published.HIV_STRONGEST.items():
        for pair in _STRONG_AND_WEAK:
            ours, rival = (best_on_test(sweeps.hiv(features, name)) for name in pair)
            case = f"N = {features}: {' against '.join(pair)}"
            yield check("strong beats weak", case, beats(ours, rival, "test_mse"))
        strong = {name: sweeps.hiv_as_published(features, name) for name in ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")}
        for name, point in strong.items():
            finding = rules.MISSING
            if point:
                finding = rules.in_most_repeats(strongest_features(point)[expected], len(point.records))
            yield check("the strongest features", f"N = {features}: {expected} under {name}", finding)
        l1, linf = strong.values()
        yield check("r = 1 gives the sparser Θ", f"N = {features}", beats(l1, linf, "theta_share"))


_WITH_VALIDATION = [
    (f"split by {split}, at the weights that validation picks", split, validated_in_each_repeat)
    for split in ("rows", "subjects")
]


def _parkinson(sweeps: Sweeps) -> Iterator[Check]:
    own = "split by rows, at each model's best weights on the test rows", "rows", best_on_printed_grid
    parts = [*((f"hierarchy beats {_FULL}", (name, _FULL)) for name in _HIERARCHIES)]
    parts.append((f"{_FULL} beat main effects", (_FULL, "main effects")))
    for (setting, split, pick), (part, pair) in product([own, *_WITH_VALIDATION], parts):
        ours, rival = (pick(sweeps.parkinson(split, name)) for name in pair)
        yield Check(setting, part, " against ".join(pair), beats(ours, rival, "test_accuracy"))


def _admm(sweeps: Sweeps) -> Iterator[Check]:
    contest, own = (
        published.STRONG_CONTEST,
        "with the exact β, and ADMM's errors on Dataset100 where hierNet would stop",
    )
    duel = duels(sweeps, contest)[0]
    yield Check(own, "it is very sensitive to ρ", duel.data, rules.is_sensitive(duel.over_rho("exact")))
    converged = "with a converged, adaptive ADMM"
    for setting, sweep, features in [
        (own, "stopped-admm", 100),
        ("on Dataset30, where the paper finds it close to PD", "stopped-admm", 30),
        (converged, "table1", 30),
        (converged, "table1", 100),
    ]:
        admm, pd = (
            sweeps.find(sweep, features=features, solver="admm"),
            sweeps.synthetic(features, contest.pd),
        )
        largest = admm.points[0] if admm else None
        exact = pd.at(largest.lam) if pd and largest else None
        case = published.SYNTHETIC[features] + (f", λ = {largest.lam:g}" if largest else "")
        finding = beats(exact, largest, "test_mse", rules.MATERIAL_SHARE)
        yield Check(setting, "its errors grow at large λ", f"{case}: PD against ADMM", finding)


def _hiv_norms(sweeps: Sweeps) -> Iterator[Check]:
    pair = ("Strong-PD-ℓ1", "Strong-PD-ℓ∞")
    ours, rival = (best_on_test(sweeps.hiv(240, name)) for name in pair)
    setting = f"under strong hierarchy, {_ON_THE_TEST_HALF}"
    yield Check(setting, "r = 1 beats r = ∞", " against ".join(pair), beats(ours, rival, "test_mse"))


def _overfitting(sweeps: Sweeps) -> Iterator[Check]:
    own = "split by rows, as a mean over the paper's grid of weights", "rows", on_printed_grid
    for (setting, split, pick), name in product([own, *_WITH_VALIDATION], _HIERARCHIES):
        strong, full = (pick(sweeps.parkinson(split, model)) for model in (name, _FULL))
        lower, higher = beats(full, strong, "train_accuracy"), beats(strong, full, "test_accuracy")
        yield Check(setting, "its training accuracy is lower", f"{_FULL} against {name}", lower)
        yield Check(setting, "its test accuracy is higher", f"{name} against {_FULL}", higher)


CLAIMS = [
    Claim(
        "Solvers of the same problem reach the same objective.",
        _same_objective,
        "Their objectives differ by no more than tol, relative, in every fit.",
    ),
    Claim(
        "On weak ℓ∞, FISTA is faster in objective and PD is faster in iterates.",
        _weak_race,
        "Races by gradients and by time. On Dataset100 the paper claims PD's lead in time only.",
    ),
    Claim(
        "On strong ℓ1, PD beats ADMM in iterations and in time, and stays closer to symmetry.",
        _strong_race,
        "Races by gradients and by time. Symmetry compares the largest distance along each run. The printed "
        "β is not run on Dataset100, where it would take millions of gradients.",
    ),
    Claim(
        "On the synthetic data strong beats weak, r = 1 beats r = ∞, and strong r = 1 beats both baselines.",
        _synthetic,
        "Paired test MSE, at the λ that validation picks.",
    ),
    Claim(
        "On HIV strong beats weak, bin 19 and position 184 are strongest, and r = 1 gives the sparser Θ.",
        _hiv,
        f"Paired test MSE {_ON_THE_TEST_HALF}; the rest at the published λ. The strongest feature has the "
        "largest sum of absolute coefficients in v and its row of Θ, and must be so in most splits.",
    ),
    Claim(
        "On Parkinson, hierarchy beats full interactions, which beat main effects.",
        _parkinson,
        "Paired test accuracy. The best on the test rows is the best of 36 fits with interactions and of 6 "
        "without, which favours interactions.",
    ),
    Claim(
        "ADMM's convergence is very sensitive to ρ, and its errors grow at large λ.",
        _admm,
        f"{rules.SENSITIVITY_RULE} Every method's error grows with λ, so ADMM's must be over "
        f"{rules.MATERIAL_SHARE:.0%} above PD's at the largest λ. It has the paper's ρ = {published.RHO}. "
        "The paper gives no stopping rule, so we take hierNet's default of 100 outer iterations.",
    ),
    Claim("On HIV with N = 240, r = 1 is slightly better than r = ∞.", _hiv_norms, "Paired test MSE."),
    Claim(
        "On Parkinson, hierarchy overfits less than full interactions: its training accuracy is lower, and "
        "its test accuracy higher.",
        _overfitting,
        "Paired accuracy.",
    ),
]
