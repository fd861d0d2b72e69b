"""Formats that store each column's name and type. Each is read by its library into an Arrow table."""

import io
import re
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hierpd.errors import InputError
from hierpd.runtime.memory import require_memory
from hierpd.tables.cells import as_text, tidy
from hierpd.tables.files.encodings import WESTERN
from hierpd.tables.files.grid import BYTES_PER_CELL, FIX_SIZE, Grid, Origin

_ARFF_ATTRIBUTE = r"""(?im)^([ \t]*@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)"""
_BYTES_PER_PYTHON_CELL = 60
_TRANSPORT_ZERO = 16.0**-65  # What pandas makes of a zero in IBM's floating point.


def read_parquet(data: bytes) -> pa.Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    require_memory(unpacked + about.num_rows * about.num_columns * BYTES_PER_CELL, "This table", FIX_SIZE)
    return file.read(use_threads=False)


def read_feather(data: bytes) -> pa.Table:
    file = pa.ipc.open_file(data)
    if file.num_record_batches:  # They may be compressed, so the first one stands for all.
        require_memory(2 * file.get_batch(0).nbytes * file.num_record_batches, "This table", FIX_SIZE)
    return file.read_all()


def read_stata(data: bytes) -> pa.Table:
    with warnings.catch_warnings(action="ignore"):
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # pandas refuses a label that two codes share, so such columns keep their codes.
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
            for name in frame:
                with suppress(ValueError):
                    frame[name] = pd.read_stata(io.BytesIO(data), columns=[name])[name]
    return _from_frame(frame)


def read_sas(data: bytes) -> pa.Table:
    return _from_frame(pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=None))


def read_sas_transport(data: bytes) -> pa.Table:
    return _from_frame(
        pd.read_sas(io.BytesIO(data), format="xport", encoding=None).replace(_TRANSPORT_ZERO, 0.0)
    )


def read_spss(data: bytes) -> pa.Table:
    try:
        import pyreadstat
    except ImportError as error:
        raise InputError("This is an SPSS file. To read it, run: pip install 'hierpd[spss]'") from error
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "table.sav"
        file.write_bytes(data)
        about = pyreadstat.read_sav(str(file), metadataonly=True)[1]
        n_cells = (about.number_rows or 0) * len(about.column_names)
        require_memory(n_cells * BYTES_PER_CELL, "This table", FIX_SIZE)
        return _from_frame(pyreadstat.read_sav(str(file), apply_value_formats=True)[0])


def read_arff(data: bytes) -> pa.Table:
    import arff

    # The library lacks dates, cuts the fraction off an "integer", and takes no tab after a keyword.
    text = re.sub(rf"{_ARFF_ATTRIBUTE}date\b.*", r"\1string", data.decode())
    text = re.sub(rf"{_ARFF_ATTRIBUTE}integer\b.*", r"\1real", text)
    text = re.sub(r"(?m)^[ \t]*(@\w+)\t", r"\1 ", text)
    n_cells = text.count("\n") * len(re.findall(_ARFF_ATTRIBUTE, text))
    require_memory(n_cells * _BYTES_PER_PYTHON_CELL, "This table", FIX_SIZE)
    content = arff.loads(text)
    frame = pd.DataFrame(content["data"], columns=[name for name, _ in content["attributes"]])
    nominal = {name: "category" for name, kind in content["attributes"] if isinstance(kind, list)}
    return _from_frame(frame.astype(nominal))


def _from_frame(frame: pd.DataFrame) -> pa.Table:
    columns = []
    for _, values in frame.items():
        is_labelled = isinstance(values.dtype, pd.CategoricalDtype)
        if is_labelled and not all(isinstance(label, str) for label in values.cat.categories):
            # Only some values have labels, as an age with "refused": the column is judged as text is.
            columns.append(pa.array([as_text(value) for value in values.astype(object).fillna("")]))
        else:
            columns.append(pa.array(values))
    return pa.table(columns, names=[str(name) for name in frame])


def as_grid(table: pa.Table, format_name: str, encoding: str | None) -> Grid:
    """What pandas stored as an index or as categories is marked so."""
    stored = table.schema.pandas_metadata or {}
    categorical = {
        c.get("field_name") for c in stored.get("columns", ()) if c["pandas_type"] == "categorical"
    }
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_category = pa.types.is_dictionary(column.type)
        plain = _plain_type(column.cast(column.type.value_type) if is_category else column, encoding)
        columns.append(plain.dictionary_encode() if is_category or name in categorical else plain)
    index = [tidy(name) for name in stored.get("index_columns", ()) if isinstance(name, str)]
    origin = Origin(
        format_name, encoding=encoding, names=[tidy(name) for name in table.column_names], index=index
    )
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
    if types.is_string(kind) or types.is_large_string(kind):
        return column.cast(pa.string())
    return pa.chunked_array([[_decoded(value, encoding) for value in column.to_pylist()]], pa.string())


def _decoded(value: object, encoding: str | None) -> str:
    if not isinstance(value, bytes):
        return as_text(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode(encoding or WESTERN, "replace")
