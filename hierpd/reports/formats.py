"""Tables as CSV, Markdown and LaTeX. In each, users' text stays text."""

import math
import re
from collections.abc import Collection
from urllib.parse import quote

import pandas as pd

from hierpd.messages.display import plain
from hierpd.reports.document import Document, Picture, Spread, Table, Tally
from hierpd.storage.text_tables import csv_text, latex_text

ROWS_SHOWN = 500
"""On a page, in HTML or Markdown. CSV and LaTeX have every row."""

_LATEX_PAGE_ROWS = 40
_LATEX_PROSE = 60  # a column with a longer text wraps


def as_csv(table: Table) -> str:
    """Numbers in full, with a spread in a column of its own."""
    columns = {}
    for name in table.columns:
        cells = [row.get(name) for row in table.rows]
        columns[name] = [cell.mean if isinstance(cell, Spread) else cell for cell in cells]
        tallies = [cell if isinstance(cell, Tally) else None for cell in cells]
        if first := next(filter(None, tallies), None):
            columns[name] = [tally and tally.count for tally in tallies]
            columns[first.total_name] = [tally and tally.total for tally in tallies]
        if any(isinstance(cell, Spread) and not math.isnan(cell.std) for cell in cells):
            columns[f"{name} ±"] = [cell.std if isinstance(cell, Spread) else None for cell in cells]
    # Without this mark, spreadsheets misread all but ASCII.
    return "\ufeff" + csv_text(pd.DataFrame(columns, dtype=object))


def as_markdown(document: Document, images: Collection[str] = ()) -> str:
    """`images` are the files that lie beside it. Figures that have one are shown."""
    blocks = [f"# {_markdown(document.title)}", *map(_markdown, document.summary)]
    blocks += [f"**Warning:** {_markdown(warning)}" for warning in document.warnings]
    shown = [picture for picture in document.pictures if f"{picture.name}.png" in images]
    blocks += [_markdown_figure(picture) for picture in shown if picture.leads]
    for table in document.tables:
        blocks += [f"## {_markdown(table.title)}", _markdown(page_caption(table)), _markdown_table(table)]
    if later := [picture for picture in shown if not picture.leads]:
        blocks += ["## Figures", *map(_markdown_figure, later)]
    blocks.append("## Provenance")
    for name, facts in document.provenance().items():
        lines = [f"- {key}: {_markdown(value)}" for key, value in facts.items()]
        blocks += [f"### {_markdown(name)}", "\n".join(lines)]
    return "\n\n".join(blocks) + "\n"


def as_latex(table: Table) -> str:
    """A fragment to \\input, with its title and caption as comments."""
    texts = table.texts()
    is_long = len(texts) > _LATEX_PAGE_ROWS
    alignment = "".join(
        "r" if name in table.numeric_columns else "p{6cm}" if max(map(len, cells)) > _LATEX_PROSE else "l"
        for name, cells in zip(table.columns, zip(*texts, strict=True), strict=True)
    )
    packages = "booktabs,longtable" if is_long else "booktabs"
    comments = f"% {plain(table.title)}. {plain(table.caption)}\n"
    comments += f"% Needs \\usepackage[T1]{{fontenc}} and \\usepackage{{{packages}}}.\n"
    cells = pd.DataFrame(texts, columns=[plain(name) for name in table.columns])
    return comments + latex_text(cells, alignment, is_long)


def page_caption(table: Table) -> str:
    cut = f" These are the first {ROWS_SHOWN} of {len(table.rows):,} rows; {table.name}.csv has all."
    return table.caption + (cut if len(table.rows) > ROWS_SHOWN else "")


def _markdown(text: str) -> str:
    """Escapes inline markup, bare links, and whatever could open a list at the start of a line."""
    inline = re.sub(r"[\\`*_\[\]<>|$~&#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", plain(text).strip())
    return re.sub(r"^(\d*)([-+.)])(?= )", r"\1\\\2", inline)


def _markdown_figure(picture: Picture) -> str:
    return f"![]({quote(picture.name)}.png)\n\n{_markdown(picture.caption)}"


def _markdown_table(table: Table) -> str:
    rule = ["--:" if name in table.numeric_columns else ":--" for name in table.columns]
    header, *body = ([*map(_markdown, row)] for row in [table.columns, *table.texts(ROWS_SHOWN)])
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])
