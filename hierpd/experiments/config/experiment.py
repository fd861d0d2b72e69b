"""From a config file and `--set` to checked configs: one, or a grid of them."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from hierpd.datasets.image_sources import BUNDLED
from hierpd.errors import InputError
from hierpd.experiments.config import builtin, yaml_text
from hierpd.experiments.config.keys import DOTTED, Config, require_known
from hierpd.options.checks import norm_spelling, spelling
from hierpd.options.fit_options import SOLVER_PREFIX

MAX_CELLS = 100_000
Tree = dict[str, Any]

_TAKEN_AT_TOP = ("max_levels",)
"""Options of a data set that are keywords of the estimators too, and so are looked for beside `model`."""
_ALTERNATIVES = [
    {"lambda2", "lambda2_ratio"},
    {"gamma", "relax"},
    {"dataset.noise_variance", "dataset.snr_db"},
]
"""Two ways to say one thing, of which a config takes one."""


@dataclass(frozen=True)
class Experiment:
    """`tree` holds the keys as typed, and `axes` one mapping from dotted keys to values per grid."""

    file: Path
    origin: str  # how messages name it
    tree: Tree
    axes: list[dict[str, list[Any]]]

    def config(self) -> Config:
        """The config without its sweep."""
        with _blame(self.origin):
            return Config.from_tree(self.tree)

    def grid(self) -> list[Config]:
        """One config for each combination of the swept values. With no sweep, one for the automatic path."""
        if not self.axes and (lam := self.config().lam):
            message = (
                f"{self.origin} has no sweep, so the automatic λ path takes the place of lambda: {lam:g}."
            )
            warnings.warn(message, stacklevel=2)
        with _blame(self.origin):
            _check_size(sum(prod(map(len, axes.values())) for axes in self.axes))
            configs = [
                Config.from_tree(_assigned(self.tree, dict(zip(axes, values, strict=True))))
                for axes in self.axes or [{"lambda": [None]}]
                for values in product(*axes.values())
            ]
            _check_size(sum(config.repeats * (1 if config.lam else config.n_lambdas) for config in configs))
        return list(map(_alone, configs)) if len({config.solver for config in configs}) > 1 else configs


def _alone(config: Config) -> Config:
    """Solvers that share the finishing step cannot be told apart, so a race has it only on request."""
    if "finish" in config.model_fields_set or config.options().why_idle("finish"):
        return config
    return config.model_copy(update={"finish": False})


def read_experiment(source: str | Path, overrides: Sequence[str] = ()) -> Experiment:
    """Read a config file, or a built-in config by name, and apply `KEY=VALUE` overrides."""
    file = builtin.locate(source)
    with _blame(str(source)):
        content = yaml_text.read_file(file)
        if not isinstance(content, dict | None):
            raise InputError("expected lines such as `lambda: 10`, with a space after each colon.")
        content = _anchored(content or {}, file.parent)
        _check_keys(content)
        axes = _read_axes(content.pop("sweep", None))
        tree = _assigned({}, content)
    typed: set[str] = set()
    for override in overrides:
        with _blame(f"--set {override:.80}"):
            key, value = _read_override(override)
            typed.add(key)
            for excluded in (_excluded_by(key, value) & _given_keys(tree, axes)) - typed:
                tree, axes = _override(tree, axes, excluded, None)
            tree, axes = _override(tree, axes, key, value)
    return Experiment(file, f"{source} with --set" if overrides else str(source), tree, axes)


@contextmanager
def _blame(origin: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _check_keys(content: Tree) -> None:
    nested = content.get("dataset")
    for key in content:
        if key.startswith("dataset."):
            if isinstance(nested, dict) and key.removeprefix("dataset.") in nested:
                raise InputError(f"the key {key!r} is repeated. Keep one.")
        elif not key.startswith(DOTTED) and key not in _TAKEN_AT_TOP:
            require_known(key, "sweep")


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the sweep has more than the limit of {MAX_CELLS:,} cells. Use fewer values or repeats."
        )


def _read_override(override: str) -> tuple[str, Any]:
    name, equals, text = override.partition("=")
    if not equals:
        raise InputError("expected KEY=VALUE, such as lambda=10 or dataset.drug=AZT.")
    key = spelling(name)
    return key, _anchored({key: yaml_text.parse(text)}, Path())[key]


def _excluded_by(key: str, value: Any) -> set[str]:
    """The keys of the file that give way to this one of `--set`."""
    if value is None:
        return set()
    if key == "q":  # A finite q brings its own default for r.
        return set() if norm_spelling(value) == "inf" else {"r"}
    return {other for keys in _ALTERNATIVES if key in keys for other in keys - {key}}


def _given_keys(tree: Tree, grids: list[Tree]) -> set[str]:
    return {f"dataset.{option}" for option in tree.get("dataset", ())}.union(tree, *grids)


def _override(tree: Tree, grids: list[Tree], key: str, value: Any) -> tuple[Tree, list[Tree]]:
    if key == "sweep":
        return tree, _read_axes(value)
    if key.startswith("sweep."):
        added = _flat_axes({key.removeprefix("sweep."): value})
        return tree, [axes | added for axes in grids or [{}]]
    return _assigned(tree, {key: value}), [_without_key(axes, key) for axes in grids]


def _without_key(axes: Tree, key: str) -> Tree:
    """A key that is set is no longer swept. Another data set has other options, so nor are those."""
    gone = [swept for swept in axes if swept == key or (key == "dataset" and swept.startswith("dataset."))]
    return {swept: values for swept, values in axes.items() if swept not in gone}


def _read_axes(sweep: Any) -> list[Tree]:
    grids = sweep if isinstance(sweep, list) else [sweep] if sweep else []
    if not all(isinstance(grid, dict) for grid in grids):
        raise InputError("sweep: expected keys with lists, such as `lambda: [1, 2, 4]`, or a list of those.")
    return [_flat_axes(grid) for grid in grids]


def _flat_axes(grid: Tree, prefix: str = "") -> Tree:
    axes: Tree = {}
    for key, values in grid.items():
        if isinstance(values, dict):
            new = _flat_axes(values, f"{prefix}{key}.")
        elif values in ([], None):
            raise InputError(f"sweep: {prefix}{key} has no values.")
        else:
            new = {prefix + key: values if isinstance(values, list) else [values]}
        if repeated := sorted(new.keys() & axes.keys()):
            raise InputError(f"sweep: the key {repeated[0]!r} is repeated. Keep one.")
        axes |= new
    return axes


def _assigned(tree: Tree, values: Tree) -> Tree:
    """`tree` with `values` put in. The data set is chosen before its options, whatever their order."""
    tree, values = dict(tree), _in_their_places(values)
    for key in sorted(values, key=lambda key: (key != "dataset", key != "dataset.name")):
        option = key.removeprefix("dataset.")
        if key == "dataset":
            tree[key] = values[key] if isinstance(values[key], dict) else {"name": values[key]}
        elif option == key:
            tree[key] = values[key]
        else:
            options = tree.get("dataset", {})
            if option == "name" and spelling(values[key]) != spelling(options.get("name") or "synthetic"):
                options = {}
            tree["dataset"] = options | {option: values[key]}
    return tree


def _in_their_places(values: Tree) -> Tree:
    """With a solver's mapping as dotted keys, and with the data set's keys under `dataset.`."""
    placed = {f"dataset.{key}" if key in _TAKEN_AT_TOP else key: value for key, value in values.items()}
    if isinstance(solver := placed.get("solver"), dict):
        del placed["solver"]
        placed = {SOLVER_PREFIX + key: value for key, value in solver.items()} | placed
    if (name := f"{SOLVER_PREFIX}name") in placed:
        placed["solver"] = placed.pop(name)
    return placed


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """`value` with each `path` in it joined to `folder`, and each `source` that names a folder there."""
    if isinstance(value, dict):
        return {name: _anchored(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder, key) for item in value]
    if not isinstance(value, str) or (name := key.rpartition(".")[2]) not in ("path", "source"):
        return value
    joined = folder / (Path(value).expanduser() if value.startswith("~/") else value)
    is_folder = value.lower() not in BUNDLED and os.path.isdir(joined)  # noqa: PTH112 (it never raises)
    return str(joined) if name == "path" or is_folder else value
