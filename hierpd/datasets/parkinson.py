"""Voice recordings of people with and without Parkinson's disease (Sakar et al. 2013)."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from hierpd.datasets import downloads
from hierpd.datasets.base import Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.modelling.data import Data
from hierpd.modelling.splits import split_rows
from hierpd.options.schema import one_of

_FEATURES = (
    *("jitter_local", "jitter_absolute", "jitter_rap", "jitter_ppq5", "jitter_ddp"),
    *("shimmer_local", "shimmer_db", "shimmer_apq3", "shimmer_apq5", "shimmer_apq11", "shimmer_dda"),
    *("autocorrelation", "noise_to_harmonic", "harmonic_to_noise"),
    *("pitch_median", "pitch_mean", "pitch_sd", "pitch_min", "pitch_max"),
    *("pulses", "periods", "period_mean", "period_sd"),
    *("unvoiced_frames", "voice_breaks", "voice_break_degree"),
)


class Parkinson(DatasetOptions):
    name: str = "parkinson"
    split: Annotated[str, one_of("rows", "subjects")] = "subjects"
    """Split by rows, as the paper did, a model can recognise the speakers instead of the disease."""

    def load(self, rng: np.random.Generator) -> Dataset:
        rows = self.read()
        together = {"clusters": rows.clusters, "kinds": rows.y} if self.split == "subjects" else {}
        train, validation, test = split_rows(len(rows), (1, 1, 1), rng, **together)
        rows = replace(rows, X=(rows.X - rows.X[train].mean(axis=0)) / rows.X[train].std(axis=0))
        splits = {"train": rows.take(train), "validation": rows.take(validation), "test": rows.take(test)}
        return Dataset(f"Parkinson, split by {self.split}", "classification", _FEATURES, splits)

    def read(self) -> Data:
        """All recordings, unscaled. The subject and the UPDRS score would give the class away."""
        table = np.loadtxt(downloads.read("train_data.txt").decode().splitlines(), delimiter=",")
        subject, voice, label = table[:, 0], table[:, 1 : 1 + len(_FEATURES)], table[:, -1]
        return Data(voice, label.astype(int), clusters=subject.astype(int))
