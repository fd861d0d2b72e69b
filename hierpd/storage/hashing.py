"""The hash by which data is known."""

import hashlib
import json
from typing import Any

import numpy as np


def hash_arrays(*arrays: Any) -> str:
    """The SHA-256 of the arrays' shapes and values, whatever their memory layout or number type."""
    digest = hashlib.sha256()
    for given in arrays:
        if hasattr(given, "tocoo"):
            entries = given.tocsr().sorted_indices().tocoo()
            digest.update(hash_arrays(entries.shape, entries.row, entries.col, entries.data).encode())
            continue
        array = np.asarray(given)
        digest.update(repr(array.shape).encode())
        if array.dtype.kind in "biuf":
            digest.update(np.ascontiguousarray(array, dtype="<f8").ravel().data)
        else:
            digest.update(json.dumps(array.ravel().tolist(), default=str).encode())
    return digest.hexdigest()
