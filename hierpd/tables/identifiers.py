"""Columns that label rows, or the people and things that several rows are of."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

_ROW_NAMES = {"", "index", "idx", "row", "rownames", "rowid", "no", "nr", "obs", "unnamed0"}
_INDIVIDUAL = re.compile(
    r"(u?subj(ect)?|patient|participant|respondent|individual|person|speaker|animal|mouse|rat|user|customer)"
    r"(id|no|nr|num|number|code|key)?|id|mrn"
    r"|(pat|pt|case|study|child|student|employee|client|member|donor|hh|household|fam|family)id"
)
_SHORT_KEYS = {"pid", "uid", "sid", "eid"}  # With few values they mean something else, such as a party.
# Text labels the rows if it has more levels than this share of them. The second is for wanted levels.
_DISTINCT_TEXT_SHARE, _NEARLY_ALL_DISTINCT = 0.5, 0.9
_FEWEST_INDIVIDUALS, _MANY_LEVELS = 5, 20
_LONGEST_SCALE = 150  # A longer run of whole numbers is no list of ages or settings.
_FEWEST_OF_A_KIND = 3
_YEARS = range(1500, 2100)


def looks_like_id(name: str) -> bool:
    """Whether a column's name says that it numbers or labels something."""
    return names_a_key(name) or "".join(_words(name)) in _ROW_NAMES


def names_a_key(name: str) -> bool:
    """Whether it says so beyond doubt. An `index` or `NO` that recurs may well be a measurement."""
    words = _words(name)
    joined = "".join(words)
    return "id" in (words[0], words[-1]) or joined in _SHORT_KEYS or bool(_INDIVIDUAL.fullmatch(joined))


def acts_as_key(name: str, frame: pd.DataFrame, target: pd.Series) -> bool:
    """Whatever its name: whether many values recur, and each fixes the target or most other columns."""
    values = frame[name]
    if values.dtype != "category" and not _numbers_runs(values.to_numpy()):
        return False
    recurs = values.notna() & values.duplicated(keep=False)
    n_groups = values[recurs].nunique()
    if n_groups <= _MANY_LEVELS or recurs.mean() < 0.5:
        return False
    groups = pd.factorize(values[recurs])[0]

    def fixed_values(column: pd.Series) -> np.ndarray:
        """A code for each group's value. Empty unless each has just one."""
        codes = pd.factorize(column[recurs.to_numpy()])[0]
        of_group = np.empty(n_groups, int)
        of_group[groups] = codes
        return of_group if np.array_equal(of_group[groups], codes) else of_group[:0]

    outcomes = fixed_values(target)
    if len(outcomes) and n_groups - np.bincount(outcomes + 1).max() >= _FEWEST_OF_A_KIND:
        return True
    others = [column for other, column in frame.items() if other != name and column.dtype == float]
    n_fixed = sum(len(set(fixed_values(column))) > n_groups / 2 for column in others)
    return n_fixed > max(1, (frame.shape[1] - 1) / 2)


def _numbers_runs(values: np.ndarray) -> bool:
    """As in 1, 1, 2, 2, 3 or 1001, 1001, 1002."""
    steps = np.diff(values)
    is_a_count = values[0] % 100 in (0, 1) and int(values[0]) not in _YEARS
    return bool(is_a_count and (steps >= 0).all() and np.sum(steps == 1) > 0.8 * np.sum(steps > 0))


def grouping_column(frame: pd.DataFrame, candidates: Collection[str]) -> str | None:
    """The key whose rows must stay together: that of individuals, or else the one with the most values.

    A key with few values, such as `site_id` or a school's `subject`, is an ordinary category.
    """
    found = []
    for name in candidates:
        values = frame[name].dropna()
        n_groups = values.nunique()
        is_numbered = all(re.search(r"\d", str(label)) for label in values.unique()[:_MANY_LEVELS])
        is_individual = bool(_INDIVIDUAL.fullmatch("".join(_words(name))))
        fewest = _FEWEST_INDIVIDUALS if is_individual and is_numbered else _MANY_LEVELS + 1
        if fewest <= n_groups < len(values):
            found.append((is_individual, n_groups, name))
    return max(found)[-1] if found else None


def labels_rows(values: pd.Series, named_so: bool, is_alone: bool, levels_wanted: float) -> bool:
    """Text with up to `levels_wanted` levels does so only if hardly any level recurs."""
    if values.dtype != "category" and (values.to_numpy() % 1 > 0).any():
        return False
    known = values.dropna()
    share = known.nunique() / len(known)
    if values.dtype == "category":
        most = _NEARLY_ALL_DISTINCT if known.nunique() <= levels_wanted else _DISTINCT_TEXT_SHARE
        return share == 1 or (share > most and known.nunique() > _MANY_LEVELS) or (named_so and share > 0.8)
    # Dropped rows leave gaps in a count, hence most steps and not all.
    steps, first = np.diff(known), int(known.iloc[0])
    counts_up = len(known) >= 10 and steps.min() > 0 and np.mean(steps == 1) > 0.8
    is_no_scale = first in (0, 1) or (len(known) > _LONGEST_SCALE and first not in _YEARS)
    return (named_so and share > 0.8) or (counts_up and is_no_scale and not is_alone)


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower().strip(". "))
