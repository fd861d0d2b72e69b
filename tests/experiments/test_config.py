import codecs
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hierpd.datasets.catalog import DATASETS
from hierpd.errors import InputError
from hierpd.experiments.config import builtin
from hierpd.experiments.config.experiment import read_experiment
from hierpd.experiments.config.keys import Config

pytestmark = pytest.mark.filterwarnings("ignore:.*has no sweep")
CLEAN = "dataset:\n  name: hiv\n  bin_size: 10\nr: inf\nlambda: 10\ntol: 0.0001\nsquares: false\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("configs") / "mine.yaml"

    def experiment(content, *overrides):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_experiment(file, overrides)

    return experiment


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace("\n", " \t\r\n"),
        CLEAN.replace(": ", ":\N{NO-BREAK SPACE}"),
        CLEAN.replace("0.0001", "1e-4").replace("10", "010").replace("false", "no"),
        CLEAN.replace("bin_size: 10", "Bin-Size: '1e1'"),
        *(CLEAN.replace("inf", spelt) for spelt in (".inf", "∞", "linf", "L_inf")),
        f"---\n{CLEAN}seed:\n---\n",
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        f"# café\n{CLEAN}".encode("cp1252"),
        "dataset.bin_size: 10\ndataset: hiv\n<<: {r: 1, lambda: 10}\nr: inf\ntol: 1.e-4\nsquares: off",
    ],
)
def test_ways_of_saving_one_config(read, content):
    config = read(content).config()
    assert (config.dataset.name, config.dataset.bin_size) == ("hiv", 10)
    assert (config.r, config.lam, config.tol, config.squares) == ("inf", 10, 1e-4, False)


@pytest.mark.parametrize("content", ["", "{}", "# nothing yet\n"])
def test_every_key_has_a_default(read, content):
    config = read(content).config()
    resolved = config.resolve(config.load_data(0))
    expected = {"solver": "auto", "constraint": "strong", "r": 1, "loss": "squared", "reduction": "sum"}
    assert resolved.items() >= (expected | {"intercept": False, "tol": 1e-6, "lambda": None}).items()


BOMB = "k0: &a0 [1, 1]\n" + "".join(f"k{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("lamda: 1", "unknown key 'lamda'. Did you mean 'lambda'"),
        ("swep: {r: [1]}", "Did you mean 'sweep'"),
        ("drug: AZT", "Did you mean 'dataset.drug'"),
        ("dataset: {name: hiv, drugs: AZT}", "'dataset.drugs' for hiv. Did you mean 'drug'"),
        ("dataset: hvi", "dataset: 'hvi' .* 'hiv'"),
        ("solver: fsta", "solver: 'fsta' .* 'fista'"),
        ("lambda: 1\nLambda: 2", "line 2: the key 'lambda' is repeated"),
        ("dataset: {samples: 5}\ndataset.samples: 6", "repeated"),
        ("lambda: 0", "lambda: .* greater than 0"),
        ("lambda: nan", "lambda: .* finite"),
        ("lambda: 0,5", "lambda: .* decimal point"),
        ("lambda: true", "lambda: 'true' is not a number"),
        ("lambda: [1, 2]", "lambda: .* under `sweep`"),
        ("lambda:10", "space after each colon"),
        ("repeats: 1.5", "repeats: "),
        ("q: 0.5", "from 1 to inf"),
        ("tol: 0", "max_iter"),
        ("dataset:\n\tname: hiv", "line 2 .* tab"),
        (r'dataset: {path: "C:\Users"}', "single quotes"),
        (r'dataset: "\U9999999a"', "single quotes"),
        ("r: 1\n---\nr: inf", "several YAML documents"),
        ("sweep: {lambda: []}", "lambda has no values"),
        ("sweep: {lambda: [1, -1]}", "lambda: .* greater than 0"),
        ("lambda: !!python/name:os.getcwd ''", "tag .* not allowed"),
        pytest.param("#" * 300_000, "limit of 256,000 bytes", id="large"),
        pytest.param("a: " + "[" * 600, "nests too deeply", id="deep"),
        ("dataset: {target: café}".encode("cp1252"), "line 1 is not in UTF-8"),
        ("a: &a [*a]", "contains itself"),
        pytest.param(BOMB, "aliases expanded", id="aliases"),
        ("repeats: 10000", "limit of 100,000 cells"),
        pytest.param(yaml.dump({"sweep": {k: list(range(1, 99)) for k in "abcdef"}}), "100,000", id="cells"),
    ],
)
def test_one_message_names_the_file_and_the_cause(read, content, said):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{said}"):
        read(content).grid()


