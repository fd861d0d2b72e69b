"""What was assumed or left out while reading a user's table, in the user's words."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

Level = Literal["note", "warning"]
_LONGEST_TEXT = 48


def _as_warning(level: Level, text: str) -> None:
    if level == "warning":
        warnings.warn(text, stacklevel=4)


@dataclass
class Notes:
    """Each line is shown at once, so that it is seen before a long fit or an error, and is also kept."""

    show: Callable[[Level, str], None] = _as_warning
    lines: list[str] = field(default_factory=list)

    def say(self, text: str) -> None:
        self.lines.append(text)
        self.show("note", text)

    def warn(self, text: str) -> None:
        self.lines.append(text)
        self.show("warning", text)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], limit: int = 12, total: int | None = None) -> str:
    """`total` counts the items, where only the first ones are passed."""
    texts = [str(item) for item in items]
    left_off = (total or len(texts)) - limit
    return ", ".join(texts[:limit]) + (f" and {left_off} more" if left_off > 0 else "")


def shortened(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"


def quoted(names: Iterable[object], limit: int = 12) -> str:
    return listing((f"'{shortened(name)}'" for name in names), limit)
