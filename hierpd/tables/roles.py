"""Which columns the options name, and for what."""

from hierpd.errors import InputError
from hierpd.messages.notes import quoted
from hierpd.tables.files.source_table import SourceTable
from hierpd.tables.reading_options import TableOptions

Roles = dict[str, list[str]]
OTHER_USES = ("target", "event", "exposure", "strata", "group", "weights", "row_count", "ignore")
"""The roles that keep a column from being a feature."""


def find_roles(table: SourceTable, options: TableOptions) -> Roles:
    """The columns that each option names."""
    roles = {}
    for role in (*OTHER_USES, "covariate", "categorical", "numeric"):
        value = getattr(options, role)
        wanted = [value] if isinstance(value, str) else value or ()
        roles[role] = [table.find(name, _flag(role)) for text in wanted for name in _names(table, text)]
        if isinstance(value, str) and len(roles[role]) > 1:
            raise InputError(f"{_flag(role)} takes one column, not {quoted(roles[role])}.")
    clashes = [("target", other) for other in OTHER_USES[1:]] + [("covariate", other) for other in OTHER_USES]
    clashes += [("event", other) for other in ("group", "weights", "strata")]
    for one, other in [*clashes, ("weights", "row_count"), ("categorical", "numeric")]:
        if both := set(roles[one]) & set(roles[other]):
            raise InputError(
                f"{quoted(sorted(both))} is given to both {_flag(one)} and {_flag(other)}. Choose one."
            )
    return roles


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _names(table: SourceTable, text: str) -> list[str]:
    """`a,b` is two columns, unless one column has that name."""
    return [text] if table.match(text) else [name.strip() for name in text.split(",")]
