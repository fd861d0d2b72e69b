"""The table of data sets. A new one is a subclass of DatasetOptions and one line here."""

from hierpd.datasets.hiv import Hiv
from hierpd.datasets.parkinson import Parkinson
from hierpd.datasets.source import DatasetOptions
from hierpd.datasets.synthetic import Synthetic
from hierpd.datasets.user_table import UserTable

DATASETS: dict[str, type[DatasetOptions]] = {
    "synthetic": Synthetic,
    "hiv": Hiv,
    "parkinson": Parkinson,
    "table": UserTable,
}
