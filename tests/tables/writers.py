"""A data frame as the bytes of each format that is read."""

import bz2
import gzip
import io
import lzma
import tempfile
import zipfile
from pathlib import Path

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
    "ods": lambda frame: written(lambda stream: frame.to_excel(stream, index=False, engine="odf")),
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: written(frame.to_feather),
    "arff": as_arff,
    "stata 114": lambda frame: written(lambda stream: frame.to_stata(stream, write_index=False)),
    "stata 118": lambda frame: written(lambda stream: frame.to_stata(stream, write_index=False, version=118)),
    "sas transport": lambda frame: by_readstat(pyreadstat.write_xport, frame, file_format_version=5),
    "spss": lambda frame: by_readstat(pyreadstat.write_sav, frame),
}
