"""Formats that store each column's name and type. Each is read by its library into an Arrow table."""

import re

import pandas as pd
import pyarrow as pa

from hierpd.runtime.memory import require_memory
from hierpd.tables.cells import as_text, tidy
from hierpd.tables.files.grid import BYTES_PER_CELL, FIX_SIZE, Declared, Grid, Origin

TypedTable = tuple[pa.Table, dict[str, Declared]]
WESTERN = "cp1252"

_ARFF_ATTRIBUTE = r"""(?im)^([ \t]*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+)"""
_JAVA_DATE_PARTS = {"yyyy": "%Y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"}
_JAVA_DATE_PARTS |= {
    "yy": "%y",
    "HH": "%H",
    "H": "%H",
    "hh": "%I",
    "mm": "%M",
    "ss": "%S",
    "SSS": "%f",
    "a": "%p",
}
_BYTES_PER_PYTHON_CELL = 60


def read_parquet(data: bytes) -> TypedTable:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    require_memory(unpacked + about.num_rows * about.num_columns * BYTES_PER_CELL, "This table", FIX_SIZE)
    return file.read(use_threads=False), {}


def read_feather(data: bytes) -> TypedTable:
    file = pa.ipc.open_file(data)
    if file.num_record_batches:  # They may be compressed, so the first one stands for all.
        require_memory(2 * file.get_batch(0).nbytes * file.num_record_batches, "This table", FIX_SIZE)
    return file.read_all(), {}


def read_arff(data: bytes) -> TypedTable:
    import arff

    # The library lacks dates, cuts the fraction off an "integer", and takes no tab after a keyword.
    dates = re.findall(rf"{_ARFF_ATTRIBUTE}date[ \t]+(\S.*)", text := data.decode())
    text = re.sub(rf"{_ARFF_ATTRIBUTE}date\b.*", r"\1string", text)
    text = re.sub(rf"{_ARFF_ATTRIBUTE}integer\b.*", r"\1real", text)
    text = re.sub(r"(?m)^[ \t]*(@\w+)\t", r"\1 ", text)
    n_cells = text.count("\n") * len(re.findall(_ARFF_ATTRIBUTE, text))
    require_memory(n_cells * _BYTES_PER_PYTHON_CELL, "This table", FIX_SIZE)
    content = arff.loads(text)
    frame = pd.DataFrame(content["data"], columns=[name for name, _ in content["attributes"]])
    nominal = {name: "category" for name, kind in content["attributes"] if isinstance(kind, list)}
    declared = {name.strip("'\""): Declared(date_format=_strptime(pattern)) for _, name, pattern in dates}
    return pa.Table.from_pandas(frame.astype(nominal), preserve_index=False), declared


def _strptime(pattern: str) -> str:
    """Java's pattern for a date, in which quotes hold plain text."""
    unquoted = re.sub(r"""^(['"])(.*)\1$""", r"\2", pattern.strip())
    return re.sub(
        r"'(.*?)'|(\w)\2*", lambda part: part[1] or _JAVA_DATE_PARTS.get(part[0], part[0]), unquoted
    )


def as_grid(typed: TypedTable, format_name: str, encoding: str | None) -> Grid:
    """What pandas stored as an index or as categories is marked so."""
    table, declared = typed
    stored = table.schema.pandas_metadata or {}
    categorical = {
        c.get("field_name") for c in stored.get("columns", ()) if c["pandas_type"] == "categorical"
    }
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_category = pa.types.is_dictionary(column.type)
        if is_category:  # Arrow cannot take from the views of text that polars stores.
            parts = (
                _plain_type(pa.chunked_array([p.dictionary]), encoding).take(p.indices) for p in column.chunks
            )
            column = pa.chunked_array(
                [part.combine_chunks() for part in parts] or [pa.array([], pa.string())]
            )
        plain = _plain_type(column, encoding)
        columns.append(plain.dictionary_encode() if is_category or name in categorical else plain)
    index = [tidy(name) for name in stored.get("index_columns", ()) if isinstance(name, str)]
    names, declared = (
        list(map(tidy, table.column_names)),
        {tidy(name): about for name, about in declared.items()},
    )
    origin = Origin(format_name, encoding=encoding, names=names, index=index, declared=declared)
    return Grid.of_columns(pa.table(columns, names=table.column_names), origin)


def _plain_type(column: pa.ChunkedArray, encoding: str | None) -> pa.ChunkedArray:
    """Numbers, truth values, dates and durations stay as they are. All else becomes text."""
    kind, types = column.type, pa.types
    if types.is_float16(kind):
        return column.cast(pa.float32())
    if types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if types.is_primitive(kind) and not (
        types.is_time(kind) or types.is_null(kind) or types.is_interval(kind)
    ):
        return column
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return column.cast(pa.string())
    return pa.chunked_array([[_decoded(value, encoding) for value in column.to_pylist()]], pa.string())


def _decoded(value: object, encoding: str | None) -> str:
    if not isinstance(value, bytes):
        return as_text(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode(encoding or WESTERN, "replace")
