"""Callers' data frames, from pandas, polars or Arrow, in the few dtypes that features are made from."""

from typing import Any

import pandas as pd
import pyarrow as pa


def as_plain_frame(X: Any) -> Any:
    """A pandas frame in which categories have the dtype `category` and durations are seconds.

    Anything but a frame comes back as it is, and the caller's own frame is never changed.
    """
    if not isinstance(X, pd.DataFrame):
        if not (hasattr(X, "columns") and hasattr(X, "to_pandas")):
            return X
        X = X.to_pandas()
    if all(isinstance(dtype, pd.CategoricalDtype) or _is_plain_number(dtype) for dtype in X.dtypes):
        return X
    columns = {
        position: _plain(values.reset_index(drop=True)) for position, (_, values) in enumerate(X.items())
    }
    return pd.DataFrame(columns).set_axis(X.columns, axis=1).set_axis(X.index)


def _is_plain_number(dtype: Any) -> bool:
    return dtype.kind in "biufc" and not isinstance(dtype, pd.ArrowDtype)


def _plain(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pa.chunked_array(pa.array(values)).to_pandas()
    kind = pd.api.types.infer_dtype(values)
    if kind.startswith("timedelta"):
        return pd.to_timedelta(values).dt.total_seconds()
    if kind in ("boolean", "decimal") and values.dtype == object:  # As Arrow gives them, with None for a gap.
        return values.astype("Float64" if kind == "decimal" else "boolean").astype(float)
    return values
