import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hierpd import HierarchicalRegressorCV
from hierpd.estimators.saved import load_model

FIRST_RELEASE = Path(__file__).parents[1] / "files" / "model-v1.h5"


def truth(rows):
    return 5 + rows.dose * rows.age / 10 + 3 * (rows.site == "south")


@pytest.fixture
def frame(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"dose": rng.uniform(0, 4, 90), "age": rng.uniform(20, 60, 90)})
    frame["site"] = rng.choice(["north", "south", "west"], 90)
    frame["y"] = truth(frame) + rng.normal(0, 0.1, 90)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


@pytest.fixture
def fit(cli, frame):
    flags = ("--out", "model.h5", "--splits", 0, "--model", "hierarchical")
    return lambda *more, target="y": cli("fit", "data.csv", "--target", target, *flags, *more)


@pytest.fixture
def predict(cli):
    def predict(rows, *more, **saving):
        rows.to_csv("new.csv", index=False, **saving)
        return cli("predict", "model.h5", "new.csv", *more)

    return predict


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def test_fit_says_what_it_read_and_whether_interactions_help(fit):
    outcome = fit()
    assert (outcome.status, outcome.err) == (0, "")
    for fact in ("commas", "90 rows", "regression on 'y'", "main effects alone", "Interactions help", "5/5"):
        assert fact in outcome.out


def test_json_agrees_with_the_estimator(fit, frame):
    result = fit("--json").json
    model = HierarchicalRegressorCV().fit(frame.drop(columns="y"), frame.y)
    assert result["rows"] == 90
    assert result["lambda"] == pytest.approx(model.lam_)
    assert result["metrics"]["cv_mse"] == pytest.approx(model.cv_results_.loss.min())
    assert result["metrics"]["cv_r2"] == pytest.approx(1 - result["metrics"]["cv_mse"] / frame.y.var(ddof=0))
    assert result["metrics"]["main_effects_cv_mse"] > 10 * result["metrics"]["cv_mse"]
    terms = {term["name"]: term["coefficient"] for term in result["terms"]}
    assert terms["dose:age"] == pytest.approx(0.1, rel=0.05)


def test_weights_groups_and_covariates_reach_the_model(fit, frame):
    weights, groups = np.tile([1, 2, 5], 30), np.arange(90) // 6
    frame.assign(w=weights, g=groups).to_csv("data.csv", index=False)
    options = ("--weights", "w", "--group", "g", "--covariate", "site", "--constraint", "weak", "--r", "inf")
    result = fit("--json", *options, "--lambda", 3, "--folds", 3).json
    model = HierarchicalRegressorCV(lams=[3], cv=3, covariates=["site"], constraint="weak", r=np.inf)
    model.fit(frame.drop(columns="y"), frame.y, sample_weight=weights, groups=groups)
    assert result["metrics"]["cv_mse"] == pytest.approx(model.cv_results_.loss[0])


def test_predict_matches_columns_by_name_and_takes_one_row(fit, frame, predict):
    fit()
    expected = table(predict(frame)).prediction
    assert_allclose(expected, truth(frame), atol=0.2)
    shuffled = frame[["site", "age", "dose"]].rename(columns=str.upper).assign(remark="fine")
    assert_allclose(table(predict(shuffled, sep=";", decimal=",")).prediction, expected)
    assert_allclose(table(predict(shuffled[7:8])).prediction, [expected[7]])
    outcome = predict(frame[["dose", "y"]])
    assert outcome.status == 2
    assert "missing 2 columns that the model needs: 'age', 'site'" in outcome.err


def test_predict_fills_gaps_and_unseen_levels_aloud(fit, frame, predict):
    fit()
    outcome = predict(pd.DataFrame({"dose": [2, 2], "age": [None, 40], "site": ["north", "moon"]}))
    expected = [5 + frame.age.mean() / 5, 13 + 3 * (frame.site == "south").mean()]
    assert_allclose(table(outcome).prediction, expected, atol=0.1)
    assert "Found 1 missing value" in outcome.err
    assert "unseen level: 'moon'" in outcome.err


