import os
import shutil
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import hierpd
from hierpd.errors import InputError
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.results_file import find_results, load_results, save_results
from hierpd.experiments.run.fitting import CellFitter, cell_at

FORMAT_1 = Path(__file__).parent / "format_1"
AWKWARD = ["=1+1", "[red]a", "<script>$_%|", "../温度", "bell\a"]


def test_unlike_records_come_back_as_they_went_in(tmp_path):
    records = []
    for keys in ({"constraint": "weak"}, {"track_limit": True, "dataset": {"features": 2}}, {"lambda": 1e9}):
        config = Config.from_tree({"dataset": {"features": 3}, "lambda": 5} | keys)
        data = config.load_data(0)
        cell = cell_at(config, 0, data, config.lam)
        records.append(CellFitter(cell.config, data).fit(cell))
    records.insert(1, Record(records[0].config, 1, "none", "", message="it broke"))
    save_results(tmp_path / "all.h5", "sweep", {}, records)
    for before, after in zip(records, load_results(tmp_path).records, strict=True):
        np.testing.assert_equal(vars(after.terms), vars(before.terms))
        for name in {field.name for field in fields(Record)} - {"terms", "covariate_coef"}:
            np.testing.assert_equal(getattr(after, name), getattr(before, name), name)


def test_the_newest_results_are_found_among_other_files(tmp_path):
    with pytest.raises(InputError, match="no stored run or sweep"):
        find_results(tmp_path)
    places = {"sweep": "deep/a.h5", "run": "b.h5", "dataset": "c.h5", "path": "cells/d.h5"}
    for age, (kind, place) in enumerate(places.items()):
        (tmp_path / place).parent.mkdir(exist_ok=True)
        os.utime(shutil.copy(FORMAT_1 / f"{kind}.h5", tmp_path / place), (age, age))
    h5py.File(tmp_path / "another-programs.h5", "w").close()
    assert find_results(tmp_path) == tmp_path / "b.h5"
    assert len(hierpd.load_sweep(tmp_path)) == 3
    (tmp_path / "cut.h5").write_bytes((FORMAT_1 / "run.h5").read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cut\.h5 is damaged"):
        load_results(tmp_path)


def test_users_text_stays_text_in_every_output(cli):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 5)), columns=AWKWARD)
    table.assign(Label=np.where(table.sum(axis=1) > 0, "=yes", "[b]no")).to_csv("t.csv", index=False)
    Path("..[red] $.yaml").write_text("dataset: {name: table, path: t.csv, target: Label}\nlambda: 0.2")
    shown = cli("run", "..[red] $.yaml")
    stored = load_results()
    assert shown.status == 0
    assert all(name in shown.out for name in [*AWKWARD[:4], r"bell\x07"])
    assert (list(stored.records[0].feature_names), list(stored.records[0].classes)) == (
        AWKWARD,
        ["=yes", "[b]no"],
    )
    assert stored.file.match("results/run-red-????????.h5")
    assert cli("generate", "..[red] $.yaml", "--out", "t.csv").status == 2
    assert cli("generate", "..[red] $.yaml", "--out", "out.csv").status == 0
    written = pd.read_csv("out.csv")
    assert (written.columns[0], set(written.y)) == ("'=1+1", {"'=yes", "[b]no"})
    assert cli("generate", "..[red] $.yaml", "--out", "out.h5").status == 0
    with h5py.File("out.h5") as file:
        assert list(file["feature_names"].asstr()) == AWKWARD
