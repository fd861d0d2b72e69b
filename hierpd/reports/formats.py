"""Tables as CSV, Markdown and LaTeX. In each, users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable
from urllib.parse import quote

from hierpd.messages.display import plain
from hierpd.reports.document import Document, Spread, Table
from hierpd.storage import inert_cell

ROWS_SHOWN = 500
"""On a page, in HTML or Markdown. CSV and LaTeX have every row."""

_LATEX_PAGE_ROWS = 40
_LATEX_PROSE = 60  # a column with a longer text wraps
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


def as_csv(table: Table) -> str:
    """Numbers in full, with a spread in a column of its own."""
    columns = {}
    for name in table.columns:
        cells = [row.get(name) for row in table.rows]
        columns[name] = [cell.mean if isinstance(cell, Spread) else cell for cell in cells]
        if any(isinstance(cell, Spread) and not math.isnan(cell.std) for cell in cells):
            columns[f"{name} ±"] = [cell.std if isinstance(cell, Spread) else None for cell in cells]
    text = io.StringIO()
    text.write("\ufeff")  # without this mark, spreadsheets misread all but ASCII
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def as_markdown(document: Document, images: Collection[str] = ()) -> str:
    """`images` are the files that lie beside it. Figures that have one are shown."""
    blocks = [f"# {_markdown(document.title)}", *map(_markdown, document.summary)]
    blocks += [f"**Warning:** {_markdown(warning)}" for warning in document.warnings]
    for table in document.tables:
        blocks += [f"## {_markdown(table.title)}", _markdown(page_caption(table)), _markdown_table(table)]
    if shown := [picture for picture in document.pictures if f"{picture.name}.png" in images]:
        blocks.append("## Figures")
    for picture in shown:
        blocks += [f"![]({quote(picture.name)}.png)", _markdown(picture.caption)]
    blocks.append("## Provenance")
    for name, facts in document.provenance().items():
        lines = [f"- {key}: {_markdown(value)}" for key, value in facts.items()]
        blocks += [f"### {_markdown(name)}", "\n".join(lines)]
    return "\n\n".join(blocks) + "\n"


def as_latex(table: Table) -> str:
    """A fragment to \\input, with its title and caption as comments."""
    texts = table.texts()
    kind, packages = ("longtable", ",longtable") if len(texts) > _LATEX_PAGE_ROWS else ("tabular", "")
    alignment = "".join(
        "r" if name in table.numeric_columns else "p{6cm}" if max(map(len, cells)) > _LATEX_PROSE else "l"
        for name, cells in zip(table.columns, zip(*texts, strict=True), strict=True)
    )
    lines = [f"% {plain(table.title)}. {plain(table.caption)}"]
    lines += [rf"% Needs \usepackage[T1]{{fontenc}} and \usepackage{{booktabs{packages}}}."]
    lines += [rf"\begin{{{kind}}}{{{alignment}}}", r"\toprule", _latex_row(table.columns), r"\midrule"]
    lines += [*map(_latex_row, texts), r"\bottomrule", rf"\end{{{kind}}}"]
    return "\n".join(lines) + "\n"


def page_caption(table: Table) -> str:
    cut = f" These are the first {ROWS_SHOWN} of {len(table.rows):,} rows; {table.name}.csv has all."
    return table.caption + (cut if len(table.rows) > ROWS_SHOWN else "")


def _csv_cell(cell: object) -> object:
    return None if isinstance(cell, float) and math.isnan(cell) else inert_cell(cell)


def _markdown(text: str) -> str:
    """Escapes inline markup, bare links, and whatever could open a list at the start of a line."""
    inline = re.sub(r"[\\`*_\[\]<>|$~&#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", plain(text).strip())
    return re.sub(r"^(\d*)([-+.)])(?= )", r"\1\\\2", inline)


def _markdown_table(table: Table) -> str:
    rule = ["--:" if name in table.numeric_columns else ":--" for name in table.columns]
    header, *body = ([*map(_markdown, row)] for row in [table.columns, *table.texts(ROWS_SHOWN)])
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def _latex_row(cells: Iterable[str]) -> str:
    escaped = (re.sub(r"([-,'])(?=\1)", r"\1{}", plain(cell).translate(_LATEX)) for cell in cells)
    return " & ".join(escaped) + r" \\"
