"""What a table is to predict: the target's column, with an event, exposure or strata if the task has them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, listing, quoted, shortened
from hierpd.problem.families.poisson import looks_like_counts
from hierpd.tables.columns.conversion import Converter
from hierpd.tables.columns.dates import SECONDS_A_DAY
from hierpd.tables.columns.events import read_events
from hierpd.tables.columns.levels import read_levels
from hierpd.tables.columns.raw_column import RawColumn
from hierpd.tables.reading_options import TableOptions

_MAX_CLASSES = 100
_FEW_NUMBERS = 10  # So few different whole numbers may well be classes.
_TASK_OF_ROLE = {"event": "survival", "strata": "survival", "exposure": "counts"}


@dataclass(frozen=True)
class TargetColumns:
    """The columns as read, for every row of the file. A subclass for each task makes y of them."""

    values: pd.Series
    """Indexed by the rows' numbers, with NaN for a row that has no target."""
    options: TableOptions
    events: pd.Series | None = None

    @property
    def name(self) -> str:
        return str(self.values.name)

    def known(self) -> np.ndarray:
        return self.values.notna().to_numpy()

    @property
    def may_be_far_out(self) -> bool:
        """A large exposure explains a large count, and of survival times only the order matters."""
        return self.events is None and self.options.exposure is None

    def describe(self, used: np.ndarray, notes: Notes) -> dict:
        """Checks the `used` rows and says what the task is. Returns keywords of `Data`."""
        raise NotImplementedError

    def _refuse_negative(self, used: np.ndarray, what: str, fix: str) -> None:
        if len(negative := self.values[used & (self.values < 0)]):
            cells = listing((f"{value:g} in row {row}" for row, value in negative.items()), 3)
            raise InputError(
                f"{what} cannot be negative, and '{self.name}' has {cells}. Correct that, name a code for a "
                f"gap with --missing, or {fix}."
            )


class _Measurements(TargetColumns):
    def describe(self, used: np.ndarray, notes: Notes) -> dict:
        y = self.values.to_numpy(float)[used]
        distinct, hint = len(np.unique(y)), ""
        if 2 < distinct <= _FEW_NUMBERS and (y % 1 == 0).all():
            hint += " If they are classes, add --task classification."
        if self.options.task is None and looks_like_counts(y):
            hint += " If they are counts, add --task counts."
        notes.say(f"Task: regression on '{self.name}', which has {count(distinct, 'distinct number')}.{hint}")
        if distinct == 1:
            notes.warn(f"The target '{self.name}' is constant, so the model only predicts {y[0]:g}.")
        return {"task": "regression", "y": y}


class _Labels(TargetColumns):
    def describe(self, used: np.ndarray, notes: Notes) -> dict:
        labels = self.values[used]
        sizes = labels.cat.remove_unused_categories().value_counts(sort=False)
        if len(sizes) == 1:
            raise InputError(
                f"The target '{self.name}' is constant: it has one class only, {quoted(sizes.index)}."
            )
        if len(sizes) > min(_MAX_CLASSES, max(len(labels) / 2, 3)):
            raise InputError(
                f"The target '{self.name}' has {len(sizes)} different values in {len(labels)} rows, too many "
                "for classes. Check --target, or use --task regression if they are numbers."
            )
        shown = listing(f"'{shortened(label)}' ({size})" for label, size in sizes.items())
        notes.say(f"Task: classification of '{self.name}' into {len(sizes)} classes: {shown}.")
        return {"task": "classification", "y": labels.to_numpy(str), "classes": list(sizes.index)}


class _Counts(TargetColumns):
    def describe(self, used: np.ndarray, notes: Notes) -> dict:
        self._refuse_negative(used, "Counts", "use --task regression")
        y = self.values.to_numpy(float)[used]
        if not y.any():
            raise InputError(
                f"Every count in '{self.name}' is 0, so there is no rate to fit. Check --target."
            )
        notes.say(f"Task: counts in '{self.name}', which add up to {y.sum():,.10g}.")
        if len(fractions := self.values[used & (self.values % 1 > 0)]):
            notes.warn(
                f"'{self.name}' has {fractions.iloc[0]:g} in row {fractions.index[0]}, which is not a whole "
                "number. If these are rates, give the counts as the target, with --exposure."
            )
        return {"task": "counts", "y": y}


class _SurvivalTimes(TargetColumns):
    def known(self) -> np.ndarray:
        assert self.events is not None
        return super().known() & self.events.notna().to_numpy()

    def describe(self, used: np.ndarray, notes: Notes) -> dict:
        assert self.events is not None
        self._refuse_negative(used, "Survival times", "measure each from the start of follow-up")
        notes.say(f"Task: survival, with the times in '{self.name}'.")
        events = read_events(self.events[used], str(self.events.name), self.options.event_value, notes)
        return {"task": "survival", "y": np.column_stack([self.values.to_numpy(float)[used], events])}


