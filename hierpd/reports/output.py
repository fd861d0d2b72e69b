"""Writing a document's files."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import Path

import jinja2

from hierpd import __version__, storage
from hierpd.messages.display import plain
from hierpd.reports import formats
from hierpd.reports.document import Document
from hierpd.reports.figures.canvas import render


def write_figures(document: Document, folder: Path, image_format: str) -> Iterator[Path]:
    targets = [folder / f"{picture.name}.{image_format}" for picture in document.pictures]
    _prepare(targets, document)
    for file, picture in zip(targets, document.pictures, strict=True):
        storage.write_bytes(file, render(picture.draw, image_format))
        yield file


def write_report(document: Document, folder: Path) -> Iterator[Path]:
    texts = {folder / name: text for name, text in _report_files(document, folder)}
    _prepare(texts, document)
    for file, text in texts.items():
        storage.write_text(file, text)
        yield file


def _prepare(targets: Iterable[Path], document: Document) -> None:
    """All before the first is written, so that a refusal leaves the folder as it was."""
    for file in targets:
        storage.prepare_output(file, document.sources)


def _report_files(document: Document, folder: Path) -> Iterator[tuple[str, str]]:
    for table in document.tables:
        yield f"{table.name}.csv", formats.as_csv(table)
        yield f"{table.name}.tex", formats.as_latex(table)
    yield "report.md", formats.as_markdown(document, [file.name for file in folder.glob("*.png")])
    yield "report.html", _page(document)


def _page(document: Document) -> str:
    """Figures are embedded as images: the browser then picks their fonts, and runs nothing in them."""
    environment = jinja2.Environment(autoescape=True, finalize=plain, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    images = {one.name: b64encode(_compact(render(one.draw, "svg"))).decode() for one in document.figures}
    return template.render(document=document, images=images, formats=formats, version=__version__)


def _compact(svg: bytes) -> bytes:
    """Outlines to a hundredth of a point, and no indentation."""
    rounded = re.sub(rb'<path d="[^"]*"', lambda path: re.sub(rb"(\.\d\d)\d+|\n", rb"\1", path[0]), svg)
    return re.sub(rb">\n *<", b"><", rounded)
