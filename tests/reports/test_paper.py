import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hierpd
from hierpd.experiments.config import builtin
from hierpd.experiments.config.experiment import read_experiment
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.reports import output
from hierpd.reports.figures.canvas import render
from hierpd.reports.reproduction import published, rules, sweeps
from hierpd.reports.reproduction.claims import Check, Claim
from hierpd.reports.reproduction.verdicts import JudgedClaim
from scripts import reproduce_paper


def point(metric, values, status="converged"):
    records = [Record({"tol": 1}, k, "", "", status, metrics={metric: x}) for k, x in enumerate(values)]
    return GridPoint(1, None, records)


def test_the_paired_rule_is_the_paired_t_test():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(100):
        a = rng.normal(size=5)
        b = a + rng.normal(rng.normal(), size=5)
        test = stats.ttest_rel(a, b)
        lower = rules.NOISE if test.pvalue > 0.05 else rules.HOLDS if test.statistic < 0 else rules.FAILS
        assert rules.beats(point("test_mse", a), point("test_mse", b), "test_mse").verdict == lower
        assert rules.beats(point("accuracy", b), point("accuracy", a), "accuracy").verdict == lower
        seen.add(lower)
    assert len(seen) == 3
    assert rules.beats(point("mse", a, "max_iter"), point("mse", b), "mse").verdict == rules.NOT_RUN


def runs(pace, excesses, rho=1):
    """One run for each pace, as for several draws of the data."""
    steps, excess = np.arange(len(excesses)), np.array(excesses, float)
    trace = {"excess": 5 * excess, "objective": 5 + 5 * excess}
    return [Record({"rho": rho}, 0, "", "", trace=trace | {"gradients": each * steps}) for each in pace]


ARRIVES, STOPS = [10, 1e-7, 0], [10, 1]


@pytest.mark.parametrize(
    ("paces", "rival", "verdict"),
    [
        ([2, 3], ARRIVES, rules.HOLDS),
        ([2, 3], STOPS, rules.HOLDS),
        ([2, 1], ARRIVES, rules.NOISE),
        ([2, 0.5], ARRIVES, rules.NOISE),
        ([2, 1], STOPS, rules.UNDECIDED),
        ([0.5, 0.5], STOPS, rules.UNDECIDED),
        ([0.5, 0.5], ARRIVES, rules.FAILS),
    ],
)
def test_a_race_is_won_in_every_draw_and_a_run_that_stops_short_bounds_its_cost(paces, rival, verdict):
    finding = rules.outruns(runs([1, 1], ARRIVES), runs(paces, rival), "excess", "gradients")
    assert (finding.verdict, "over" in finding.evidence) == (verdict, rival is STOPS)


@pytest.mark.parametrize(
    ("pace", "other", "verdict"),
    [
        (10, ARRIVES, rules.HOLDS),
        (10, STOPS, rules.HOLDS),
        (9, ARRIVES, rules.FAILS),
        (9, STOPS, rules.UNDECIDED),
    ],
)
def test_sensitivity_needs_a_factor_of_ten(pace, other, verdict):
    assert rules.is_sensitive({1: runs([1], ARRIVES), 9: runs([pace], other)}).verdict == verdict


def test_equal_errors_are_not_materially_apart():
    errors = np.array([1.0, 2, 3])
    for worse, verdict in [(errors, rules.FAILS), (1.01 * errors, rules.NOISE), (errors + 1, rules.HOLDS)]:
        assert rules.beats(point("mse", errors), point("mse", worse), "mse", 0.01).verdict == verdict


def test_a_claim_takes_its_verdict_from_the_papers_own_setting():
    def check(setting, part, verdict):
        return Check(setting, part, "", rules.Judgement(verdict, ""))

    settings = {
        "as printed": [check("as printed", "a", rules.HOLDS), check("as printed", "b", rules.NOISE)],
        "tuned": [check("tuned", "a", rules.FAILS)],
    }
    assert JudgedClaim(3, Claim("So.", None, ""), settings).in_words() == (
        "Claim 3: within noise. “So.” As printed: a (holds); b (within noise). Other settings follow. Tuned: "
        "does not hold."
    )


def test_solvers_that_shared_the_finishing_step_prove_no_agreement():
    alone = Record({"tol": 1e-5}, 0, "", "", "converged", solver_used="pd", objective=1, warm_started=False)
    assert rules.agree([[alone, replace(alone, objective=1 + 1e-6)]]).verdict == rules.HOLDS
    assert rules.agree([[alone, replace(alone, objective=1 + 1e-4)]]).verdict == rules.FAILS
    assert rules.agree([[alone, replace(alone, solver_used="pd+active-set")]]).verdict == rules.UNDECIDED


