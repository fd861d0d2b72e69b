"""What each format stored opens whole, and its cells are reused. Never write these files again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import hierpd
from hierpd import storage
from hierpd.datasets.catalog import DATASETS
from hierpd.datasets.synthetic import Synthetic
from hierpd.experiments.config import experiment, keys, stored
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.record_tables import read_records
from hierpd.experiments.results.results_file import load_results
from tests.experiments.sweeps import SMALL, sweep

HERE = Path(__file__).parent
FORMAT_1, FORMAT_2, FORMAT_3 = (HERE / f"format_{version}" for version in (1, 2, 3))


def error_of_terms(record, dataset):
    with storage.open_hdf5(dataset, "dataset") as file:
        table = pd.DataFrame(file["test/X"][()], columns=storage.read_texts(file, "feature_names"))
        y = file["test/y"][()]
    fitted = sum(t["coefficient"] * table[t["name"].split(":")].prod(axis=1) for t in record.named_terms())
    return np.mean((fitted - y) ** 2)


def test_files_of_format_1_agree_with_each_other():
    run, cells = load_results(FORMAT_1 / "run.h5"), hierpd.load_sweep(FORMAT_1 / "sweep.h5")
    (record,) = run.records
    assert record.metrics["test_mse"] == pytest.approx(error_of_terms(record, FORMAT_1 / "dataset.h5"))
    assert record.trace["objective"][-1] == record.objective
    assert [trial.objective for trial in run.path] == pytest.approx(list(cells.objective), rel=2e-6)
    with storage.open_hdf5(FORMAT_1 / "path.h5", "path", unedited=True) as file:
        assert [cell.objective for cell in read_records(file)] == list(cells.objective)


def test_records_of_format_1_have_the_defaults_and_no_counts():
    record = load_results(FORMAT_1 / "run.h5").records[0]
    assert record.config.items() >= {"finish": True, "beta": "printed", "gamma": 1, "relax": False}.items()
    assert (record.warm_started, record.gamma_used) == (False, 1)
    cells = hierpd.load_sweep(FORMAT_1 / "sweep.h5")
    assert cells.gradients.isna().all()
    assert list(cells.warm_started) == [False, True, True]


def test_files_of_format_2_open_without_their_plugin():
    run, grid = load_results(FORMAT_2 / "run.h5"), load_results(FORMAT_2 / "sweep.h5")
    assert run.header.format_version == grid.header.format_version == 2
    (record,) = run.records
    best = min(run.path, key=lambda trial: trial.metrics["validation_mse"])
    assert (record.lam, record.gamma_used, record.config["relax"]) == (best.lam, best.gamma_used, True)
    assert record.gamma_used < 1
    cells = grid.frame()
    assert list(cells.solver) == ["pd", "pd", "ista"]
    assert list(cells.status) == ["converged", "diverged", "converged"]
    assert cells.objective[2] == pytest.approx(cells.objective[0], rel=2e-6)
    assert (cells["solver.share"][2], cells.gradients[2]) == (1.5, cells.iterations[2])
    assert "may diverge" in grid.records[1].warnings[0]
    for row in cells.itertuples():
        assert row.pair_f1 * (row.pair_precision + row.pair_recall) == pytest.approx(
            2 * row.pair_precision * row.pair_recall
        )
        assert row.exact_support == (row.pair_f1 == 1)


def test_files_of_format_3_agree_with_each_other():
    run, grid = load_results(FORMAT_3 / "run.h5"), load_results(FORMAT_3 / "sweep.h5")
    for record in (run.records[0], *grid.records[:2]):
        assert record.metrics["test_mse"] == pytest.approx(error_of_terms(record, FORMAT_3 / "dataset.h5"))
    assert (len(run.path), run.records[0].gamma_used) == (3, 0)
    assert grid.header.provenance["command"] == "hierpd sweep grid.yaml"
    _, norms, curves, classes = grid.records
    assert (norms.config["q"], norms.config["r"], curves.config["model"]) == (1.5, 3, "curves")
    assert {term["class"] for term in classes.named_terms()} == {"0", "1", "2"}


def test_a_sweep_of_format_2_that_reused_older_cells():
    records = load_results(FORMAT_2 / "sweep-with-older-cells.h5").records
    assert [np.isnan(record.gradients) for record in records] == [True, True, False]
    assert [record.warm_started for record in records] == [False, True, False]
    assert all(record.was_finished for record in records)


@pytest.mark.parametrize(("folder", "covariates"), [(FORMAT_1, []), (FORMAT_2, ["c"]), (FORMAT_3, [])])
def test_a_generated_data_set_is_the_data_that_was_stored(folder, covariates):
    file = folder / "dataset.h5"
    data = Config.from_tree({"dataset": {"name": "generated", "path": file}}).load_data(0)
    assert (data.hash, data.task) == (storage.peek_header(file).data_hash, "regression")
    assert (data.covariate_names, data.intercept) == (covariates, bool(covariates))


def test_cells_of_format_1_gain_the_metrics_of_recovery_and_admit_to_the_finishing_step(cli):
    shutil.copytree(HERE.parent / "release" / "cells", "results/cells")
    Path("grid.yaml").write_text(
        "dataset: {features: 6, samples: 40}\nsolver: admm\nsweep: {lambda: [4, 16]}"
    )
    out = cli("sweep", "grid.yaml").out
    assert "2 reused" in out
    assert "The finishing step helped admm" in out
    cli("sweep", "grid.yaml", "--out", "afresh")
    errors = [hierpd.load_sweep(folder).coefficient_error.to_numpy() for folder in ("results", "afresh")]
    assert errors[0] == pytest.approx(errors[1], rel=1e-2)


@pytest.mark.parametrize(("folder", "cells"), [(FORMAT_2, 8), (FORMAT_3, 4)])
def test_cells_are_reused_and_left_as_they_are(cli, folder, cells):
    shutil.copytree(folder / "cells", "results/cells")
    result = cli("sweep", folder / "grid.yaml", "--json").json
    assert (result["solved"], result["reused"]) == (0, cells)
    for file in Path("results/cells").iterdir():
        assert file.read_bytes() == (folder / "cells" / file.name).read_bytes()
    with h5py.File(result["output"]) as file:
        assert file.attrs["format_version"] == 3


def test_an_old_cell_of_parkinson_was_split_by_rows(cli, real_data):
    shutil.copytree(FORMAT_2 / "cells", "results/cells")
    grid = ("sweep", "parkinson", "--set", "sweep={lambda: 0.05}", "--json", "--set")
    assert cli(*grid, "dataset.split=rows").json["reused"] == 1
    assert cli(*grid, "dataset=parkinson").json["reused"] == 0


def test_a_stored_cell_survives_a_new_key_until_that_key_is_set(cli, monkeypatch):
    class WiderConfig(Config):
        novelty: int = 3

    class WiderSynthetic(Synthetic):
        skew: float = 0.5

    grid = SMALL + "sweep: {lambda: [2, 20]}\n"
    before = sweep(cli, grid).json
    for module in (keys, experiment, stored):
        monkeypatch.setattr(module, "Config", WiderConfig)
    monkeypatch.setitem(DATASETS, "synthetic", WiderSynthetic)
    config = load_results().records[0].config
    assert (config["novelty"], config["dataset"]["skew"]) == (3, 0.5)
    after = sweep(cli, grid + "novelty: 3").json
    assert (after["reused"], after["output"]) == (2, before["output"])
    assert sweep(cli, grid + "novelty: 4").json["reused"] == 0
    assert sweep(cli, grid + "dataset.skew: 0").json["reused"] == 0


def test_a_stored_cell_keeps_its_meaning_when_a_default_changes(cli, monkeypatch):
    class Stricter(Config):
        tol: float = 1e-8

    grid = SMALL + "sweep: {lambda: 5}\n"
    sweep(cli, grid)
    for module in (keys, experiment, stored):
        monkeypatch.setattr(module, "Config", Stricter)
    assert sweep(cli, grid).json["reused"] == 0
    assert sweep(cli, grid + "tol: 1e-6").json["reused"] == 1
