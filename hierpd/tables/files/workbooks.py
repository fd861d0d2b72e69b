"""xlsx, xlsb, xls and ods, through calamine."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from hierpd.errors import InputError, did_you_mean
from hierpd.runtime.memory import require_memory
from hierpd.tables.cells import UNCALCULATED, as_text
from hierpd.tables.files.grid import FIX_SIZE, Grid, GridRow, Origin
from hierpd.tables.files.merged_cells import merged_in_ods

WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
"""A zip archive with one of these is a workbook."""
_BYTES_PER_PLACE = 48  # calamine and Python each keep a place for every cell up to the last one filled.


def read_workbook(path: Path, data: bytes, wanted: str | None) -> Grid:
    """The sheet that is `wanted`, or else the largest."""
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    may_lack_results = archive and _inspect(path, archive)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise InputError(f"{path} is protected by a password. Save a copy without one.") from error
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    titles = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(f"{path} has no sheet {wanted!r}. {did_you_mean(wanted, titles)}")
    titles = titles if wanted is None else [wanted]
    ods = archive.read("content.xml") if archive and "content.xml" in archive.namelist() else None
    sheet = max((book.get_sheet_by_name(title, load_merged_cells=not ods) for title in titles), key=_size)
    values: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    if may_lack_results:
        _mark_uncalculated(values, data, sheet.name)
    # Only downwards: a cell that is merged across is a title, or the heading of several columns.
    for (top, left), (bottom, _) in merged_in_ods(ods, sheet.name) if ods else sheet.merged_cell_ranges:
        for row in values[top + 1 : bottom + 1]:
            row[left : left + 1] = values[top][left : left + 1]
    rows = (GridRow(number, [_cell_text(value) for value in row]) for number, row in enumerate(values, 1))
    choice = f", the largest of {len(titles)} (--sheet picks another)" if len(titles) > 1 else ""
    grid = Grid.of_rows(
        (row for row in rows if any(row.cells)),
        Origin(f"workbook sheet {sheet.name!r}{choice}", is_workbook=True),
    )
    return grid.select((~grid.hollow()).nonzero()[0])


def _size(sheet: Any) -> int:
    return sum(len(row) for row in sheet.to_python() if any(value != "" for value in row))


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return str(pd.Timedelta(value))
    return (
        f"{value} 00:00:00" if isinstance(value, date) and not isinstance(value, datetime) else as_text(value)
    )


def _inspect(path: Path, archive: zipfile.ZipFile) -> bool:
    """Looks for what calamine would not survive or not show. True if formulas may lack their results."""
    has_formulas = asks_to_calculate = False
    for name in archive.namelist():
        if name == "xl/workbook.xml":
            asks_to_calculate |= bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)))
        elif name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            _require_room(path, xml)
            has_formulas |= b"</f>" in xml
            asks_to_calculate |= b"</f></c>" in xml
    return has_formulas and asks_to_calculate


def _require_room(path: Path, xml: bytes) -> None:
    """One stray value in a far corner would make calamine abort the process."""
    if filled := re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml):
        letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
        width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
        height = int(filled[-1][1])
        what = f"Reading {path}, whose values reach to cell {letters.decode()}{height},"
        require_memory(width * height * _BYTES_PER_PLACE, what, f"Delete any stray cells. {FIX_SIZE}")


def _mark_uncalculated(values: list[list[Any]], data: bytes, title: str) -> None:
    """Programs that write formulas leave each result empty or 0, for a spreadsheet to work out."""
    import openpyxl  # calamine does not show formulas.

    rows_by_column = defaultdict(list)
    with warnings.catch_warnings(action="ignore"):  # They are about styles, which play no part here.
        sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
        sheet.reset_dimensions()  # Some programs store a wrong size.
        for row, cells in zip(values, sheet.iter_rows(), strict=False):
            row += [""] * (len(cells) - len(row))
            for column, cell in enumerate(cells):
                if cell.data_type == "f":
                    rows_by_column[column].append(row)
    width = max(map(len, values), default=0)
    for row in values:
        row += [""] * (width - len(row))
    for column, rows in rows_by_column.items():
        if not any(row[column] for row in rows):
            for row in rows:
                row[column] = UNCALCULATED
