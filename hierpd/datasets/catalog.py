"""The table of data sets. A new one is a subclass of DatasetOptions and one line here, or a plug-in."""

from collections.abc import Callable

from hierpd.datasets.generated import Generated
from hierpd.datasets.hiv import Hiv
from hierpd.datasets.images import Images
from hierpd.datasets.parkinson import Parkinson
from hierpd.datasets.plugin_dataset import options_of
from hierpd.datasets.source import DatasetOptions
from hierpd.datasets.synthetic import Synthetic
from hierpd.datasets.user_table import UserTable
from hierpd.options.plugins.register import DATASET, Function, match_name, plugins_of, registrar

DATASETS: dict[str, type[DatasetOptions]] = {
    "synthetic": Synthetic,
    "hiv": Hiv,
    "parkinson": Parkinson,
    "images": Images,
    "table": UserTable,
    "generated": Generated,
}


def register_dataset(name: str, *, replace: bool = False) -> Callable[[Function], Function]:
    """Make `function(rng, **options)`, which returns `X, y` or a dict, the data set called `name`.

    `replace` lets it take the place of an earlier plug-in.
    """
    return registrar(DATASET, name, DATASETS, replace)


def dataset_options(given: object) -> DatasetOptions:
    """From the value of a config's `dataset`: a name, or a mapping with `name` and options."""
    keys = given if isinstance(given, dict) else {"name": given}
    name = match_name(DATASET, keys.get("name") or "synthetic", DATASETS, "dataset")
    options = DATASETS.get(name) or options_of(plugins_of(DATASET)[name])
    return options.parse({**keys, "name": name}, prefix="dataset.")
