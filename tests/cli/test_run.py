import itertools

import h5py
import numpy as np
import pytest

from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.results_file import load_results

SMALL = "{features: 5, samples: 60}"


def run(cli, *keys, config="synthetic", dataset=SMALL):
    overrides = [word for key in (f"dataset={dataset}", *keys) for word in ("--set", key)]
    return cli("run", config, "--json", *overrides)


def splits(repeat=0):
    return Config.from_tree({"dataset": {"features": 5, "samples": 60}}).load_data(repeat).splits


def predict(result, X):
    """From the printed terms alone."""
    columns = [[int(name[1:]) - 1 for name in term["name"].split(":")] for term in result["terms"]]
    return sum(t["coefficient"] * X[:, c].prod(axis=1) for t, c in zip(result["terms"], columns, strict=True))


def test_the_default_run_finds_the_true_terms_in_an_empty_folder(cli):
    outcome = cli("run")
    stored = load_results()
    truth = Config().load_data(0).truth.folded()
    strongest = np.argmax(np.abs(truth.value))
    assert (outcome.status, outcome.err) == (0, "")
    assert f"x{truth.first[strongest] + 1}:x{truth.second[strongest] + 1}" in outcome.out
    assert 10**-0.5 < stored.records[0].metrics["test_mse"] < 0.7
    best = min(stored.path, key=lambda trial: trial.metrics["validation_mse"])
    assert stored.path[0].lam > 100 * best.lam > 100 * stored.path[-1].lam
    assert stored.records[0].lam == best.lam


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_printed_terms_give_the_printed_errors(cli, constraint):
    result = run(cli, "lambda=3", f"constraint={constraint}").json
    for name, rows in splits().items():
        assert result["metrics"][f"{name}_mse"] == pytest.approx(
            np.mean((predict(result, rows.X) - rows.y) ** 2)
        )
    assert result["converged"]
    assert result["gap"] <= 1e-6
    assert (result["lambda"], result["lambda2"]) == (3, 1.5)


def test_the_trace_can_be_read_with_h5py_alone(cli):
    result = run(cli, "lambda=3", "solver=pd").json
    with h5py.File(result["output"]) as file:
        assert {"format_version", "config", "data_hash", "versions"} <= set(file.attrs)
        assert {"iteration", "seconds", "objective", "gap", "distance", "asymmetry"} <= set(file["trace"])
        assert file["trace/objective"][-1] == pytest.approx(result["objective"])


def test_stopping_short_warns_and_saves_but_a_cap_on_purpose_is_done(cli):
    slow = ("lambda=3", "solver=pd", "mode=paper", "max_iter=5")
    short, capped = run(cli, *slow), run(cli, *slow, "tol=0")
    assert (short.status, short.json["converged"], short.err.count("Warning")) == (1, False, 1)
    assert "above tol" in short.err
    assert load_results(short.json["output"]).records[0].trace["iteration"][-1] == 5
    assert (capped.status, capped.err) == (0, "")


def test_a_best_lambda_at_the_end_of_the_path_is_flagged(cli):
    outcome = run(cli, "lambda_min_ratio=0.1", "n_lambdas=3")
    assert outcome.status == 0
    assert "Lower lambda_min_ratio" in outcome.err


def test_a_repeat_is_the_same_whatever_else_runs(cli):
    two, three = (run(cli, "lambda=3", f"repeats={n}").json for n in (2, 3))
    errors = [repeat["metrics"]["test_mse"] for repeat in three["repeats"]]
    assert [repeat["metrics"]["test_mse"] for repeat in two["repeats"]] == errors[:2]
    assert len(set(errors)) == 3
    assert three["std"]["test_mse"] == pytest.approx(np.std(errors, ddof=1))


@pytest.mark.parametrize("model", ["ridge", "lasso", "main-effects"])
def test_baselines_choose_their_own_lambda(cli, model):
    result, rows = run(cli, f"model={model}").json, splits()["test"]
    assert result["metrics"]["test_mse"] == pytest.approx(np.mean((predict(result, rows.X) - rows.y) ** 2))
    assert (result["metrics"]["test_mse"] < 2) == (model != "main-effects")


def test_bad_input_is_found_before_solving(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hierpd.experiments.run.single.CellFitter", None)
    (tmp_path / "taken").touch()
    for arguments, said in [
        (["--out", "taken/results"], "Cannot write to taken"),
        (["--set", "loss=logistic"], "does not suit"),
        (["--set", "[red]=1"], "'[red]'"),
        (["absent.yaml"], "no config file absent.yaml"),
    ]:
        outcome = cli("run", *arguments)
        assert (outcome.status, outcome.out) == (2, "")
        assert said in outcome.err


def test_the_hiv_example(cli, real_data):
    result = cli("run", "hiv", "--json").json
    assert (result["solver"], result["converged"]) == ("pd", True)
    assert set(result["terms"][0]["name"].split(":")) == {"P184"}
    assert 0.1 < result["metrics"]["test_mse"] < 0.3


def test_the_choice_of_lambda_never_sees_the_test_rows(cli, real_data, monkeypatch):
    honest = run(cli, dataset="{name: hiv, bin_size: 30}").json
    load = Config.load_data

    def spoilt(config, repeat):
        data = load(config, repeat)
        data.splits["test"].y[:] *= -1
        return data

    monkeypatch.setattr(Config, "load_data", spoilt)
    blind = run(cli, dataset="{name: hiv, bin_size: 30}").json
    assert blind["metrics"].pop("test_mse") > 2 * honest["metrics"].pop("test_mse")
    assert (blind["lambda"], blind["metrics"]) == (honest["lambda"], honest["metrics"])


@pytest.mark.parametrize(
    ("dataset", "lam"), [(SMALL, 30), ("{name: hiv, bin_size: 40}", 20), ("parkinson", 0.15)]
)
def test_every_solver_runs_every_penalty_to_one_objective(cli, request, dataset, lam):
    if dataset != SMALL:
        request.getfixturevalue("real_data")
    for constraint, r in itertools.product(("weak", "strong"), (1, "inf")):
        keys = (f"lambda={lam}", f"constraint={constraint}", f"r={r}", "track_limit=no")
        results = [run(cli, *keys, f"solver={s}", dataset=dataset).json for s in ("pd", "fista", "admm")]
        assert [result["solver"] for result in results if result["converged"]] == ["pd", "fista", "admm"]
        assert [result["objective"] for result in results] == pytest.approx(
            [results[0]["objective"]] * 3, rel=2e-6
        )
        assert all(("class" in term) == (dataset == "parkinson") for term in results[0]["terms"])
