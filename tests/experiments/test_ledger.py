"""What each result records of its making, and the list of them."""

import shutil
import subprocess
from pathlib import Path

import pytest

import hierpd
from hierpd.experiments.results.results_file import load_results
from tests.experiments.sweeps import SMALL, sweep

HERE = Path(__file__).parent
CRASHES = """import hierpd

@hierpd.register_solver("crashes")
def crashes(problem):
    v, theta = problem.zero()
    for _ in range(37):
        dv, dtheta = problem.gradient(v, theta)
        v, theta = problem.prox(v - dv / problem.beta, theta - dtheta / problem.beta, 1 / problem.beta)
        yield v, theta
    raise ZeroDivisionError
"""


def test_results_of_every_kind_and_format_are_listed_newest_first(cli):
    assert cli("runs", "--json").json == {"runs": []}
    assert cli("runs", "elsewhere").status == 2
    sweep(cli, SMALL + "sweep: {lambda: [2, 20]}", "--set", "constraint = weak")
    Path("results/old").mkdir()
    for file in (
        HERE / "format_1" / "run.h5",
        HERE / "format_1" / "dataset.h5",
        HERE.parent / "files" / "model-v2.h5",
    ):
        shutil.copy(file, "results/old")
    Path("results/cut.h5").write_bytes(b"\x89HDF")
    outcome = cli("runs", "--json")
    new, *old = outcome.json["runs"]
    assert new["command"] == "hierpd sweep grid.yaml --json --set 'constraint = weak'"
    assert (new["kind"], new["data"], new["fits"], new["converged"]) == ("sweep", ["Synthetic, N = 5"], 2, 2)
    assert (new["threads"], new["cpu"]) == (1, hierpd.load_sweep(new["file"]).cpu[0])
    assert new["cpu"]
    assert sorted((entry["kind"], entry["command"]) for entry in old) == [("model", None), ("run", None)]
    assert (outcome.status, "cut.h5 is damaged" in outcome.err) == (0, True)
    assert all(text in cli("runs").out for text in (new["file"], new["command"], "2 of 2 fits converged"))


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_result_records_the_commit_of_its_folder(cli):
    def commit():
        sweep(cli, Path("grid.yaml").read_text())
        return load_results().header.provenance["commit"]

    Path("grid.yaml").write_text(SMALL + "sweep: {lambda: 20}")
    assert commit() is None
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for words in ("init", "add grid.yaml", "commit -m Start", "rev-parse HEAD"):
        head = subprocess.check_output([*git, *words.split()], text=True).strip()
    assert commit() == head
    Path("grid.yaml").write_text(SMALL + "sweep: {lambda: 30}")
    assert commit() == f"{head}-dirty"


@pytest.mark.parametrize(("command", "status"), [("run", 2), ("sweep", 1)])
def test_a_solver_that_crashes_keeps_its_trace_and_its_source(cli, command, status):
    Path("mine.py").write_text(CRASHES)
    Path("mine.yaml").write_text(SMALL + "solver: crashes\nlambda: 5\nsweep: {lambda: 5}")
    outcome = cli(command, "mine.yaml", "--plugin", "mine.py")
    assert (outcome.status, "mine.py, line 10: ZeroDivisionError" in outcome.err) == (status, True)
    results = load_results()
    (record,) = results.records
    assert (record.status, record.trace["iteration"][-1], record.trace["gradients"][-1]) == ("failed", 37, 37)
    assert record.trace["objective"][-1] < record.trace["objective"][0]
    assert results.plugins == {"mine.py": CRASHES}
    assert cli("runs", "--json").json["runs"][0]["plugins"] == ["mine.py"]


def test_a_swept_key_is_not_replaced_by_the_measure_of_its_name(cli):
    sweep(cli, SMALL + 'lambda: 1\nsquares: no\nsweep: {pairs: [["x1:x2"], ["x1:x2", "x3:x4"], null]}')
    cells = hierpd.load_sweep()
    assert list(cells.pairs) == ["x1:x2", "x1:x2, x3:x4", "all"]
    assert list(cells.n_pairs) == [1, 2, 10]
    sweep(cli, SMALL + "sweep: {lambda: 1}\nsquares: no")
    assert list(hierpd.load_sweep().pairs) == [10]


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_result_replaces_only_that_of_the_same_experiment_on_the_same_data(cli, command):
    def output():
        return Path(cli(command, "mine.yaml", "--json").json["output"])

    rows = [f"{i % 7},{i % 5},{i % 7 * (i % 5) + i % 3}.5\n" for i in range(40)]
    Path("t.csv").write_text("".join(["a,b,y\n", *rows]))
    Path("mine.yaml").write_text(
        "dataset: {name: table, path: t.csv, target: y}\nlambda: 5\nsweep: {lambda: 5}"
    )
    first = output()
    assert output() == first
    Path("t.csv").write_text("".join(["a,b,y\n", *rows[:-1], "1,1,1.5\n"]))
    second = output()
    assert (second != first, first.exists()) == (True, True)
    second.write_text("my notes")
    assert (output(), second.with_suffix(".damaged").read_text()) == (second, "my notes")