def test_every_row_gets_its_prediction(cli, fit):
    fit()
    Path("new.csv").write_text("note,dose,age,site\n,,,\nx,1,50,west\n\nAverage,2,30,south\n,,,\n")
    predicted = table(cli("predict", "model.h5", "new.csv")).prediction
    assert_allclose(predicted[1:], [10, 14], atol=0.1)


def test_the_training_files_decimal_mark_holds_only_for_files_like_it(cli, fit, frame):
    frame.to_csv("data.csv", index=False, sep=";", decimal=",")
    fit()
    for content in ("dose;age;site\n2,125;40;west\n", "dose,age,site\n2.125,40,west\n"):
        Path("new.csv").write_text(content)
        assert_allclose(table(cli("predict", "model.h5", "new.csv")).prediction, [13.5], atol=0.1)


def test_files_without_a_header(fit, frame, predict):
    frame[["y", "dose", "age", "site"]].to_csv("data.csv", index=False, header=False)
    assert fit(target=1).status == 0
    for rows in (frame[["y", "dose", "age", "site"]], frame[["dose", "age", "site"]][:1]):
        assert_allclose(table(predict(rows, header=False)).prediction, truth(rows), atol=0.2)
    assert "4 columns of the training file" in predict(frame[["dose", "age"]], header=False).err


def test_one_feature_and_a_constant_target(fit, frame, predict):
    frame[["dose"]].assign(y=2.5).to_csv("data.csv", index=False)
    outcome = fit("--json")
    assert (outcome.status, outcome.json["terms"]) == (0, [])
    assert "is constant" in outcome.err
    assert table(predict(frame[["dose"]][:1])).prediction.tolist() == [2.5]


def test_a_saved_model_predicts_the_same_in_a_new_process(fit, frame):
    fit()
    script = "import sys, hierpd.cli; hierpd.cli.main(); assert not {'numba', 'sklearn'} & set(sys.modules)"
    command = [sys.executable, "-c", script, "predict", "model.h5", "data.csv", "--out", "out.csv"]
    subprocess.run(command, check=True, capture_output=True)
    model = HierarchicalRegressorCV().fit(frame.drop(columns="y"), frame.y)
    assert_allclose(pd.read_csv("out.csv").prediction, model.predict(frame.drop(columns="y")), rtol=1e-9)


def test_the_saved_model_holds_what_reports_need(fit):
    result, saved = fit("--json").json, load_model(Path("model.h5"))
    assert saved.terms().replace({np.nan: None}).to_dict("records") == result["terms"]
    assert saved.metrics() == result["metrics"]
    at_chosen = saved.coefficient_path().query("`lambda` == @saved.model.lam").set_index("name").standardized
    assert at_chosen["dose:age"] == saved.terms().set_index("name").standardized["dose:age"]
    assert saved.header.config["dataset"]["path"] == "data.csv"
    assert "numpy" in saved.header.versions


def test_users_text_stays_text(fit, frame, predict):
    names = {"dose": "[red]a/b/..", "age": "=<script>$_%|", "site": "場所\x1b[2J"}
    labels = np.where(frame.dose > 2, "=1+1", "sí, [bold]")
    rows = frame.rename(columns=names).assign(y=labels)
    rows.to_csv("data.csv", index=False)
    outcome = fit("--lambda", 0.01)
    assert "\x1b" not in outcome.out + outcome.err
    assert all(text in outcome.out for text in ("[red]a/b/..", "=<script>$_%|", "場所", "sí, [bold]"))
    assert [column.name for column in load_model(Path("model.h5")).model.features.columns] == [
        *names.values()
    ]
    predicted = table(predict(rows, "--probabilities"))
    assert set(predicted.prediction) == {"'=1+1", "sí, [bold]"}
    assert ((predicted["probability_=1+1"] > 0.5) == (labels == "=1+1")).mean() > 0.95


