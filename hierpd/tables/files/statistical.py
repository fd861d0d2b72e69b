"""Stata, SAS and SPSS files, through pyreadstat."""

import io
import re
from datetime import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hierpd.runtime.memory import require_memory
from hierpd.tables.cells import as_text, tidy
from hierpd.tables.files.grid import BYTES_PER_CELL, FIX_SIZE, Declared
from hierpd.tables.files.typed_files import TypedTable

_NO_ANSWER = re.compile(
    r"refus|don.?t know|do not know|no (answer|response)|not (appl|asked|answered|stated|known)|inapplicable"
    r"|missing|unknown|^(dk|na|n/a)$",
    re.IGNORECASE,
)
_STATA_EPOCH = np.datetime64("1960-01")
_MONTHS_IN = {"m": 1, "q": 3, "h": 6, "y": 12}


def read_statistical(extension: str, data: bytes, encoding: str | None) -> TypedTable:
    """`encoding` overrules the one that the file declares. A transport file has none, and gives bytes."""
    import pyreadstat

    def read(**options: Any) -> Any:
        return getattr(pyreadstat, f"read_{extension}")(io.BytesIO(data), **options)

    is_transport = extension == "xport"
    if is_transport:  # Its dates stay SAS's numbers, which serve a model as well.
        encoding, read = "ISO-8859-1", partial(read, disable_datetime_conversion=True)
    about = read(metadataonly=True, encoding=encoding)[1]
    require_memory((about.number_rows or 0) * about.number_columns * BYTES_PER_CELL, "This table", FIX_SIZE)
    frame, declared, columns = read(encoding=encoding)[0], {}, {}
    for name, values in frame.items():
        if labels := about.variable_value_labels.get(name):
            column, declared[name] = _labelled(values, labels, extension == "dta")
        elif isinstance(next(iter(values.dropna()), None), time):  # pyreadstat drops the whole days.
            seconds = read(encoding=encoding, usecols=[name], disable_datetime_conversion=True)[0][name]
            column = pa.array(pd.to_timedelta(seconds, unit="ms" if extension == "dta" else "s"))
        elif is_transport and values.dtype.kind == "O":
            column = pa.array(values.str.encode(encoding), pa.binary(), from_pandas=True)
        else:
            column = pa.array(
                _with_stata_dates(values, about.original_variable_types[name]), from_pandas=True
            )
        columns[name] = column
    return pa.table(columns), declared


def _labelled(values: pd.Series, labels: dict[Any, str], is_stata: bool) -> tuple[pa.Array, Declared]:
    """Categories if most values have a label. Otherwise numbers, as an age with "89 or older" is."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    shown = [labels[value] for value in distinct if value in labels]
    if is_stata and len(set(shown)) < len(shown):  # Stata's commands keep such values apart too.
        labels = {value: as_text(value) for value in labels}
    texts = [
        "" if pd.isna(value) else tidy(labels.get(value) or as_text(value)) for value in distinct.tolist()
    ]
    answers = {value: tidy(label) for value, label in labels.items() if not _NO_ANSWER.search(label)}
    n_answers = sum(value in answers for value in distinct)
    if n_answers >= sum(value not in labels for value in distinct.dropna()):
        column = pa.array(texts).take(codes).dictionary_encode()
    else:
        column = pa.array(["" if _NO_ANSWER.search(text) else text for text in texts]).take(codes)
    return column, Declared(numbers={label: as_text(value) for value, label in answers.items()})


def _with_stata_dates(values: pd.Series, display: str | None) -> pd.Series:
    """pyreadstat knows only the commonest of Stata's formats for dates."""
    found = re.match(r"%-?(?:t([cCdwmqhy])|d)", display or "")
    if not found or not pd.api.types.is_numeric_dtype(values.infer_objects()):
        return values
    unit, counts = found[1] or "d", values.fillna(0).to_numpy(np.int64)
    if unit in _MONTHS_IN:
        moments = _STATA_EPOCH + (counts - 1960 * (unit == "y")) * _MONTHS_IN[unit]
    elif unit == "w":  # Every year has 52.
        moments = (_STATA_EPOCH + counts // 52 * 12).astype("M8[D]") + counts % 52 * 7
    else:
        moments = _STATA_EPOCH + counts.astype("m8[D]" if unit == "d" else "m8[ms]")
    return pd.Series(moments.astype("M8[ms]")).mask(values.isna())
