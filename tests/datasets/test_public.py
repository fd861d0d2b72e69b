import numpy as np
import pandas as pd
import pytest

from hierpd.datasets.hiv import Hiv
from hierpd.datasets.parkinson import Parkinson


@pytest.mark.parametrize(("drug", "file"), [("3tc", "NRTI"), ("TDF", "NRTI"), ("efv", "NNRTI")])
def test_hiv_agrees_with_pandas(real_data, drug, file):
    table = pd.read_csv(real_data / "hiv" / f"{file}_DATA.txt", sep="\t").dropna(subset=drug.upper())
    rows, names = Hiv.parse({"drug": drug}).read()
    assert np.array_equal(rows.X, ~table[names].isin(["-", "."]))
    assert rows.y == pytest.approx(np.log(table[drug.upper()]).to_numpy())
    assert (len(names), names[183]) == (240, "P184")


def test_hiv_bins_and_halves(real_data):
    positions, _ = Hiv().read()
    bins, names = Hiv(bin_size=10).read()
    assert np.array_equal(bins.X, positions.X.reshape(633, 24, 10).max(axis=2))
    assert names[18] == "P181-190"
    assert Hiv(bin_size=7).read()[1][-1] == "P239-240"
    splits = Hiv().load(np.random.default_rng(0)).splits
    assert {name: len(rows) for name, rows in splits.items()} == {"train": 316, "test": 317}


def test_parkinson_is_scaled_by_its_training_rows_only(real_data):
    splits = Parkinson(split="rows").load(np.random.default_rng(0)).splits
    assert [rows.X.shape for rows in splits.values()] == [(346, 26), (347, 26), (347, 26)]
    assert splits["train"].X.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert splits["train"].X.std(axis=0) == pytest.approx(1)
    assert np.abs(splits["test"].X.mean(axis=0)).max() > 0.01
    assert set(splits["train"].clusters) & set(splits["test"].clusters)


def test_parkinson_keeps_speakers_apart_by_default(real_data):
    splits = Parkinson().load(np.random.default_rng(0)).splits.values()
    assert sum(len(set(rows.clusters)) for rows in splits) == 40
    assert all(0.4 < rows.y.mean() < 0.6 for rows in splits)
