"""Tables as CSV and LaTeX, in which users' text stays text."""

import csv
import re
from pathlib import Path

import pandas as pd

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    # After the end of a row, [ and * would be read as its arguments.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}", '"': r"\texttt{\char34}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # Our own symbols, so that pdfLaTeX can set them.
    | {"λ": r"$\lambda$", "Θ": r"$\Theta$", "ℓ": r"$\ell$", "∞": r"$\infty$", "±": r"$\pm$", "−": "$-$"}
    | {"₀": "$_0$", "₁": "$_1$", "₂": "$_2$", "²": "$^2$", "×": r"$\times$", "≤": r"$\le$"}
    | {"α": r"$\alpha$", "β": r"$\beta$", "ρ": r"$\rho$", "γ": r"$\gamma$"}
)


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """Without the index. Text that a spreadsheet would run as a formula gets an apostrophe."""
    safe = table.rename(columns=_escape_formula)
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biuf":
            cells = map(_escape_formula, safe.iloc[:, place])
            safe.isetitem(place, pd.Series(cells, safe.index, dtype=object))
    text = safe.to_csv(index=False, header=header, lineterminator="\n")
    if "\r" in text:  # It would end the row, and not every Python quotes it.
        return safe.to_csv(index=False, header=header, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text


def read_csv_cells(path: Path) -> pd.DataFrame:
    """The text that `csv_text` was given, with the header as the first row."""
    cells = pd.read_csv(path, header=None, dtype=object, na_filter=False, encoding="utf-8-sig")
    return cells.map(_unescape_formula)


def latex_text(table: pd.DataFrame, column_format: str, longtable: bool = False) -> str:
    """A booktabs table of cells that are text already."""
    escaped = table.map(_latex).rename(columns=_latex)
    styler = escaped.style.hide(axis="index")
    environment = "longtable" if longtable else None
    return styler.to_latex(column_format=column_format, hrules=True, environment=environment)


def _escape_formula(cell: object) -> object:
    if not isinstance(cell, str) or re.fullmatch(r"[-+]?[\d.]*([eE][-+]?\d+)?", cell):
        return cell
    return f"'{cell}" if re.match(r"\s*[=+@-]|[\t\r]", cell) else cell


def _unescape_formula(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _escape_formula(cell[1:]) == cell else cell


def _latex(text: str) -> str:
    """With ligatures such as -- broken up."""
    return re.sub(r"([-,'])(?=\1)", r"\1{}", text.translate(_LATEX))
