from pathlib import Path

import h5py
import numpy as np
import pytest

import hierpd
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.results_file import load_results
from hierpd.experiments.run import fitting
from tests.experiments.sweeps import GRID, SMALL, assert_same_results, stored_paths, sweep


def counts(outcome):
    return outcome.json["solved"], outcome.json["reused"]


def test_cells_match_single_solves_and_validation_picks_lambda(cli):
    outcome = sweep(cli, GRID)
    frame = hierpd.load_sweep(outcome.json["output"])
    assert (outcome.status, len(frame), len(stored_paths())) == (0, 12, 4)
    for _, cell in frame.iterrows():
        train = (
            Config.from_tree({"dataset": {"features": 5, "samples": 40}})
            .load_data(cell["repeat"])
            .splits["train"]
        )
        alone = hierpd.solve(train.X, train.y, cell["lambda"], constraint=cell["constraint"])
        assert cell["objective"] == pytest.approx(alone.objective, rel=2e-6)
    for method in outcome.json["methods"]:
        by_lambda = frame[frame.constraint == method["label"]["constraint"]].groupby("lambda")
        best = by_lambda.validation_mse.mean().idxmin()
        assert method["best"]["lambda"] == best
        assert method["best"]["std"]["test_mse"] == pytest.approx(by_lambda.test_mse.std()[best])
    assert "±" in cli("sweep", "grid.yaml").out


def test_cells_are_reused_under_any_spelling_and_after_the_grid_grows(cli):
    sweep(cli, GRID)
    respelt = (
        "SWEEP: {Lambda: [2e1, 2.0, .2, 2], Constraint: [STRONG, weak]}\nr: l1\nloss: squared\nrepeats: 2\n"
        "lambda2_ratio: 0.5\ndataset: {samples: 40, name: Synthetic, mains: 5, features: 5}"
    )
    assert counts(sweep(cli, respelt)) == (0, 12)
    assert counts(sweep(cli, GRID.replace("20]", "20, 7]"), "--set", "repeats=3")) == (12, 12)
    assert counts(sweep(cli, GRID, "--set", "seed=1")) == (12, 0)


def test_without_a_sweep_every_repeat_gets_one_automatic_path(cli):
    text = SMALL + "lambda: 3\nrepeats: 2\nn_lambdas: 6"
    sweep(cli, text)
    frame = hierpd.load_sweep()
    assert list(frame.groupby("lambda").size()) == [2] * 6
    assert frame["lambda"].min() / frame["lambda"].max() == pytest.approx(1e-4, rel=0.01)
    assert counts(sweep(cli, text)) == (0, 12)


def test_a_failing_cell_stops_no_other_and_is_tried_again(cli, monkeypatch):
    record = fitting.make_record

    def fragile(cell, *rest, **keywords):
        if (cell.lam, cell.repeat) == (2, 1):
            raise FloatingPointError("overflow")
        return record(cell, *rest, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(fitting, "make_record", fragile)
        outcome = sweep(cli, GRID)
    assert outcome.status == 1
    assert "constraint=weak, lambda=2.0, lambda2=1.0, repeat=1: FloatingPointError: overflow" in outcome.err
    assert hierpd.load_sweep().status.value_counts().to_dict() == {"converged": 10, "failed": 2}
    again = sweep(cli, GRID)
    assert (again.status, counts(again)) == (0, (2, 10))


def test_unconverged_cells_are_listed_stored_and_tried_again(cli):
    text = SMALL + "lambda: 1\nsolver: pd\nsweep: [{mode: paper, max_iter: 3}, {mode: tuned}]"
    for expected in [(2, 0), (1, 1)]:
        outcome = sweep(cli, text)
        assert (outcome.status, counts(outcome)) == (1, expected)
        assert [cell["status"] for cell in outcome.json["unfinished"]] == ["max_iter"]
    assert hierpd.load_sweep().iterations[0] == 3


def test_a_sweep_that_solves_nothing_prints_no_empty_scores(cli):
    Path("grid.yaml").write_text(SMALL + "mode: paper\nmax_iter: 3\nsweep: {lambda: 1}")
    outcome = cli("sweep", "grid.yaml")
    assert (outcome.status, "0 of 1" in outcome.out, "precision" in outcome.out) == (1, True, False)


def test_missing_data_fails_only_its_own_cells(cli, monkeypatch):
    monkeypatch.setenv("HIERPD_DATA", "empty")
    outcome = sweep(cli, SMALL + "lambda: 1\nsweep: [{}, {dataset: hiv}]")
    assert (outcome.status, list(hierpd.load_sweep().status)) == (1, ["converged", "failed"])
    assert "hierpd data add NRTI_DATA.txt" in outcome.err
    assert sweep(cli, "dataset: hiv").status == 2


def test_damaged_files_are_named_and_computed_again(cli):
    sweep(cli, GRID, "--out", "unbroken")
    gathered, (cut, changed, *_) = Path(sweep(cli, GRID).json["output"]), stored_paths()
    cut.write_bytes(cut.read_bytes()[:-100])
    changed.write_bytes(changed.read_bytes().replace(b"converged", b"converget"))
    gathered.write_bytes(b"")
    outcome = sweep(cli, GRID)
    assert (outcome.status, counts(outcome)) == (0, (6, 6))
    assert all(f"{file} is damaged" in outcome.err for file in (cut, changed, gathered))
    assert_same_results("results", "unbroken")


def test_a_file_from_a_newer_release_is_left_alone(cli):
    sweep(cli, GRID)
    with h5py.File(newer := stored_paths()[0], "r+") as file:
        file.attrs["format_version"] = 99
    outcome = sweep(cli, GRID)
    assert (outcome.status, newer.exists()) == (2, True)
    assert f"{newer} has the newer format" in outcome.err


def test_capped_cells_start_from_zero_and_keep_their_traces(cli):
    capped = "tol: 0\nmax_iter: 20\nsolver: pd\nmode: paper\n"
    assert sweep(cli, SMALL + capped + "sweep: {lambda: [1, 2], constraint: [weak, strong]}").status == 0
    records = load_results().records
    assert len(stored_paths()) == 4
    assert [record.trace["iteration"][-1] for record in records] == [20] * 4
    assert all("distance" in record.trace for record in records)
    assert ["asymmetry" in record.trace for record in records] == [False, True] * 2


def test_baselines_ignore_keys_that_do_not_apply_and_ridge_stays_small(cli):
    grid = "{model: [ridge, lasso], r: [1, inf], lambda: [1, 2]}"
    sweep(cli, f"dataset: {{samples: 20}}\nlambda2_ratio: 1\nsweep: {grid}")
    ridge, _, lasso, _ = load_results().records
    assert (len(ridge.terms), ridge.sparsity["pairs"], ridge.lam2) == (200, 30 * 31 / 2, None)
    assert (lasso.lam, lasso.lam2, lasso.config["r"]) == (2, 2, None)


def test_data_without_a_validation_set_is_judged_on_held_out_training_rows(cli, real_data):
    text = "dataset: {name: hiv, bin_size: 30}\nsweep: {lambda: [1, 10], lambda2: [1, 5]}"
    (method,) = sweep(cli, text).json["methods"]
    judged = hierpd.load_sweep()
    assert len(method["points"]) == 4
    assert method["best"]["mean"]["validation_mse"] == judged.validation_mse.min()
    assert sweep(cli, text, "--set", "holdout=0").json["methods"][0]["best"] is None
    assert np.array_equal(hierpd.load_sweep().test_mse, judged.test_mse)