def test_no_command_overwrites_its_input(cli, fit):
    fit()
    Path("link.csv").symlink_to("data.csv")
    before = Path("data.csv").read_bytes(), Path("model.h5").read_bytes()
    outcomes = [cli("fit", "data.csv", "--target", "y", "--out", out) for out in ("data.csv", "link.csv")]
    outcomes += [cli("predict", "model.h5", "data.csv", "--out", out) for out in ("data.csv", "model.h5")]
    assert all(outcome.status == 2 and "would overwrite" in outcome.err for outcome in outcomes)
    assert (Path("data.csv").read_bytes(), Path("model.h5").read_bytes()) == before


def test_an_unwritable_output_is_found_before_solving(cli, frame, monkeypatch):
    monkeypatch.setattr("hierpd.analysis.table_fit.cross_validate", None)
    outcome = cli("fit", "data.csv", "--target", "y", "--out", "data.csv/model.h5")
    assert outcome.status == 2
    assert "Cannot write" in outcome.err


def test_a_fit_that_stops_short_is_saved_and_fails(fit):
    outcome = fit("--solver", "pd", "--max-iter", 1, "--lambda", 0.1)
    assert outcome.status == 1
    assert "above the tolerance" in outcome.err
    assert not load_model(Path("model.h5")).model.converged


def edit(change):
    def damage(path):
        os.truncate(path, path.read_bytes().rindex(b"hierpd-sha256:"))
        with h5py.File(path, "r+") as file:
            change(file)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: os.truncate(path, 3000), "damaged"),
        (lambda path: path.write_text("a,b\n1,2\n"), "not an HDF5 file"),
        (lambda path: h5py.File(path, "w").close(), "hierpd did not write it"),
        (edit(lambda file: file.attrs.modify("format_version", 99)), "newer format version 99"),
        (edit(lambda file: file.attrs.modify("kind", "run")), "a model is needed"),
        (edit(lambda file: file.pop("scaling")), "damaged"),
        (edit(lambda file: file["terms/first"].__setitem__(0, 999)), "damaged"),
    ],
)
def test_unusable_model_files_are_refused_by_name(cli, frame, damage, message):
    damage(Path(shutil.copyfile(FIRST_RELEASE, "model.h5")))
    outcome = cli("predict", "model.h5", "data.csv")
    assert outcome.status == 2
    assert "model.h5" in outcome.err
    assert message in outcome.err


def test_a_model_of_the_first_release_still_predicts(cli):
    """It was fitted to y = 5 + dose·age/10 + 3·(site is south), with noise of 0.1. Never write it again."""
    Path("new.csv").write_text("site,age,dose\nsouth,30,2\nwest,50,1\n")
    assert_allclose(table(cli("predict", FIRST_RELEASE, "new.csv")).prediction, [14, 10], atol=0.1)
    assert "dose:age" in set(load_model(FIRST_RELEASE).coefficient_path().name)


def test_dataset_table_runs_from_a_config_in_another_folder(cli, frame):
    Path("configs").mkdir()
    Path("configs/a.yaml").write_text("dataset: {name: table, path: ../data.csv, target: y, covariate: site}")
    result = cli("run", "configs/a.yaml", "--json").json
    assert result["metrics"]["test_mse"] < 0.05
    assert "dose:age" in [term["name"] for term in result["terms"]]


@pytest.mark.parametrize(
    ("file", "target", "rows", "least_r2"),
    [
        ("diabetes.data", "Y", 442, 0.45),
        ("winequality-red.csv", "quality", 1599, 0.33),
        ("abalone.data", 9, 4177, 0.45),
    ],
)
def test_public_tables_work_as_they_are(cli, real_data, file, target, rows, least_r2):
    outcome = cli("fit", real_data / "tables" / file, "--target", target, "--model", "hierarchical", "--json")
    assert (outcome.status, outcome.json["rows"]) == (0, rows)
    assert outcome.json["metrics"]["cv_r2"] > least_r2
    assert Path(outcome.json["output"]).parent == Path("results")
