"""The errors and warnings that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits with status 2."""


class ConvergenceWarning(UserWarning):
    """A solver stopped with a duality gap above `tol`."""


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid spelling, or else lists the choices."""
    spellings = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), spellings, n=1)
    if nearest:
        return f"Did you mean {spellings[nearest[0]]!r}?"
    shown = list(spellings.values())
    return f"Choose from: {', '.join(shown[:20])}{', …' if len(shown) > 20 else ''}."