@pytest.mark.parametrize(
    ("content", "override", "expected"),
    [
        ("r: 1", "q=2", {"q": 2, "r": 2}),
        ("sweep: {r: [1, inf]}", "q=2", {"q": 2, "r": 2}),
        ("lambda: 10", "q=1.5", {"q": 1.5, "r": 1.5}),
        ("q: 2", "r=inf", {"q": 2, "r": "inf"}),
        ("r: inf", "q=inf", {"q": "inf", "r": "inf"}),
        ("lambda2_ratio: 1", "lambda2=3", {"lambda2": 3}),
        ("lambda2: 3", "lambda2_ratio=1", {"lambda2": 10}),
        ("lambda2: 3", "lambda2_ratio=", {"lambda2": 3}),
    ],
)
def test_set_displaces_the_files_keys_that_exclude_it(read, content, override, expected):
    (config,) = read(content, override).grid()
    assert config.settings_at(config.load_data(0), 10).items() >= expected.items()


def test_set_displaces_a_data_set_option_but_never_another_set(read):
    dataset = read("dataset: {noise_variance: 2}", "dataset.snr_db=5").config().dataset
    assert (dataset.snr_db, dataset.noise_variance) == (5, None)
    assert [read("r: inf", *both).config().r for both in (["r=1", "q=2"], ["q=2", "r=1"])] == [1, 1]
    for overrides in (["lambda2=1", "lambda2_ratio=2"], ["lambda2_ratio=2", "lambda2=1"]):
        with pytest.raises(InputError, match="not both"):
            read("", *overrides).config()


def test_set_overrides_keys_options_and_sweeps(read):
    text = CLEAN + "sweep: {lambda: [1, 2], r: [1, inf]}"
    grid = read(text, "LAMBDA=3", "dataset.drug=azt", "sweep.dataset.bin_size=[2, 5]").grid()
    assert [(c.lam, c.dataset.drug, c.r, c.dataset.bin_size) for c in grid] == [
        (3, "AZT", r, size) for r in (1, "inf") for size in (2, 5)
    ]
    assert read(CLEAN, "dataset=parkinson").config().dataset.name == "parkinson"
    assert read(CLEAN, "lambda=").config().lam is None
    with pytest.raises(InputError, match="KEY=VALUE"):
        read(CLEAN, "lambda")


def test_a_list_of_grids_may_mix_data_sets(read):
    grids = "[{dataset: {features: [5, 6]}}, {dataset.drug: AZT, dataset: [hiv]}, {model: ridge}]"
    grid = read(f"dataset: {{samples: 9}}\nsweep: {grids}").grid()
    assert [(c.dataset.name, getattr(c.dataset, "features", None), c.model) for c in grid] == [
        ("synthetic", 5, "hierarchical"),
        ("synthetic", 6, "hierarchical"),
        ("hiv", None, "hierarchical"),
        ("synthetic", 30, "ridge"),
    ]
    assert (grid[1].dataset.samples, grid[2].dataset.drug) == (9, "AZT")


def test_a_path_is_relative_to_the_config_file_unless_it_is_set(read):
    experiment = read("dataset: {name: table, path: Wine.csv}")
    assert experiment.tree["dataset"]["path"] == str(experiment.file.parent / "Wine.csv")
    assert read("dataset: table", "dataset.path=Wine.csv").tree["dataset"]["path"] == "Wine.csv"


@pytest.mark.parametrize("name", builtin.configs())
def test_built_in_configs_are_valid_and_can_be_written_out(cli, name):
    assert name in cli("config").out
    assert cli("config", name, "--out", "mine.yaml").status == 0
    assert read_experiment("mine.yaml").grid() == read_experiment(name).grid()
    assert "exists already" in cli("config", name, "--out", "mine.yaml").err


OPTIONS = sorted({key for options in DATASETS.values() for key in options.key_names()})
KEYS = st.sampled_from([*Config.key_names(), "sweep", *OPTIONS, *(f"dataset.{key}" for key in OPTIONS)])
WORDS = st.sampled_from([*DATASETS, "inf", "ridge", "paper", "admm", "logistic", "1e999", "9" * 5000])
SCALARS = st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | st.text(max_size=5) | WORDS
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3)
)
PIECES = st.sampled_from([*"{}[],:&*!|>'\"#%?-\n\t\\", ": ", "<<", "a", "sweep", "dataset", '"\\U9999999'])
CONTENTS = (
    st.dictionaries(KEYS | st.sampled_from(["sweep", "dataset"]), VALUES, max_size=3).map(yaml.safe_dump)
    | st.lists(PIECES).map("".join)
    | st.binary()
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(CONTENTS, st.lists(st.tuples(KEYS, WORDS | PIECES).map("=".join), max_size=1))
def test_any_input_gives_configs_or_an_input_error(read, content, overrides):
    with suppress(InputError):
        assert all(isinstance(config, Config) for config in read(content, *overrides).grid())
