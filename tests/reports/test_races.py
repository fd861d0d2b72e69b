"""Races, phase diagrams and comparisons of files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hierpd
from hierpd.experiments.results.results_file import load_results
from hierpd.reports.race import race_among
from hierpd.reports.reading import read_document
from tests.reports.helpers import SMALL, drawn, legend, sweep

IDLERS = """
import hierpd

@hierpd.register_solver("idle", replace=True)
def idle(problem):
    while True:
        yield problem.zero()

@hierpd.register_solver("quitter", replace=True)
def quitter(problem):
    yield problem.zero()
"""


@pytest.mark.parametrize(("idler", "tol"), [("idle", 1e-6), ("quitter", 0)])
def test_a_solver_that_does_nothing_comes_last_in_every_table_and_figure(cli, idler, tol):
    """It is listed first, and one λ is so large that doing nothing solves it."""
    Path("idlers.py").write_text(IDLERS)
    data = "dataset.samples: [30, 40], dataset.correlation: [0, 0.5]"
    keys = f"solver: [{idler}, fista], lambda: [1e9, 8], {data}"
    outcome = sweep(cli, f"tol: {tol}\nmax_iter: 600\nsweep: {{{keys}}}", "--plugin", "idlers.py")
    ranking = outcome.out.partition("Solvers, best first")[2].splitlines()
    assert ranking[4].split() == [f"{idler},", "plug-in", "0", "of", "4", "all", "terms"]

    document = read_document()[0]
    tables = {table.name: pd.DataFrame(table.texts(), columns=table.columns) for table in document.tables}
    solvers = tables.pop("solvers")
    assert list(solvers.iloc[-1][:4]) == [f"{idler}, plug-in", "0 of 4", "", ""]
    assert solvers.solved[0] == "4 of 4"
    for name in ("summary", "phase", "grid"):
        is_idle = tables[name].method.str.contains(idler)
        assert is_idle.is_monotonic_increasing, name
        assert is_idle.any()
    assert (tables["summary"]["pair precision"][-4:] == "").all()
    assert not tables["terms"].method.str.contains(idler).any()

    first_of_each_kind = {picture.name.split("-")[0]: picture for picture in reversed(document.pictures)}
    figures = {kind: picture.draw() for kind, picture in first_of_each_kind.items()}
    for kind in ("profile", "by", "error", "convergence"):
        assert idler in legend(figures[kind])[-1], kind
    assert not figures["profile"].axes[0].lines[-1].get_ydata().any()
    assert idler in figures["comparison"].axes[0].get_yticklabels()[-1].get_text()
    assert idler in figures["phase"].axes[1].get_title()
    assert figures["phase"].axes[1].collections[0].get_array().mask.all()
    for ax in figures["by"].axes[1:]:
        own = [line.get_ydata() for line in ax.lines if idler in line.get_label()]
        assert np.isnan(own).all(), ax.get_ylabel()
    lines = [line for figure in figures.values() for ax in figure.axes for line in ax.lines]
    assert len({line.get_color() for line in lines if idler in line.get_label()}) == 1


def test_the_profile_and_the_table_follow_from_the_cells(cli):
    sweep(cli, "lambda: 4\nrepeats: 3\nsweep: {solver: [pd, fista, active-set], constraint: [weak, strong]}")
    cells = hierpd.load_sweep()
    assert cells.finishing_steps.sum() == 0
    gradients = cells.pivot_table("gradients", ["constraint", "repeat"], "solver")[["pd", "fista"]]
    ratios = gradients.div(gradients.min(axis=1), axis=0)
    lines = drawn("profile-gradients").axes[0].lines
    assert len(lines) == 2
    for line in lines:
        own = ratios[line.get_label().partition(",")[0].lower()]
        assert "tuned: working sets, acceleration. Solved 6 of 6" in line.get_label()
        assert list(line.get_ydata()) == [(own <= factor).mean() for factor in line.get_xdata()]

    document = read_document()[0]
    assert [one.name for one in document.figures] == [
        "profile-gradients",
        "profile-time",
        "convergence-weak-l1",
    ]
    assert cli("report", "--out", "out").status == 0
    table = pd.read_csv("out/solvers.csv", index_col="solver")
    assert list(table.loc["PD, tuned"][:3]) == [6, 6, gradients.pd.median()]
    assert np.isnan(table.gradients["active-set, tuned"])
    assert table.seconds.is_monotonic_increasing
    assert "& 6 of 6 &" in Path("out/solvers.tex").read_text()


def test_giving_up_on_hard_problems_does_not_lower_the_cost(cli):
    sweep(cli, "lambda: 4\nrepeats: 3\nsweep: {solver: [pd, fista]}")
    records = load_results().records
    own = sorted((fit for fit in records if fit.solver_used == "pd"), key=lambda fit: fit.gradients)
    others = [fit for fit in records if fit.solver_used != "pd"]
    last = race_among([*own[:2], replace(own[2], status="max_iter", gradients=1), *others]).entrants[-1]
    assert (last.name, last.solved, last.median_cost("gradients")) == ("PD, tuned", 2, own[1].gradients)


def test_a_race_has_the_finishing_step_on_request_and_then_reuses_cells_that_had_it(cli):
    sweep(cli, "solver: pd\nsweep: {lambda: [4]}")
    race = "sweep: {lambda: [4], solver: [pd, auto]}"
    assert sweep(cli, f"finish: true\n{race}", "--json").json["reused"] == 1
    outcome = sweep(cli, race, "--json")
    assert (outcome.json["solved"], outcome.err, hierpd.load_sweep().finish[0]) == (1, "", False)


def test_a_phase_diagram_has_recovery_at_the_chosen_lambda_and_at_the_best(cli):
    keys = "dataset.samples: [40, 12, 20], dataset.hierarchy: [weak, strong], lambda: [200, 40, 1]"
    sweep(cli, f"repeats: 2\nsweep: {{{keys}, model: [hierarchical, lasso]}}")
    assert [picture.name for picture in read_document()[0].figures] == ["phase-f1", "phase-exact-support"]
    cells, place = hierpd.load_sweep().query("model == 'lasso'"), ["dataset.hierarchy", "dataset.samples"]
    means = cells.groupby([*place, "lambda"]).mean(numeric_only=True)
    chosen = means.loc[means.validation_mse.groupby(place).idxmin()].droplevel("lambda")
    best = cells.groupby([*place, "repeat"]).max(numeric_only=True).groupby(place).mean()
    for name, metric in [("phase-f1", "pair_f1"), ("phase-exact-support", "exact_support")]:
        _, upper, _, lower, _ = drawn(name).axes
        for ax, expected in [(upper, chosen), (lower, best)]:
            grid = expected[metric].unstack()
            is_transposed = lower.get_xlabel() == "hierarchy"
            grid = grid.loc[["weak", "strong"]]
            np.testing.assert_allclose(ax.collections[0].get_array(), grid.T if is_transposed else grid)
    assert (best.pair_f1 > chosen.pair_f1).any()


def test_several_files_are_compared(cli):
    first = sweep(cli, "repeats: 2\nsweep: {lambda: [8, 2], r: [1, inf]}", "--json").json["output"]
    Path("one.yaml").write_text(SMALL + "repeats: 2")
    run = cli("run", "one.yaml", "--json").json
    lasso = sweep(cli, "model: lasso\nrepeats: 2\nsweep: {lambda: [8, 2]}", "--json").json["output"]

    def summary(*files):
        document = read_document(list(map(Path, files)))[0]
        assert "comparison" in [picture.name for picture in document.figures]
        assert len(document.sources) == 2
        return {
            row["method"]: row for table in document.tables if table.name == "summary" for row in table.rows
        }

    assert list(summary(first, lasso, first)) == ["Strong-ℓ1", "Strong-ℓ∞", "Lasso"]
    rows = summary(first, run["output"])
    assert rows[f"Strong-ℓ1 (file: {Path(run['output']).stem})"]["test MSE"].mean == run["mean"]["test_mse"]
    assert f"Strong-ℓ1 (file: {Path(first).stem})" in rows
