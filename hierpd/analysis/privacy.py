"""People pass model files on, so these hold summaries of several rows and nothing of a single one."""

import re

from hierpd.messages.notes import count

LEAST_ROWS = 5
"""The fewest rows, or events, behind a stored point."""
_CITES_A_ROW = re.compile(r"(?<!header in )(?<!header is )\b[Rr]ows? \d")


def storable_notes(notes: list[str]) -> list[str]:
    kept = [note for note in notes if not _CITES_A_ROW.search(note)]
    if left_out := len(notes) - len(kept):
        kept.append(
            f"`hierpd fit` also printed {count(left_out, 'note')} on single rows, which no model keeps."
        )
    return kept
