"""From a grid of configs to the paths of cells that a sweep must have."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hierpd.datasets.base import Dataset
from hierpd.errors import InputError
from hierpd.experiments.config.feature_keys import structure_of
from hierpd.experiments.config.keys import Config
from hierpd.experiments.results.records import WEIGHT_KEYS, Cell, Record, digest
from hierpd.experiments.run.fitting import cell_at
from hierpd.experiments.run.selection import automatic_lambdas
from hierpd.problem.terms import Terms


@dataclass(frozen=True)
class CellPath:
    """The unit of work: cells that differ only in λ, largest first. `config` can load their data."""

    config: Config
    cells: list[Cell]
    truth: Terms | None = None


@dataclass
class Plan:
    paths: list[CellPath] = field(default_factory=list)
    without_data: list[Record] = field(default_factory=list)
    """Failed cells, whose data is missing or does not suit them."""
    idle: dict[int, dict[str, str]] = field(default_factory=dict)
    """For each config whose data could be loaded, by number: its keys without effect, with the reasons."""


class DataCache:
    """Keeps the data set used last, and every failure, so that a download is tried once."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, int], Dataset] = {}
        self._failures: dict[str, InputError] = {}

    def load(self, config: Config, repeat: int) -> Dataset:
        source = _source(config)
        key = source, repeat
        if source in self._failures:
            raise self._failures[source]
        if key not in self._last:
            self._last.clear()
            try:
                self._last[key] = config.load_data(repeat)
            except InputError as error:
                if repeat == 0:
                    self._failures[source] = error
                raise
        return self._last[key]


def make_plan(configs: Sequence[Config]) -> Plan:
    """Each distinct cell once. If no cell can be made at all, the reason is raised."""
    plan, cache = Plan(), DataCache()
    grids: dict[int, list[float]] = {}
    seen: set[str] = set()
    paths: dict[str, CellPath] = {}
    # A capped fit depends on where it starts, so it starts from zero too.
    from_zero = [config.tol == 0 or config.options().starts_from_zero for config in configs]
    for number, config, repeat in _in_order_of_data(configs):
        try:
            if config.lam is None and number not in grids:
                # Every repeat takes the first one's grid, or there would be nothing to average.
                grids[number] = automatic_lambdas(config, cache.load(config, 0))
            data = cache.load(config, repeat)
            if repeat == 0:
                structure_of(config.as_dict(), data)  # An unknown name is reported before any work is done.
                plan.idle[number] = config.idle_keys(data)
            cells = [
                cell_at(config, repeat, data, lam) for lam in ([config.lam] if config.lam else grids[number])
            ]
        except InputError as error:
            plan.without_data.append(
                Record(config.as_dict(), repeat, config.dataset.name, "", message=str(error))
            )
            continue
        for cell in cells:
            if (key := cell.key()) not in seen:
                seen.add(key)
                path_key = key if from_zero[number] else _path_key(config, cell)
                paths.setdefault(path_key, CellPath(config, [], data.truth)).cells.append(cell)
    if not paths:
        raise InputError(plan.without_data[0].message)
    for path in paths.values():
        plan.paths.append(replace(path, cells=sorted(path.cells, key=lambda cell: -cell.lam)))
    return plan


def _source(config: Config) -> str:
    source = config.source()
    return digest([type(source).__name__, source.as_dict(), config.seed])


def _in_order_of_data(configs: Sequence[Config]) -> list[tuple[int, Config, int]]:
    """Every config and repeat, with those that share their data next to each other."""
    sharing = defaultdict(list)
    for number, config in enumerate(configs):
        source = _source(config)
        for repeat in range(config.repeats):
            sharing[source, repeat].append((number, config, repeat))
    return [item for items in sharing.values() for item in items]


def _path_key(config: Config, cell: Cell) -> str:
    """Equal for cells that can each start from the one before."""
    return digest([cell.key(*WEIGHT_KEYS), config.lam2, config.lambda2_at(1.0)])
