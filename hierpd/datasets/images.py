"""Images in classes, described by their scattering transform (Bruna and Mallat 2013) or by their pixels."""

from dataclasses import replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hierpd.datasets.base import Dataset, split_in_three
from hierpd.datasets.image_sources import BUNDLED, ImageFile, files_in, read_images
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.options.schema import Count, one_of

_SCATTERING_KEYS = ("scales", "angles", "order")


def _source(name: str) -> str:
    return name.lower() if name.lower() in BUNDLED else name


class Images(DatasetOptions):
    """`source` is a bundled set or a folder. Its images become grey, and `size` pixels square."""

    name: str = "images"
    source: Annotated[str, AfterValidator(_source)] = "faces"
    transform: Annotated[str, one_of("scattering", "pixels")] = "scattering"
    size: Annotated[Count, Field(ge=4, le=256)] | None = None
    scales: Annotated[Count, Field(le=8)] | None = None
    angles: Annotated[Count, Field(le=16)] = 4
    order: Annotated[Count, Field(le=2)] = 2

    @model_validator(mode="after")
    def _check_scales(self) -> Self:
        if 2**self._scales > self._size:
            raise ValueError(
                f"images of {self._size} pixels allow at most scales: {self._size.bit_length() - 1}."
            )
        return self

    @property
    def _size(self) -> int:
        return self.size or BUNDLED.get(self.source, 32)

    @property
    def _scales(self) -> int:
        """By default two or three places remain along each side."""
        return self.scales or self._size.bit_length() - 2

    def idle_keys(self) -> dict[str, str]:
        given = self.changes().keys() & _SCATTERING_KEYS if self.transform == "pixels" else ()
        return dict.fromkeys(given, "the transform is pixels")

    def load(self, rng: np.random.Generator) -> Dataset:
        if not (find_spec("kymatio") and find_spec("skimage")):
            raise InputError(
                "dataset: images needs kymatio and scikit-image. "
                "Install hierpd with its extra, as hierpd[images]."
            )
        files = () if self.source in BUNDLED else files_in(Path(self.source))
        rows, names = _features(self, files)
        parts = split_in_three(rows, "classification", rng, self.source)
        train = rows.X[parts["train"]]
        # Pixels share one unit. A scale of its own would blow up one that is nearly always blank.
        spread = np.sqrt(train.var(axis=0).mean()) if self.transform == "pixels" else train.std(axis=0)
        rows = replace(rows, X=(rows.X - train.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf))
        splits = {split: rows.take(part) for split, part in parts.items()}
        title = f"{Path(self.source).name}, {self.transform}, N = {len(names)}"
        return Dataset(title, "classification", names, splits, intercept=True)


@lru_cache(maxsize=4)
def _features(options: Images, files: tuple[ImageFile, ...]) -> tuple[Data, list[str]]:
    """Kept, as every repeat needs the same."""
    images, labels = read_images(options.source, files, options._size)
    if options.transform == "pixels":
        channels, maps = ["pixel"], images[:, None]
    else:
        channels, maps = scattering(images, options._scales, options.angles, options.order)
    places = [f"r{row + 1}c{column + 1}" for row, column in np.ndindex(maps.shape[2:])]
    names = [f"{channel}_{place}" for channel in channels for place in places]
    return Data(maps.reshape(len(images), -1), labels), names


def scattering(images: np.ndarray, scales: int, angles: int, order: int) -> tuple[list[str], np.ndarray]:
    """The channels' names, and the coefficients by image, channel, row and column.

    `s1a90` is the wavelet of scale 1, the finest, that answers to stripes at 90°, which are vertical.
    """
    # Not from `kymatio.numpy`, whose 3-D part does not import with SciPy 1.17.
    from kymatio.scattering2d.frontend.numpy_frontend import ScatteringNumPy2D

    transform = ScatteringNumPy2D(scales, images.shape[1:], angles, max_order=order, out_type="list")
    batches = [transform(batch) for batch in np.array_split(images, len(images) // 256 + 1)]
    maps = np.concatenate([np.stack([channel["coef"] for channel in batch], axis=1) for batch in batches])

    def wavelet(scale: int, turn: int) -> str:
        degrees = (int(angles - angles / 2 - 1) - turn) * 180 / angles % 180  # as kymatio turns its filters
        return f"s{scale + 1}a{degrees:.0f}"

    names = ["_".join(map(wavelet, channel["j"], channel["theta"])) or "mean" for channel in batches[0]]
    return names, maps.astype(float)