@pytest.mark.filterwarnings("ignore:.* has no sweep")
def test_every_built_in_config_that_names_a_first_order_solver_runs_it_alone():
    options = [config.options() for name in builtin.configs() for config in read_experiment(name).grid()]
    named = [each for each in options if each.solver_traits.is_first_order and not each.is_as_printed]
    assert named
    assert all(each.runs_alone for each in named)


def test_how_checks_add_up():
    assert rules.overall([rules.HOLDS, rules.NOISE, rules.FAILS]) == rules.FAILS
    assert rules.overall([rules.UNDECIDED, rules.NOISE]) == rules.UNDECIDED
    assert rules.overall([rules.HOLDS, rules.NOISE]) == rules.NOISE
    assert rules.overall([rules.HOLDS, rules.NOT_RUN]) == rules.NOT_RUN
    verdicts = [rules.in_most_repeats(hits, 20).verdict for hits in (15, 14, 5)]
    assert verdicts == [rules.HOLDS, rules.NOISE, rules.FAILS]


def test_the_full_configs_have_every_published_row():
    shipped = {name.removeprefix("paper/") for name in builtin.configs() if name.startswith("paper/")}
    assert shipped == set(sweeps.NAMES) == set(reproduce_paper.CONFIGS)
    grid = [config.as_dict() for config in read_experiment("paper/table1").grid()]
    for (features, method), row in published.TABLE_1.items():
        lam = row.lam * published.WEIGHT_PER_PRINTED_LAMBDA.get(method, 1)
        wanted = published.METHODS[method] | {"lambda": lam, "repeats": 40}
        assert any(wanted.items() <= c.items() and c["dataset"]["features"] == features for c in grid)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Shared, so that the synthetic cells are solved once."""
    return tmp_path_factory.mktemp("paper")


def reproduce(out, capsys):
    status = reproduce_paper.main(["--reduced", "--jobs", "1", "--out", str(out)])
    return status, *capsys.readouterr()


def skip_drawing(monkeypatch, but=None):
    monkeypatch.setattr(output, "render", lambda draw, kind: render(draw, kind) if kind == but else b"")


def test_without_the_data_files_it_does_the_rest_and_fails(out, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HIERPD_DATA", str(tmp_path))  # conftest.py has taken away the addresses
    skip_drawing(monkeypatch)
    for earlier in [*out.glob("sweep-hiv-*"), *out.glob("sweep-parkinson-*")]:
        earlier.unlink()
    status, _, said = reproduce(out, capsys)
    assert status == 1
    for name in ("NRTI_DATA.txt", "train_data.txt"):
        assert f"hierpd data add {name}" in said
        assert f"hierpd data add {name}" in (out / "report.html").read_text()
    assert list(pd.read_csv(out / "verdicts.csv").verdict == rules.NOT_RUN) == [1, 0, 0, 0, 1, 1, 0, 1, 1]
    assert pd.read_csv(out / "table1-validated.csv").test.notna().sum() == 18


def test_the_reduced_reproduction_end_to_end(out, real_data, monkeypatch, capsys):
    skip_drawing(monkeypatch, but="png")
    assert reproduce(out, capsys)[0] == 0
    drawn = {
        int(file.name.split("-")[1]) for file in out.glob("figure-*.png") if file.stat().st_size > 10_000
    }
    text = (out / "report.md").read_text()
    assert drawn == set(map(int, re.findall(r"Figure (\d+) of the paper", text))) == set(range(2, 11))
    assert re.search(r"of 16 test errors .* inferred .* Under the printed protocol 0 of", text)
    assert re.findall(r"Claim (\d): ", text.partition("##")[0]) == list("123456789")
    assert "Split by subject" in text.partition("##")[0]
    assert rules.NOT_RUN not in set(pd.read_csv(out / "checks.csv").verdict)
    for name in ("table1", "hiv"):
        for method, solver in pd.read_csv(out / f"{name}.csv")[["method", "solved by"]].dropna().to_numpy():
            assert method.startswith("SVR") or solver == f"{method.split('-')[1]} alone"
    assert pd.read_csv(out / "verdicts.csv").verdict[0] == rules.HOLDS
    assert str(Path(out).parent) not in (out / "report.html").read_text()

    cells = hierpd.load_sweep(next(out.glob("sweep-table1-????????.h5")))
    own = cells.query("data == 'Dataset30-345' and solver_used == 'fista' and `lambda` == 14").test_mse
    row = pd.read_csv(out / "table1.csv").set_index(["data", "method"]).loc["Dataset30-345", "Weak-FISTA-ℓ∞"]
    assert (row["published test"], row["test"]) == pytest.approx((0.602, own.mean()))
    assert row["off by"] == pytest.approx((own.mean() - 0.602) / 0.057, abs=0.005)

    skip_drawing(monkeypatch)
    status, printed, _ = reproduce(out, capsys)
    assert (status, re.findall(r"(\d+) solved", printed)) == (0, ["0"] * len(sweeps.NAMES))
