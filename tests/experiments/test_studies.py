"""Races, relaxed fits, chosen pairs, other outcomes and generated files, from configs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import hierpd
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.results_file import load_results
from tests.experiments.sweeps import SMALL, sweep


def run(cli, text, *arguments):
    Path("mine.yaml").write_text(text)
    return cli("run", "mine.yaml", *arguments)


@pytest.fixture
def trial(cli):
    """Each site has its own slope for the dose."""
    rng = np.random.default_rng(0)
    site, dose, age = rng.integers(4, size=400), *rng.normal(size=(2, 400))
    score, years = 0.5 * dose * site - 0.3 * age, rng.uniform(1, 3, 400)
    columns = {"site": np.array(list("abcd"))[site], "Dose": dose, "age": age, "years": years}
    columns |= {"level": score + 0.1 * rng.normal(size=400), "claims": rng.poisson(years * np.exp(score / 2))}
    columns |= {"time": rng.exponential(np.exp(-score)), "died": rng.random(400) < 0.8}
    pd.DataFrame(columns | {"arm": np.where(score > 0, "-up", "1.0")}).to_csv("trial.csv", index=False)

    def dataset(target="level", **roles):
        unused = sorted({"years", "level", "claims", "time", "died", "arm"} - {target, *roles.values()})
        keys = {"name": "table", "path": "trial.csv", "target": target, "ignore": unused} | roles
        return f"dataset: {keys}\n"

    return dataset


def test_the_output_says_where_the_finishing_step_helped(cli):
    grid = "solver: pd\nsweep: {finish: [true, false], lambda: [8, 32]}"
    Path("grid.yaml").write_text(grid)
    out = cli("sweep", "grid.yaml").out
    assert all(
        words in out for words in ("gradients", "The finishing step helped pd", "began at the solution")
    )
    cells = hierpd.load_sweep()
    assert list(cells.warm_started) == list(cells["lambda"] == 8)
    assert (cells.finishing_steps[cells.finish].sum() > 0, cells.finishing_steps[~cells.finish].sum()) == (
        True,
        0,
    )
    assert list(cells.gradients) == [record.trace["gradients"][-1] for record in load_results().records]
    alone = run(cli, "{solver: pd, finish: false, lambda: 8}").out
    assert ("pd (tuned, alone) converged" in alone, "finishing" in alone) == (True, False)


def test_finding_nothing_in_noise_is_a_result_and_no_warning(cli):
    noise = run(cli, "dataset: {features: 5, samples: 40, mains: 0}")
    assert ("No term that a smaller λ adds" in noise.out, noise.err) == (True, "")
    assert "No term that" not in run(cli, SMALL).out


def test_steps_that_are_too_long_warn_and_diverge_even_with_tol_0(cli):
    grid = SMALL + "lambda: 5\nmode: paper\ntol: 0\nmax_iter: 500\nsweep: {beta: [exact, 1]}"
    outcome = sweep(cli, grid)
    assert (outcome.status, list(hierpd.load_sweep().status)) == (1, ["max_iter", "diverged"])
    assert all(words in outcome.err for words in ("may diverge", "raise beta"))


def test_the_metrics_of_recovery_are_those_of_the_printed_terms(cli):
    result = run(cli, "{dataset: {features: 12, samples: 70, correlation: 0.5}, lambda: 200}", "--json").json
    cli("generate", "mine.yaml", "--out", "data.csv")
    truth = pd.read_csv("data.truth.csv", index_col="name").coefficient
    found = pd.DataFrame(result["terms"]).set_index("name").coefficient
    true, selected = (
        {name for name in terms.index if len(set(name.split(":"))) == 2} for terms in (truth, found)
    )
    expected = {
        "pair_precision": len(true & selected) / len(selected),
        "pair_recall": len(true & selected) / len(true),
        "coefficient_error": np.linalg.norm(found.sub(truth, fill_value=0)) / np.linalg.norm(truth),
    }
    assert {key: result["metrics"][key] for key in expected} == pytest.approx(expected)
    assert all(0 < value < 1 for value in expected.values())


def test_relaxing_drops_false_pairs_and_a_sweep_picks_the_same_gamma(cli):
    plain, relaxed = (run(cli, f"relax: {relax}", "--json").json for relax in (False, True))
    assert relaxed["gamma"] < 1 == plain["gamma"]
    assert relaxed["metrics"]["test_mse"] < 0.39 < plain["metrics"]["test_mse"]
    assert relaxed["metrics"]["pair_precision"] > 15 / 19 > plain["metrics"]["pair_precision"]
    sweep(cli, f"lambda: {relaxed['lambda']}\nsweep: [{{relax: true}}, {{gamma: [0, 0.25, 0.5, 0.75, 1]}}]")
    cells = hierpd.load_sweep()
    assert cells.gamma_used[0] == relaxed["gamma"] == cells.gamma[cells.validation_mse[1:].idxmin()]


@pytest.mark.parametrize(
    ("keys", "pairs"),
    [
        ("interact_with: site", {"site × Dose", "site × age"}),
        ("pairs: [[age, Dose], 'site:dose']", {"Dose × age", "site × Dose"}),
        ("pairs: ['Dose:site']\nmodel: glinternet", {"site × Dose"}),
    ],
)
def test_chosen_pairs_go_by_column(cli, trial, keys, pairs):
    result = run(cli, f"{trial()}lambda: 0.001\n{keys}", "--json").json
    assert {column["name"] for column in result["columns"] if column["is_pair"]} == pairs
    out = cli("run", "mine.yaml").out
    assert (out.count("site × Dose"), "site=" in out) == (1, False)


def test_a_factor_of_0_keeps_a_column_in(cli, trial):
    terms = run(cli, f"{trial()}lambda: 1e6\npenalty_factor: {{Dose: 0}}", "--json").json["terms"]
    assert [term["name"] for term in terms] == ["Dose"]
    sweep(cli, f"{trial()}lambda: 1e6\nsweep: {{penalty_factor.age: [0, 1]}}")
    assert list(hierpd.load_sweep().mains) == [1, 0]
    assert "Did you mean 'Dose'" in sweep(cli, f"{trial()}interact_with: Dosis").err


def test_features_may_go_by_their_places_as_in_the_functions(cli):
    keys = {"interact_with": [0, 3], "penalty_factor": [0, 2, 1, 1, 1]}
    data = Config.from_tree({"dataset": {"features": 5, "samples": 40}}).load_data(0).splits["train"]
    result = run(cli, f"{SMALL}lambda: 50\n{yaml.dump(keys)}", "--json").json
    assert result["objective"] == pytest.approx(hierpd.solve(data.X, data.y, 50, **keys).objective)


def test_the_loss_says_that_a_table_holds_counts(cli, trial):
    assert (
        "test_deviance" in run(cli, f"{trial('claims')}loss: poisson\nlambda: 0.1", "--json").json["metrics"]
    )


def test_the_training_deviance_of_survival_times_is_twice_the_loss(cli, trial):
    result = run(cli, f"{trial('time', event='died')}lambda: 1e3\npenalty_factor.age: 0", "--json").json
    assert result["metrics"]["train_deviance"] == pytest.approx(2 * result["objective"])


def test_max_levels_caps_a_text_column(cli, trial):
    run(cli, f"{trial()}lambda: 1\nmax_levels: 2")
    assert list(load_results().records[0].feature_columns) == ["site", "site", "Dose", "age"]


OUTCOMES = [
    ({"target": "claims", "task": "counts", "exposure": "years"}, "poisson"),
    ({"target": "time", "event": "died"}, "cox"),
    ({"target": "time", "event": "died", "strata": "arm"}, "cox"),
    ({"target": "arm", "covariate": "age", "weights": "years"}, "squared_hinge"),
]


@pytest.mark.parametrize(("roles", "loss"), OUTCOMES)
def test_every_outcome_runs_from_a_table_and_the_same_from_its_generated_files(cli, trial, roles, loss):
    result = run(cli, trial(**roles) + "n_lambdas: 4\nlambda_min_ratio: 0.03", "--json").json
    assert (result["config"]["loss"], result["converged"]) == (loss, True)
    assert any(column["name"] == "site × Dose" for column in result["columns"])
    for file in ("data.h5", "data.csv"):
        assert cli("generate", "mine.yaml", "--out", file).status == 0
        dataset = f"dataset={{name: generated, path: {file}}}"
        again = cli("run", "mine.yaml", "--set", dataset, "--json").json
        assert again["metrics"] == pytest.approx(result["metrics"], rel=1e-4)
        assert [term["name"] for term in again["terms"]] == [term["name"] for term in result["terms"]]


@pytest.mark.parametrize("file", ["data.h5", "data.csv"])
def test_a_generated_file_is_the_very_data(cli, file):
    cli("generate", "--set", "dataset={features: 12, mains: 4, samples: 9, hierarchy: weak}", "--out", file)
    trees = [
        {"features": 12, "mains": 4, "samples": 9, "hierarchy": "weak"},
        {"name": "generated", "path": file},
    ]
    drawn, read = (Config.from_tree({"dataset": tree}).load_data(0) for tree in trees)
    assert (read.hash, read.task, read.intercept) == (drawn.hash, "regression", False)
    np.testing.assert_equal(vars(read.truth.folded()), vars(drawn.truth.folded()))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,y\n1,2\n", "dataset: table"),
        ("", "dataset: table"),
        ("a,y,split\n1.0,2.0,train\n1.0,train\n", "line 3"),
        ("a,y,split\none,2.0,train\n", "'one'"),
        ("a,y,split\n1.0,2.0,test\n", "no training rows"),
    ],
)
def test_a_file_that_was_not_generated_is_refused(cli, text, said):
    Path("data.csv").write_text(text)
    outcome = run(cli, "dataset: {name: generated, path: data.csv}")
    assert (outcome.status, bool(re.search(said, outcome.err))) == (2, True)


def test_the_files_that_macos_adds_are_passed_over(cli):
    grid = SMALL + "sweep: {lambda: 5}"
    sweep(cli, grid)
    for file in list(Path("results").rglob("*.h5")):
        file.with_name(f"._{file.name}").write_bytes(b"\0\5\x16\7")
    assert len(hierpd.load_sweep()) == 1
    again = sweep(cli, grid)
    assert (again.json["reused"], again.err) == (1, "")


def test_curves_in_a_config_give_gaps_an_effect(cli):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-3, 3, (2, 400))
    pd.DataFrame({"a": a, "b": np.where(b > 2, np.nan, b), "y": np.sin(2 * a) + 3 * (b > 2)}).to_csv(
        "bent.csv", index=False
    )
    run(cli, "dataset: {name: table, path: bent.csv, target: y}\nmodel: curves\nlambda: 2\npairs: []\n")
    (record,) = load_results(next(Path("results").glob("run-*.h5"))).records
    assert record.metrics["test_mse"] < 0.02
    assert {term["name"] for term in record.named_terms()} == {"a", "b"}


@pytest.mark.parametrize("model", ["glinternet", "curves"])
def test_models_with_centred_products_get_an_intercept(model):
    config = Config.from_tree({"dataset": {"features": 5, "samples": 40}, "model": model})
    data = config.load_data(0)
    assert not data.intercept
    assert config.resolve(data)["intercept"]
