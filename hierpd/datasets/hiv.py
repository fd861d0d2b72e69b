"""HIV drug resistance against mutations of the reverse transcriptase (Rhee et al. 2006)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hierpd.datasets import downloads
from hierpd.datasets.base import Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.modelling.data import Data
from hierpd.modelling.splits import split_rows
from hierpd.options.schema import Count, one_of

_POSITIONS = 240
_FILE_OF_DRUG = {
    **dict.fromkeys(("3TC", "ABC", "AZT", "D4T", "DDI", "TDF"), "NRTI_DATA.txt"),
    **dict.fromkeys(("DLV", "EFV", "NVP"), "NNRTI_DATA.txt"),
}


class Hiv(DatasetOptions):
    name: str = "hiv"
    drug: Annotated[str, one_of(*_FILE_OF_DRUG)] = "3TC"
    bin_size: Annotated[Count, Field(le=_POSITIONS)] = 1

    def load(self, rng: np.random.Generator) -> Dataset:
        rows, names = self.read()
        train, test = split_rows(len(rows), (1, 1), rng)
        splits = {"train": rows.take(train), "test": rows.take(test)}
        return Dataset(f"HIV {self.drug}, N = {len(names)}", "regression", names, splits)

    def read(self) -> tuple[Data, list[str]]:
        """All isolates measured for the drug: 1 where a bin has a mutation, and the log fold change."""
        lines = downloads.read(_FILE_OF_DRUG[self.drug]).decode().splitlines()
        header, *body = (line.split("\t") for line in lines)
        drug, first = header.index(self.drug), header.index("P1")
        measured = [row for row in body if row[drug] != "NA"]
        mutated = ~np.isin([row[first : first + _POSITIONS] for row in measured], ["-", "."])
        starts = np.arange(0, _POSITIONS, self.bin_size)
        X = np.logical_or.reduceat(mutated, starts, axis=1).astype(float)
        y = np.log([float(row[drug]) for row in measured])
        ends = np.minimum(starts + self.bin_size, _POSITIONS)
        names = [f"P{a}" if a == b else f"P{a}-{b}" for a, b in zip(starts + 1, ends, strict=True)]
        return Data(X, y), names
