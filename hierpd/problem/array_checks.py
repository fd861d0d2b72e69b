"""Checks of the arrays that users pass."""

from typing import Any

import numpy as np

from hierpd.errors import InputError

# The Hessian holds fourth powers of the features, and their squares must not overflow.
_LARGEST_VALUE = 1e30


def as_numbers(name: str, values: Any, locate: bool = True, may_have_gaps: bool = False) -> np.ndarray:
    """A finite float64 array. With `locate`, a refusal gives the index of the bad value."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}.") from None
    if may_have_gaps:
        as_numbers(name, np.where(np.isnan(array), 0.0, array), locate)
    elif array.size and not -_LARGEST_VALUE < array.min() <= array.max() < _LARGEST_VALUE:
        where = tuple(np.argwhere(~(np.abs(array) < _LARGEST_VALUE))[0].tolist())
        place = f" at index {list(where)}" if locate else ""
        if np.isfinite(array[where]):
            raise InputError(
                f"{name} holds {array[where]:g}{place}, too large to multiply safely. Rescale it."
            )
        what = "NaN" if np.isnan(array[where]) else "an infinite value"
        raise InputError(
            f"{name} holds {what}{place}. Every value must be finite: fill it in or drop the row."
        )
    return array


def as_vector(name: str, values: Any, n_rows: int) -> np.ndarray:
    vector = np.asarray(values)
    if vector.shape not in ((n_rows,), (n_rows, 1)):
        raise InputError(
            f"X has {n_rows} rows, and {name} has shape {vector.shape}. Give one value for each row."
        )
    return vector.ravel()
