"""A data frame as the bytes of each format that is read."""

import bz2
import gzip
import io
import lzma
import struct
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import xlwt


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def rezipped(content, edit):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped({name: edit(archive.read(name)) for name in archive.namelist()})


def by_readstat(write, frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(frame, str(path := Path(folder) / "table"), **options)
        return path.read_bytes()


def as_csv(frame):
    return frame.to_csv(index=False).encode()


def as_xlsx(frame):
    return written(lambda stream: frame.to_excel(stream, index=False, engine="openpyxl"))


def as_strict_xlsx(frame):
    def to_strict(xml):
        usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
        xml = xml.replace(usual + b"spreadsheetml/2006/", strict + b"spreadsheetml/")
        return xml.replace(usual + b"officeDocument/2006/", strict + b"officeDocument/")

    return rezipped(as_xlsx(frame), to_strict)


def as_xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([frame.columns, *frame.to_numpy(object)]):
        for j, value in enumerate(row):
            if not pd.isna(value):
                sheet.write(i, j, value)
    return written(book.save)


def as_xlsb(frame, merged=()):
    """No library writes it. `merged` has the first and last row and column of each range."""

    def record(kind, content=b""):
        start = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return start + bytes([len(content)]) + content

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(frame), 0, frame.shape[1] - 1)) + record(145)
    for i, row in enumerate([frame.columns, *frame.to_numpy(object)]):
        sheet += record(0, struct.pack("<I13x", i))
        for j, value in enumerate(row):
            if isinstance(value, str):
                sheet += record(6, struct.pack("<I4x", j) + wide(value))
            elif not pd.isna(value):
                sheet += record(5, struct.pack("<I4xd", j, value))
    sheet += record(146) + record(177, struct.pack("<I", len(merged)))
    sheet += b"".join(record(176, struct.pack("<4I", *cells)) for cells in merged) + record(178) + record(130)
    book = record(131) + record(143) + record(156, bytes(8) + wide("rId1") + wide("data")) + record(144)
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    parts = {
        "workbook.bin": book + record(132),
        "_rels/workbook.bin.rels": links,
        "worksheets/sheet1.bin": sheet,
    }
    return zipped({f"xl/{name}": content for name, content in parts.items()})


def as_sas7bdat(frame, encoding="utf-8"):
    """No library writes it. This has one page of descriptions and one of rows, and 8 bytes for each cell."""
    page_size, (n_rows, n_columns) = 4096, frame.shape
    header = bytearray(1024)
    header[12:32] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header[32:40] = b"\x22\x22\0\x22\x22\x01\x021"
    header[70] = {"utf-8": 20, "cp1251": 61}[encoding]
    struct.pack_into("<3I", header, 196, len(header), page_size, 2)
    header[216:224] = b"9.0401M0"

    def description(signature, content):
        return struct.pack("<IH6x", signature, len(content) + 8) + content + bytes(8)

    names = b"".join(struct.pack("<3H2x", 0, 8 + 8 * j, len(name)) for j, name in enumerate(frame))
    kinds = (1 if dtype.kind in "if" else 2 for dtype in frame.dtypes)
    parts = [
        struct.pack("<I16x2I32xI416x", 0xF7F7F7F7, 8 * n_columns, n_rows, n_rows),
        struct.pack("<2I4x", 0xF6F6F6F6, n_columns),
        description(0xFFFFFFFD, b"".join(name.encode().ljust(8) for name in frame)),
        description(0xFFFFFFFF, names),
        description(0xFFFFFFFC, b"".join(struct.pack("<2I2xBx", 8 * j, 8, k) for j, k in enumerate(kinds))),
    ]
    starts = 512 + np.cumsum([0, *map(len, parts)])
    pointers = b"".join(
        struct.pack("<2I4x", start, len(part)) for start, part in zip(starts, parts, strict=False)
    )
    described = (struct.pack("<16x3H2x", 0, len(parts), len(parts)) + pointers).ljust(512, b"\0") + b"".join(
        parts
    )
    rows = struct.pack("<16x3H2x", 256, n_rows, 0) + b"".join(
        value.encode(encoding).ljust(8) if isinstance(value, str) else struct.pack("<d", value)
        for value in frame.to_numpy(object).flat
    )
    return bytes(header) + described.ljust(page_size, b"\0") + rows.ljust(page_size, b"\0")


def as_arff(frame):
    lines = ["% Made up, for a test", "@RELATION test"]
    for name, values in frame.items():
        kind = "numeric" if values.dtype.kind in "if" else f"{{{','.join(values.dropna().unique())}}}"
        lines.append(f"@attribute\t{name} {kind}")
    return "\n".join([*lines, "@data", frame.to_csv(index=False, header=False, na_rep="?")]).encode()


WRITERS = {
    "gzip": lambda frame: gzip.compress(as_csv(frame)),
    "bzip2": lambda frame: bz2.compress(as_csv(frame)),
    "xz": lambda frame: lzma.compress(as_csv(frame), preset=0),
    "zip": lambda frame: zipped({"a/": "", "a/t.csv": as_csv(frame), "__MACOSX/a/._t.csv": "x"}),
    "zipped xlsx": lambda frame: zipped({"t.xlsx": as_xlsx(frame)}),
    "strict xlsx": as_strict_xlsx,
    "xls": as_xls,
    "xlsb": as_xlsb,
    "ods": lambda frame: written(lambda stream: frame.to_excel(stream, index=False, engine="odf")),
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: written(frame.to_feather),
    "arff": as_arff,
    "stata 114": lambda frame: written(lambda stream: frame.to_stata(stream, write_index=False)),
    "stata 118": lambda frame: written(lambda stream: frame.to_stata(stream, write_index=False, version=118)),
    "sas transport": lambda frame: by_readstat(pyreadstat.write_xport, frame, file_format_version=5),
    "sas": as_sas7bdat,
    "spss": lambda frame: by_readstat(pyreadstat.write_sav, frame),
}
