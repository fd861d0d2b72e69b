"""Callers' frames keep their types."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from hierpd.messages.notes import Notes
from hierpd.modelling.features import Features
from hierpd.tables.frames import as_plain_frame

ARROW = pa.table(
    {
        "zip": pa.array(["01234", "NA", None, "NA"]).dictionary_encode(),
        "text": ["b", "a", "a", None],
        "wait": pa.array([1500, None, 0, 60_000], pa.duration("ms")),
        "ok": [True, None, False, True],
        "n": [1, 2, None, 4],
        "price": [Decimal("1.5"), None, Decimal(2), Decimal(3)],
    }
)
X = [
    [0, 1, 1.5, 1, 1, 1.5],
    [1, 0, np.nan, np.nan, 2, np.nan],
    [np.nan, 0, 0, 0, np.nan, 2],
    [1, np.nan, 60, 1, 4, 3],
]


@pytest.mark.parametrize(
    "frame",
    [
        ARROW,
        ARROW.to_pandas().set_axis([7, 7, 1, 0]),
        ARROW.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_arrow(ARROW),
    ],
    ids=["arrow", "pandas", "pandas on arrow", "polars"],
)
def test_every_kind_of_frame_gives_the_same_features(frame):
    plain = as_plain_frame(frame)
    features = Features.learn(plain)
    assert features.names == ["zip=NA", "text=b", "wait", "ok", "n", "price"]
    assert_array_equal(features.matrix(plain, Notes()), X)


@pytest.mark.parametrize(("trained", "new"), [(int, float), (float, "Int64")])
def test_levels_1_and_1_point_0_are_one_level(trained, new):
    features = Features.learn(pd.Series([1, 2], dtype=trained).astype("category").to_frame("g"))
    notes = Notes()
    X = features.matrix(pd.Series([2, None, 1], dtype=new).to_frame("g"), notes)
    assert_array_equal(X.ravel(), [1, np.nan, 0])
    assert not notes.lines
