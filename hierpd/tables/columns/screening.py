"""Finds the columns that cannot help a model: empty, constant, identifier-like or duplicate."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from hierpd.messages.notes import Notes, count, listing, quoted
from hierpd.modelling.features import Features
from hierpd.tables.cells import looks_like_id

_FIXES = {"identifier-like": " To keep one, name it with --categorical or --numeric."}
# Text labels the rows if it has more levels than this share of them. The second is for wanted levels.
_DISTINCT_TEXT_SHARE, _NEARLY_ALL_DISTINCT = 0.5, 0.9
_MANY_LEVELS = 20
_CODE_FOR_A_GAP = re.compile(r"-?9+(\.9+)?|-[1-9]00+")


def useful_columns(
    frame: pd.DataFrame,
    target: pd.Series,
    unnamed: Collection[str],
    kept: Collection[str],
    notes: Notes,
    levels_wanted: float = 0,
) -> list[str]:
    """The names of the other columns. Those in `kept` are never taken for identifiers.

    Text with up to `levels_wanted` levels is taken for one only if hardly any level recurs.
    """
    useful, left_out = [], defaultdict(list)
    seen = {_fingerprint(target): f"the target '{target.name}'"}
    for name, values in frame.items():
        distinct, fingerprint = values.nunique(), _fingerprint(values)
        if distinct <= 1:
            left_out["constant" if distinct else "empty"].append(name)
        elif name not in kept and _identifies(
            values, name in unnamed or looks_like_id(name), frame.shape[1], levels_wanted
        ):
            left_out["identifier-like"].append(name)
        elif fingerprint in seen:
            left_out[f"a duplicate of {seen[fingerprint]}"].append(name)
        else:
            seen[fingerprint] = f"'{name}'"
            useful.append(name)
    if suspects := [name for name in useful if name not in kept and _may_identify(frame[name])]:
        notes.warn(f"Identifier-like but used: {quoted(suspects)}. Consider --ignore or --group.")
    for reason, names in left_out.items():
        notes.warn(f"Left out as {reason}: {quoted(names, 80)}.{_FIXES.get(reason, '')}")
    return useful


def report_outliers(frame: pd.DataFrame, notes: Notes) -> None:
    """One mistyped value, once squared, can decide the whole cross-validation."""
    found = []
    for name, values in frame.select_dtypes(float).items():
        distance = (values - values.median()).abs()
        largest = distance.nlargest(2)
        if largest.iloc[0] > max(2 * largest.iloc[-1], 10 * distance.quantile(0.9)) and largest.iloc[-1] > 0:
            found.append(f"{values[largest.index[0]]:g} in '{name}', row {largest.index[0]}")
    if found:
        notes.warn(
            f"Far from all other values, and magnified by products: {listing(found, 5)}. Check for typos."
        )


def report_codes_for_gaps(columns: Iterable[pd.Series], notes: Notes) -> None:
    """Such as -9, 999 or -200, where it recurs and lies apart from the column's other values."""
    found = defaultdict(list)
    for values in columns:
        if values.dtype != float:
            continue
        distinct, sizes = np.unique(values.dropna(), return_counts=True)
        if len(distinct) < 3:
            continue
        for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
            code = f"{distinct[end]:.15g}"
            apart = abs(distinct[end] - rest[end]) > np.ptp(rest) or distinct[end] < -1 < rest[0]
            if apart and sizes[end] > 1 and _CODE_FOR_A_GAP.fullmatch(code):
                found[code].append(values.name)
    for code, names in found.items():
        notes.warn(
            f"{code} recurs in {quoted(names)}, far from the other values. "
            f"If it means missing, add --missing {code}."
        )


def report_missing(frame: pd.DataFrame, features: Features, notes: Notes) -> None:
    missing = pd.Series({name: np.count_nonzero(pd.isna(values.array)) for name, values in frame.items()})
    if own_level := [column.name for column in features.columns if column.gap_level and missing[column.name]]:
        notes.say(f"A missing value is a level of its own in {quoted(own_level)}.")
        missing = missing.drop(own_level)
    if total := missing.sum():
        worst = missing[missing > 0].sort_values(ascending=False, kind="stable")
        notes.warn(
            f"Filled {count(total, 'missing value')} with the mean of the training rows: "
            f"{listing(f'{n} in {name}' for name, n in worst.items())}."
        )


def _fingerprint(values: pd.Series) -> bytes:
    plain = values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values
    return pd.util.hash_pandas_object(plain, index=False).to_numpy().tobytes()


def _identifies(values: pd.Series, named_so: bool, n_columns: int, levels_wanted: float) -> bool:
    known = values.dropna()
    share = known.nunique() / len(known)
    if isinstance(values.dtype, pd.CategoricalDtype):
        most = _NEARLY_ALL_DISTINCT if known.nunique() <= levels_wanted else _DISTINCT_TEXT_SHARE
        return share == 1 or (share > most and known.nunique() > _MANY_LEVELS)
    if (known % 1 != 0).any():
        return False
    # Dropped rows leave gaps in a count, hence most steps and not all.
    steps = np.diff(known)
    counts_up = len(known) >= 10 and known.iloc[0] in (0, 1) and steps.min() > 0 and np.mean(steps == 1) > 0.8
    return (named_so and share > 0.8) or (counts_up and n_columns > 1)


def _may_identify(values: pd.Series) -> bool:
    """Such as the number of a subject who has several rows, or a count that does not start at 1."""
    if looks_like_id(str(values.name)):
        return True
    return values.dtype == float and len(values) >= 10 and bool((np.diff(values) == 1).all())
