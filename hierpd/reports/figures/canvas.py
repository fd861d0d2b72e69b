"""What all figures share: their style, their axes, and how they become files."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, style, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from hierpd.messages.display import plain

WIDTH = 7.2
"""Inches: the text width of a two-column page."""

_FONT = "DejaVu Sans"
_TITLE_LETTERS_PER_INCH, _LETTERS_PER_INCH, _NOTE_LETTERS_PER_INCH = 13, 16, 18
_LEGEND_LINE_INCHES = 0.625
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # so that a $ in a name is a $
    "font.size": 8,
    "axes.titlesize": 8.5,
    "figure.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "hierpd",
}
_SAVING: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "png": {"pil_kwargs": {"compress_level": 0}},  # It is compressed once it has its palette.
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def render(draw: Callable[[], Figure], image_format: str) -> bytes:
    """The same results give the same bytes, whatever the user's matplotlib settings."""
    image = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw()
        undrawable = _choose_fonts(figure.findobj(Text))
        _fix_layout(figure)
        figure.savefig(image, format=image_format, bbox_inches="tight", **_SAVING.get(image_format, {}))
    if undrawable and image_format != "svg":
        warnings.warn(
            f"No installed font has {' '.join(sorted(undrawable)[:5])}, so the figures show boxes there. "
            "Install one that does, such as Noto Sans, or use --format svg.",
            stacklevel=2,
        )
    return _with_palette(image) if image_format == "png" else image.getvalue()


def panels(
    rows: int, columns: int, size: tuple[float, float], title: str, **options: Any
) -> tuple[Figure, Any]:
    figure = Figure(size, layout="constrained")
    if title:
        figure.suptitle(wrapped(title, int(_TITLE_LETTERS_PER_INCH * size[0])))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend_below(figure: Figure, axes: Iterable[Axes], keys: Mapping[str, Artist] | None = None) -> None:
    """One legend for all the panels, with each label once. `keys` explain further marks."""
    entries = {
        plain(label): line for ax in axes for line, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    entries |= keys or {}
    entry_inches = _LEGEND_LINE_INCHES + max(map(len, entries), default=0) / _LETTERS_PER_INCH
    rows = math.ceil(len(entries) / max(1, figure.get_figwidth() // entry_inches))
    columns = math.ceil(len(entries) / rows) if entries else 1
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def footnote(figure: Figure, text: str) -> None:
    """What a reader needs who has the figure without its caption. It hangs below all else."""
    lines = wrapped(text, int(_NOTE_LETTERS_PER_INCH * figure.get_figwidth()))
    figure.text(0.5, -0.005, lines, ha="center", va="top", size=7, color="#444444")


def wrapped(text: str, width: int) -> str:
    """On several lines, with none broken at an equals sign."""
    glued = plain(text).replace(" = ", "\0=\0")  # `plain` leaves no such character of its own
    return textwrap.fill(glued, width).replace("\0", " ")


def label(text: object, width: int = 32) -> str:
    """A name on one line. A long one loses its middle, as names often differ only at an end."""
    line = plain(text)
    return line if len(line) <= width else f"{line[: width // 2]}…{line[1 - width // 2 :]}"


def say(ax: Axes, text: str) -> None:
    """For a panel with nothing to draw."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color="#666666")


def log_scale(axis: Axis) -> None:
    """Call it after drawing, as the ticks depend on the range."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    low, high = sorted(axis.get_view_interval())
    if high / low < 5:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        steps = (1, 2, 5) if high / low < 200 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    plain_ticks(axis, as_powers=high / low > 1e4 or low < 1e-3)


def plain_ticks(axis: Axis, as_powers: bool) -> None:
    axis.set_major_formatter(lambda value, _: number_text(value, as_powers))
    axis.set_minor_locator(ticker.NullLocator())


def is_wide(values: Any, ratio: float = 8) -> bool:
    """Whether a log scale would help."""
    known = np.asarray(values)[~np.isnan(values)]
    return bool(len(known) and 0 < ratio * known.min() < known.max())


def number_text(value: float, as_power: bool = False) -> str:
    if value in (0, 1) or (not as_power and 0.01 <= abs(value) < 1e4):
        return f"{value:.4g}"
    digits, _, exponent = f"{value:.2e}".partition("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(digits) == 1 else f"{float(digits):g}×{power}"


def _with_palette(png: io.BytesIO) -> bytes:
    """A figure has few colours, and with 256 of them its file is a third of the size."""
    smaller = io.BytesIO()
    with Image.open(png) as image:
        indexed = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        indexed.save(smaller, "png", dpi=image.info["dpi"])
    return smaller.getvalue()


def _fix_layout(figure: Figure) -> None:
    """Left free, a legend would follow the cropped edge of the image down, onto the footnote."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine("none")
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)


def _choose_fonts(texts: list[Text]) -> set[str]:
    """Adds installed fonts for the letters that ours lacks, and returns those that none has."""
    families, lacking = [_FONT], set("".join(text.get_text() for text in texts)) - {"\n"}
    lacking -= _letters(font_manager.findfont(_FONT))
    # Not matplotlib's cached list, which misses a font installed on our advice.
    for file in sorted(font_manager.findSystemFonts()) if lacking else []:
        if lacking & _letters(file):
            font_manager.fontManager.addfont(file)
            families.append(font_manager.get_font(file).family_name)
            lacking -= _letters(file)
    for text in texts:
        text.set_fontfamily([*families, "sans-serif"])
    return lacking


@cache
def _letters(file: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(file)
        if font.scalable:
            return frozenset(map(chr, font.get_charmap()))
    return frozenset()
