"""Plug-ins as their authors use them: from a file, through the commands."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import hierpd
from hierpd.experiments.results.results_file import load_results
from hierpd.options.plugins import register
from tests.experiments.sweeps import SMALL, assert_same_results, sweep

PAGE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
ISTA = """import hierpd

@hierpd.register_solver("ista")
def ista(problem, share=1.0):
    v, theta = problem.zero()
    step = share / problem.beta
    while True:
        dv, dtheta = problem.gradient(v, theta)
        v, theta = problem.prox(v - step * dv, theta - step * dtheta, step)
        yield v, theta
"""
RACE = SMALL + "lambda: 5\ntol: 1e-2\nsweep: {solver: [auto, ista]}\n"
PLUGIN = ("--plugin", "mine.py")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def counts(outcome):
    return outcome.json["solved"], outcome.json["reused"]


def test_the_page(cli):
    Path("mine.py").write_text(blocks("python"))
    Path("mine.yaml").write_text(blocks("yaml"))
    for line in blocks("sh").splitlines():
        outcome = cli(*shlex.split(line)[1:])
        assert (outcome.status, "no effect" in outcome.err) == (0, False), outcome.err
    cells = hierpd.load_sweep()
    assert cells.objective.to_numpy() == pytest.approx(cells.objective[0], rel=2e-6)
    short, long = cells[cells.solver == "ista"].sort_values("solver.share").itertuples()
    assert short.gradients == short.iterations > long.iterations
    assert "excess" in load_results().records[-1].trace
    assert cells.test_mse[0] < 3  # y has a variance of 24
    run = ("run", "mine.yaml", *PLUGIN, "--json", "--set=sweep=", "--set=track_limit=false")
    mine, built_in = (cli(*run, "--set", norm).json["objective"] for norm in ("penalty=round", "q=2"))
    assert mine == pytest.approx(built_in, rel=2e-6)


def test_an_edit_solves_its_own_cells_again_and_a_move_does_not(cli):
    Path("mine.py").write_text("from beside import SHARE\n" + ISTA.replace("1.0", "SHARE"))
    Path("beside.py").write_text("SHARE = 1.0\n")
    assert counts(sweep(cli, RACE, *PLUGIN)) == (2, 0)
    Path("mine.py").rename("moved.py")
    assert counts(sweep(cli, RACE, "--plugin", "moved.py", "--plugin", "./moved.py")) == (0, 2)
    Path("beside.py").write_text("SHARE = 1.0  # edited\n")
    assert counts(sweep(cli, RACE, "--plugin", "moved.py")) == (1, 1)
    assert "--plugin" in sweep(cli, RACE).err


def test_workers_get_the_source_and_not_the_file(cli):
    Path("mine.py").write_text(ISTA + "print('loaded')\n")
    sweep(cli, RACE, *PLUGIN, "--out", "here")
    Path("mine.py").write_text(ISTA + "import pathlib\npathlib.Path(__file__).unlink(missing_ok=True)\n")
    assert sweep(cli, RACE, *PLUGIN, "--jobs", "2").status == 0
    here, there = hierpd.load_sweep("here"), hierpd.load_sweep()
    assert (list(here.objective), Path("mine.py").exists()) == (list(there.objective), False)


def test_a_cluster_runs_each_version_that_it_is_sent(cli):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        for version, text in enumerate([ISTA, ISTA.replace("share /", "0.5 * share /")]):
            Path("mine.py").write_text(text)
            sweep(cli, RACE, *PLUGIN, "--out", f"here{version}")
            sweep(cli, RACE, *PLUGIN, "--out", f"there{version}", "--scheduler", cluster.scheduler_address)
            assert_same_results(f"here{version}", f"there{version}")


@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("share /", "1 / 0 /", "failed", r"mine\.py, line 6: ZeroDivisionError"),
        ("step * dv,", "step * dv[:2],", "failed", r"mine\.py, line 9: ValueError"),
        ("yield v, theta", "yield theta, v", "failed", r"line 10: .* shapes \(5,\) and \(5, 5\)"),
        ("yield v, theta", "yield v", "failed", "line 10: .* the pair"),
        ("yield v, theta", "return v, theta", "failed", "line 3: .* must `yield"),
        ("yield v, theta", "yield v, theta; raise SystemExit", "failed", "line 10: SystemExit"),
        ("share /", "50 /", "diverged", "smaller steps"),
        ("yield v, theta", "yield v * float('nan'), theta", "diverged", "smaller steps"),
        ("while True", "for _ in range(3)", "stalled", "plug-in returned"),
        ("yield v, theta", "yield problem.zero()", "max_iter", "Raise max_iter"),
    ],
)
def test_a_faulty_solver_fails_only_its_own_cells(cli, old, new, status, said):
    Path("mine.py").write_text(ISTA.replace(old, new))
    outcome = sweep(cli, RACE + "max_iter: 300", *PLUGIN)
    assert (outcome.status, list(hierpd.load_sweep().status)) == (1, ["converged", status])
    assert re.search(said, outcome.err)


@pytest.mark.parametrize(
    ("text", "config", "said"),
    [
        (ISTA.replace('"ista"', '"PD"'), "", "line 3: The name 'PD' is taken by a built-in solver"),
        (ISTA + ISTA, "", "line 13: The name 'ista' is taken by a solver in mine.py"),
        ("import hierpd\nhierpd.register_dataset('hiv')(len)", "", "line 2: The name 'hiv' is taken"),
        (ISTA.replace('("ista")', ""), "", "line 3: A solver needs a name"),
        (ISTA.replace("share=1.0", "share"), "", "every other parameter a default"),
        (ISTA.replace("True:", "True"), "", "mine.py, line 7: SyntaxError"),
        ("x = 1", "", "registers nothing"),
        (ISTA, "solver: {name: ista, shares: 1}", "Did you mean 'share'"),
        (ISTA, "solver: ista\nshare: 1", "Did you mean 'solver.share'"),
        (ISTA, "solver: ista\nsolver.share: half", "solver.share must be a finite number"),
        (ISTA, "solver: ista\nmodel: glinternet", "cannot solve the model 'glinternet'"),
    ],
)
def test_what_cannot_work_is_refused_at_once(cli, text, config, said):
    Path("mine.py").write_text(text)
    outcome = sweep(cli, config, *PLUGIN)
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err


DATA = """import hierpd, numpy as np

