"""Where a sheet of an ods file has merged cells, which calamine does not tell."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell, each as its row and column from 0."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def merged_in_ods(content: bytes, title: str) -> Iterator[Range]:
    if not re.search(rb'rows-spanned="(?!1")', content):
        return
    sheets = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    top = 0
    for row in next(s for s in sheets if s.get(f"{_TABLE}name") == title).iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            height, width = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
            if height > 1:
                yield (top, left), (top + height - 1, left + width - 1)
            left += _number(cell, "columns-repeated")
        top += _number(row, "rows-repeated")


def _number(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))
