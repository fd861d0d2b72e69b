"""Finds the columns that cannot help a model, and the rows that would spoil it."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from hierpd.messages.notes import Notes, count, listing, quoted
from hierpd.modelling.far_out import are_exceptions, far_out
from hierpd.modelling.features import Features
from hierpd.tables.identifiers import labels_rows, looks_like_id

_FIXES = {"identifier-like": " To keep one, name it with --categorical or --numeric."}


def useful_columns(
    frame: pd.DataFrame,
    target: pd.Series,
    unnamed: Collection[str],
    kept: Collection[str],
    notes: Notes,
    levels_wanted: float = 0,
) -> list[str]:
    """The names of the other columns. Those in `kept` are never taken for identifiers."""
    useful, left_out = [], defaultdict(list)
    seen = {_fingerprint(target): f"the target '{target.name}'"}
    for name, values in frame.items():
        distinct, fingerprint = values.nunique(), _fingerprint(values)
        if distinct <= 1:
            left_out["constant" if distinct else "empty"].append(name)
        elif name not in kept and labels_rows(
            values, name in unnamed or looks_like_id(name), frame.shape[1] == 1, levels_wanted
        ):
            left_out["identifier-like"].append(name)
        elif fingerprint in seen:
            left_out[f"a duplicate of {seen[fingerprint]}"].append(name)
        else:
            seen[fingerprint] = f"'{name}'"
            useful.append(name)
    for reason, names in left_out.items():
        notes.warn(f"Left out as {reason}: {quoted(names, 80)}.{_FIXES.get(reason, '')}")
    return useful


def mistyped_rows(columns: Iterable[pd.Series], n_rows: int, notes: Notes) -> list[int]:
    """The numbers of the rows with a value far beyond its column's tail. One such value can spoil a fit."""
    found = {
        row: f"'{values.name}' in row {row}"
        for values in columns
        if values.dtype == float
        for row in values.index[far_out(values.to_numpy(), beyond_tail=True)]
    }
    if not found or not are_exceptions(len(found), n_rows):
        return []
    notes.warn(
        f"Dropped {count(len(found), 'row')} with a value far beyond all others in its column: "
        f"{listing(found.values(), 5)}. Correct it, or add --keep-far-out if it is right."
    )
    return list(found)


def report_missing(frame: pd.DataFrame, features: Features, notes: Notes) -> None:
    missing = pd.Series({name: np.count_nonzero(pd.isna(values.array)) for name, values in frame.items()})
    if own_level := [column.name for column in features.columns if column.gap_level and missing[column.name]]:
        notes.say(f"A missing value is a level of its own in {quoted(own_level)}.")
        missing = missing.drop(own_level)
    if total := missing.sum():
        worst = missing[missing > 0].sort_values(ascending=False, kind="stable")
        places = listing(f"{n} in {name}" for name, n in worst.items())
        notes.warn(
            f"Found {count(total, 'missing value')}: {places}. A gap gets the training rows' mean, or with "
            "curves an effect of its own."
        )


def _fingerprint(values: pd.Series) -> bytes:
    plain = values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values
    return pd.util.hash_pandas_object(plain, index=False).to_numpy().tobytes()
