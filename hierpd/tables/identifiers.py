"""Columns that label rows, or the people and things that several rows are of."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

_ROW_NAMES = {"", "index", "idx", "row", "rownames", "rowid", "no", "nr", "obs", "unnamed0"}
_INDIVIDUAL = re.compile(
    r"(u?subj(ect)?|patient|participant|respondent|individual|person|speaker|animal|mouse|rat|user|customer)"
    r"(id|no|nr|num|number|code)?|[pu]?id|mrn"
)
# Text labels the rows if it has more levels than this share of them. The second is for wanted levels.
_DISTINCT_TEXT_SHARE, _NEARLY_ALL_DISTINCT = 0.5, 0.9
_FEWEST_INDIVIDUALS, _MANY_LEVELS = 5, 20
_LONGEST_SCALE = 150  # A longer run of whole numbers is no list of ages or settings.
_YEARS = range(1500, 2100)


def looks_like_id(name: str) -> bool:
    """Whether a column's name says that it numbers or labels something."""
    return names_a_key(name) or "".join(_words(name)) in _ROW_NAMES


def names_a_key(name: str) -> bool:
    """Whether it says so beyond doubt. An `index` or `NO` that recurs may well be a measurement."""
    words = _words(name)
    return "id" in (words[0], words[-1]) or bool(_INDIVIDUAL.fullmatch("".join(words)))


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
    known = values.dropna()
    share = known.nunique() / len(known)
    if values.dtype == "category":
        most = _NEARLY_ALL_DISTINCT if known.nunique() <= levels_wanted else _DISTINCT_TEXT_SHARE
        return share == 1 or (share > most and known.nunique() > _MANY_LEVELS) or (named_so and share > 0.8)
    if (known % 1 != 0).any():
        return False
    # Dropped rows leave gaps in a count, hence most steps and not all.
    steps, first = np.diff(known), int(known.iloc[0])
    counts_up = len(known) >= 10 and steps.min() > 0 and np.mean(steps == 1) > 0.8
    is_no_scale = first in (0, 1) or (len(known) > _LONGEST_SCALE and first not in _YEARS)
    return (named_so and share > 0.8) or (counts_up and is_no_scale and not is_alone)


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower().strip(". "))
