import csv
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import hierpd
from hierpd.reports import formats
from hierpd.reports.reading import read_document
from tests.reports.helpers import SMALL, sweep


def names(folder="out"):
    return sorted(file.name for file in Path(folder).glob("[!.]*"))


def test_sweep_then_plot_and_report_in_an_empty_folder_with_no_writable_home(cli, tmp_path):
    sweep(cli, "repeats: 2\nsweep: {lambda: [8, 2]}")
    blocked = tmp_path / "mine.yaml" / "home"  # under a file, so that not even root can write there
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL"))}
    command = [sys.executable, "-m", "hierpd", "plot"]
    ended = subprocess.run(command, env=environment | {"HOME": str(blocked)}, capture_output=True)
    assert (ended.returncode, ended.stderr, cli("report").status) == (0, b"", 0)
    (folder,) = Path("results").glob("sweep-*/")
    assert {file.stem for file in folder.glob("*.png")} == {"convergence", "error", "graph", "path", "theta"}
    assert (folder / "error.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "report.html").read_text().count("data:image/svg+xml;base64,") == 5


def test_the_summary_has_the_means_at_the_validated_lambda(cli):
    sweep(cli, "repeats: 3\nsweep: {constraint: [weak, strong], lambda: [300, 3, 1e-2]}")
    summary = read_document()[0].tables[0]
    rows = csv.DictReader(formats.as_csv(summary).removeprefix("\ufeff").splitlines())
    for row, (_, cells) in zip(rows, hierpd.load_sweep().groupby("constraint", sort=False), strict=True):
        best = cells[cells["lambda"] == cells.groupby("lambda").validation_mse.mean().idxmin()]
        assert row["method"].lower().startswith(best.constraint.iloc[0])
        assert float(row["λ"]) == best["lambda"].iloc[0]
        assert float(row["test MSE"]) == pytest.approx(best.test_mse.mean())
        assert float(row["test MSE ±"]) == pytest.approx(best.test_mse.std())


def test_a_run_reports_its_terms_and_the_path_that_chose_lambda(cli):
    Path("mine.yaml").write_text(SMALL + "repeats: 2")
    printed = cli("run", "mine.yaml", "--json").json
    assert cli("report", printed["output"], "--out", "out").status == 0
    terms = pd.read_csv("out/terms.csv")
    assert list(terms.term) == [term["name"] for term in printed["terms"]]
    assert list(terms.coefficient) == pytest.approx([term["coefficient"] for term in printed["terms"]])
    assert pd.read_csv("out/summary.csv")["test MSE"][0] == pytest.approx(printed["mean"]["test_mse"])
    assert printed["lambda"] in list(pd.read_csv("out/grid.csv")["λ"])
    assert "numba" in Path("out/report.md").read_text()


@pytest.mark.parametrize(
    ("text", "figures"),
    [
        ("sweep: {lambda: [1e9, 1e8]}", "convergence error graph path theta"),  # all zero
        ("model: ridge\nsweep: {lambda: [1, 10]}", "error graph theta"),
        ("model: main-effects\nsweep: {lambda: [1], dataset.samples: [20]}", "convergence graph"),
        ("sweep: {lambda: [1, 4], lambda2_ratio: [0.5, 2]}", "convergence error graph path theta weights"),
    ],
)
def test_unusual_sweeps_get_the_figures_that_they_support(cli, text, figures):
    sweep(cli, text)
    outcome = cli("plot", "--out", "out", "--format", "SVG")
    assert (outcome.status, outcome.err) == (0, "")
    assert names() == [f"{name}.svg" for name in figures.split()]


def test_a_few_figures_are_drawn_and_the_rest_on_request(cli):
    sweep(cli, "sweep: {lambda: [1, 8], r: [1, inf]}")
    assert (
        "8 more figures with --all, or with --only graph, theta, path or" in cli("plot", "--out", "out").out
    )
    assert names() == ["comparison.png", "error.png"]
    assert cli("plot", "--only", "GRAPH", "--out", "some", "--format", "svg").status == 0
    assert names("some") == ["graph-strong-l1.svg", "graph-strong-linf.svg"]
    assert "Try --only error, comparison" in cli("plot", "--only", "profile").err
    assert "draw a model" in cli("plot", "--pair", "x1:x2").err


def test_unfinished_cells_are_said(cli):
    assert sweep(cli, "solver: pd\nmax_iter: 1\nsweep: {lambda: [1], r: [1, inf]}").status == 1
    outcome = cli("report", "--out", "out")
    assert outcome.status == 0
    assert "2 of 2 fits did not finish" in outcome.err
    assert "2 of 2 fits did not finish" in Path("out/report.html").read_text()
    assert pd.read_csv("out/unfinished.csv").reason.str.contains("max_iter").all()


def test_bad_input_gets_one_message_and_no_input_is_overwritten(cli):
    Path("notes.h5").write_text("not HDF5")
    for arguments, said in [([], "no stored"), (["notes.h5"], "damaged"), (["--paper"], "reproduce-paper")]:
        outcome = cli("plot", *arguments)
        assert outcome.status == 2
        assert said in outcome.err
    sweep(cli, "sweep: {lambda: [1]}")
    stored = next(Path("results").glob("*.h5")).rename("summary.csv")
    before = stored.read_bytes()
    assert "would overwrite the input" in cli("report", stored, "--out", ".").err
    assert stored.read_bytes() == before
    assert cli("plot", stored, "--out", "notes.h5").status == 2