_TARGETS = {
    "regression": _Measurements,
    "classification": _Labels,
    "counts": _Counts,
    "survival": _SurvivalTimes,
}


def read_target(converter: Converter, roles: Mapping[str, list[str]], options: TableOptions) -> TargetColumns:
    column = converter.column(roles["target"][0])
    as_categories = column.name in roles["categorical"]
    task = _task_asked_for(options)
    kind = _TARGETS[task] if task else None
    if kind is None and not as_categories and column.has_leading_zeros() and column.n_numbers > _FEW_NUMBERS:
        raise InputError(
            f"The target '{column.name}' has numbers with leading zeros, which may be codes or amounts. "
            "Add --task classification or --task regression."
        )
    if kind is None and (as_categories or column.kind in ("category", "boolean")):
        kind = _Labels
    has_slips = column.kind == "number" and not column.plain and column.is_word.any()
    if kind is _Labels and (as_categories or not has_slips):
        return _Labels(_series(column, read_levels(column, converter.notes, is_target=True)), options)
    if column.kind == "tick" and not column.plain:
        raise InputError(
            f"The target '{column.name}' has one class only. Fill its empty cells with the other."
        )
    # A survival time of 9999 may stand for never, and only its rank counts.
    if column.kind == "duration" or kind is _SurvivalTimes:
        numbers, stray = converter.numbers(column)
    else:
        numbers, stray = converter.read(column, converter.decide(column, "number"))
    if stray.any():
        raise InputError(
            f"The target '{column.name}' is not all numbers: it has {column.where(stray)}. Correct that, "
            "or name the text with --missing. If these are classes, name the target with --categorical."
        )
    if column.kind == "duration" and kind is _SurvivalTimes:
        numbers = numbers / SECONDS_A_DAY
        converter.notes.say("The times are read in days.")
    elif column.kind == "duration" or column.unit:
        unit = "seconds" if column.kind == "duration" else f"'{column.unit}'"
        converter.notes.say(
            f"The target is read in {'fractions: 5% is 0.05' if column.unit == '%' else unit}."
        )
    values = _series(column, numbers)
    if kind is None and values.nunique() == 2:
        return _Labels(_series(column, read_levels(column, converter.notes)).where(values.notna()), options)
    events = _event_cells(converter, roles["event"][0]) if roles["event"] else None
    return (kind or _Measurements)(values, options, events)


def _task_asked_for(options: TableOptions) -> str | None:
    """By --task, or by a column that only one task has."""
    task, asked_by = options.task, f"--task {options.task}"
    for role, needed in _TASK_OF_ROLE.items():
        if getattr(options, role) is None:
            continue
        if task not in (None, needed):
            raise InputError(
                f"--{role} is for the task {needed}, and does not go with {asked_by}. Leave one out."
            )
        task, asked_by = needed, asked_by if task else f"--{role}"
    if options.event is None and (task == _TASK_OF_ROLE["event"] or options.event_value is not None):
        raise InputError("Survival times need --event: the column that says which rows had the event.")
    return task


def _series(column: RawColumn, values: object) -> pd.Series:
    return pd.Series(values, index=column.rows, name=column.name)


def _event_cells(converter: Converter, name: str) -> pd.Series:
    column = converter.column(name)
    if column.kind == "tick":
        raise InputError(
            f"--event: column '{name}' is ticked or empty, and an empty cell may mean censored or unknown. "
            "Write 1 for an event and 0 for a censored time."
        )
    return _series(column, np.array(column.texts, object)[column.codes]).mask(column.is_gap[column.codes])


def read_amounts(
    converter: Converter, name: str, role: str, used: np.ndarray, may_be_zero: bool
) -> np.ndarray:
    """A weight or an exposure for each row."""
    column = converter.column(name)
    amounts = converter.numbers(column)[0]
    if (bad := used & ~(amounts >= 0 if may_be_zero else amounts > 0)).any():
        wanted = "a number, 0 or more" if may_be_zero else "a number above 0"
        raise InputError(f"--{role}: column '{name}' has {column.where(bad)}. Give every row {wanted}.")
    return amounts


def require_labels(labels: pd.Categorical, column: RawColumn, role: str, used: np.ndarray) -> pd.Categorical:
    """The group or the stratum of each `used` row."""
    if (lacking := used & (labels.codes < 0)).any():
        raise InputError(
            f"--{role}: column '{column.name}' is empty in row {listing(column.rows[lacking], 5)}. "
            "Give every row a value."
        )
    return labels[used]
