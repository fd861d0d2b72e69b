"""The table of families, by the name of their loss. It imports no numeric library, so options can read it."""

import re
from typing import NamedTuple

from hierpd.errors import InputError

NAMES_THE_CENSORED = re.compile(
    r"(?i:cens|cnsr|alive|surviv(ed|or)|living|free|without|ongoing|active|retained|(\b|_)(no|non|not)(\b|_))"
    r"|\b[Nn]o[nt]?[A-Z]|(?i:no[nt]?event)"
)
"""Under such a name, 1 may well mean that there was no event."""


class FamilyEntry(NamedTuple):
    home: str
    """The module in problem/families and the class in it."""
    task: str
    reduction: str = "mean"
    """Whether the loss is by default a sum or a mean over rows."""
    has_intercept: bool = True
    """False if the loss cannot see a constant."""


FAMILIES = {
    "squared": FamilyEntry("gaussian.Gaussian", "regression", reduction="sum"),
    "squared_hinge": FamilyEntry("hinge.Hinge", "classification"),
    "logistic": FamilyEntry("logistic.Logistic", "classification"),
    "poisson": FamilyEntry("poisson.Poisson", "counts"),
    "cox": FamilyEntry("cox.Cox", "survival", has_intercept=False),
}
TASKS = tuple(dict.fromkeys(entry.task for entry in FAMILIES.values()))


def losses_for(*tasks: str) -> list[str]:
    """A config takes the first by default, as the paper does. `hierpd fit` takes the last."""
    return [loss for loss, entry in FAMILIES.items() if entry.task in tasks]


def require_suitable(loss: str, *tasks: str) -> None:
    if loss not in (suitable := losses_for(*tasks)):
        raise InputError(
            f"The loss {loss!r} does not suit {' or '.join(tasks)}: it is for {FAMILIES[loss].task}. "
            f"Use {' or '.join(suitable)}, or change the task."
        )