@hierpd.register_dataset("mine")
def mine(rng, rows=60, copy=False):
    X = rng.normal(size=(rows, 3))
    y = X[:, 0] + X[:, 1] + 2 * X[:, 0] * X[:, 1]
    return X, y
"""
TRUTH = "([1, 1, 0], [[0, 1, 0], [1, 0, 0], [0, 0, 0]])"


def test_a_data_set_may_bring_its_splits_names_and_truth(cli):
    returned = f"dict(train=(X[:40], y[:40]), test=(X[40:], y[40:]), feature_names='abc', truth={TRUTH})"
    Path("mine.py").write_text(DATA.replace("return X, y", f"return {returned}"))
    keys = ("--set", "dataset={name: mine, rows: 1e2, copy: yes}", "--set", "lambda=0.01")
    result = cli("run", *PLUGIN, *keys, "--json").json
    assert (result["terms"][0]["name"], result["metrics"]["pair_recall"]) == ("a:b", 1)
    assert result["metrics"]["coefficient_error"] < 1e-2
    assert result["config"]["dataset"].items() >= {"rows": 100, "copy": True}.items()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("X[:, 0] +", "X[:, 9] +", "line 6: IndexError"),
        ("return X, y", "return X, y[1:]", "line 3: .* 60 rows"),
        ("return X, y", "return X", "line 3: .* the pair `X, y`"),
        ("return X, y", "return dict(X=X, y=y, nmes=[])", "no key 'nmes'"),
        ("rng.normal", "np.random.default_rng().normal", "line 3: .* other data for the same seed"),
    ],
)
def test_a_faulty_data_set_fails_only_its_own_cells(cli, old, new, said):
    Path("mine.py").write_text(DATA.replace(old, new))
    outcome = sweep(cli, SMALL + "lambda: 5\nsweep: [{}, {dataset: mine}]", *PLUGIN)
    assert (outcome.status, list(hierpd.load_sweep().status)) == (1, ["converged", "failed"])
    assert re.search(said, outcome.err)


def test_installed_packages_need_no_flag_and_a_broken_one_is_named(cli, monkeypatch, request):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text("[hierpd.plugins]\na = a_broken\nb = b_sound\n")
    Path("site/a_broken.py").write_text("\nimport no_such_module\n")
    Path("site/b_sound.py").write_text(ISTA)
    monkeypatch.syspath_prepend(Path("site").resolve())
    monkeypatch.setattr(register, "_of_process", {})
    register.load_installed.cache_clear()
    request.addfinalizer(lambda: sys.modules.pop("b_sound"))
    with pytest.warns(UserWarning, match=r"a_broken\.py, line 2: ModuleNotFoundError"):
        register.load_installed()
    assert sweep(cli, RACE).status == 0
