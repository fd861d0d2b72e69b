"""What was assumed or left out while reading a user's table, in the user's words."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

Level = Literal["note", "warning"]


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


def listing(items: Iterable[object], limit: int = 12) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit} more" if len(texts) > limit else "")


def quoted(names: Iterable[object], limit: int = 12) -> str:
    return listing((f"'{name}'" for name in names), limit)
