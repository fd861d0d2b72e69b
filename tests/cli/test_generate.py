import h5py
import numpy as np
import pandas as pd
import pytest

NOISELESS = ("--set", "dataset={features: 6, samples: 20, noise_variance: 0}")


def test_both_formats_hold_the_same_splits_and_a_truth_that_gives_y(cli):
    assert cli("generate", *NOISELESS, "--out", "data.h5").status == 0
    assert cli("generate", *NOISELESS, "--out", "new/data.csv").status == 0
    table = pd.read_csv("new/data.csv")
    with h5py.File("data.h5") as file:
        v, theta = file["truth/v"][()], file["truth/theta"][()]
        for split in ("train", "validation", "test"):
            X, y = file[split]["X"][()], file[split]["y"][()]
            assert y == pytest.approx(X @ v + ((X @ theta) * X).sum(axis=1))
            assert table[table.split == split].drop(columns="split").to_numpy() == pytest.approx(
                np.c_[X, y], rel=1e-12
            )
    truth = pd.read_csv("new/data.truth.csv").itertuples(index=False)
    rebuilt = sum(value * table[name.split(":")].prod(axis=1) for name, value in truth)
    assert rebuilt.to_numpy() == pytest.approx(table.y.to_numpy())


def test_a_public_data_set_has_no_truth(cli, real_data, tmp_path):
    assert cli("generate", "parkinson", "--out", "voices.csv").status == 0
    assert pd.read_csv("voices.csv").shape == (1040, 29)
    assert [file.name for file in tmp_path.glob("voices*")] == ["voices.csv"]


def test_bad_outputs_are_refused(cli, tmp_path):
    (tmp_path / "config.csv").write_text("seed: 1")
    assert "overwrite the input" in cli("generate", "config.csv", "--out", "config.csv").err
    assert (tmp_path / "config.csv").read_text() == "seed: 1"
    for name in ("mine.csv", "mine.h5"):
        (tmp_path / name).write_text("x1,y\n1,2\n")
        assert "exists, and is not" in cli("generate", "--out", name).err
    assert [cli("generate", "--set", f"seed={seed}", "--out", "new.csv").status for seed in (1, 2)] == [0, 0]
    assert ".h5 or .csv" in cli("generate", "--out", "data.xlsx").err
