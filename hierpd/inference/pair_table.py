"""The splits' results as one table, with a row for each pair of columns, in the user's names and units."""

from typing import Any

import numpy as np
import pandas as pd

from hierpd.inference.aggregation import Evidence, Readings
from hierpd.inference.coding import Pair
from hierpd.inference.one_split import SplitResult, Splitter
from hierpd.inference.pair_tests import PairTest

_Tests = list[tuple[PairTest, int]]
"""One pair's test in each split that selected it, with the number of pairs that the split tested."""

_CLEARLY = 0.2
"""Of α. A pair that is just at α can lose to a rival by chance, which is not worth a warning."""
_COLUMN_TYPES = {
    "name": str,
    "first": str,
    "second": str,
    "p_value": float,
    "confirmed": bool,
    "estimate": float,
    "low": float,
    "high": float,
    "frequency": float,
    "contrast": str,
}


def pair_table(
    results: list[SplitResult], splitter: Splitter, classes: list[str], alpha: float
) -> pd.DataFrame:
    """`classes` has the names of the splitter's numbered classes."""
    rows = [
        _row(pair, tests, len(results), splitter, classes, alpha) for pair, tests in _by_pair(results).items()
    ]
    rows.sort(key=lambda row: (row["p_value"], -row["frequency"]))
    return pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)


def lost_to_rivals(results: list[SplitResult], splitter: Splitter, alpha: float) -> list[str]:
    """The names of the pairs that would be confirmed if no product of correlated columns were tried."""
    names = []
    for pair, tests in _by_pair(results).items():
        guarded = Evidence([(test.joint, n_pairs) for test, n_pairs in tests], len(results))
        plain = Evidence([(test.joint.plain(), n_pairs) for test, n_pairs in tests], len(results))
        if plain.p_value() <= _CLEARLY * alpha and guarded.p_value() > alpha:
            names.append(" × ".join(_names(pair, splitter)))
    return names


def _by_pair(results: list[SplitResult]) -> dict[Pair, _Tests]:
    pairs = sorted({pair for result in results for pair in result.tests})
    return {
        pair: [(result.tests[pair], len(result.tests)) for result in results if pair in result.tests]
        for pair in pairs
    }


def _names(pair: Pair, splitter: Splitter) -> list[str]:
    assert splitter.data.features
    return [splitter.data.features.columns[column].name for column in pair]


def _row(
    pair: Pair, tests: _Tests, n_splits: int, splitter: Splitter, classes: list[str], alpha: float
) -> dict[str, Any]:
    first, second = _names(pair, splitter)
    p_value = Evidence([(test.joint, n_pairs) for test, n_pairs in tests], n_splits).p_value()
    row = {
        "name": f"{first}:{second}",
        "first": first,
        "second": second,
        "p_value": p_value,
        "confirmed": p_value <= alpha,
        "frequency": len(tests) / n_splits,
    }
    whole = [(test.coefficients, n_pairs) for test, n_pairs in tests if test.coefficients is not None]
    if not whole:
        return row | {"estimate": np.nan, "low": -np.inf, "high": np.inf, "contrast": ""}
    readings = Readings.stack([coefficients for coefficients, _ in whole])
    estimates, errors = readings.estimate[..., 0], readings.error[..., 0]
    # The clearest of several coefficients is reported, so its interval is one that holds for all at once.
    clearest, n_coefficients = int(np.abs(np.mean(estimates / errors, axis=0)).argmax()), estimates.shape[1]
    own = [(coefficients[clearest], n_pairs * n_coefficients) for coefficients, n_pairs in whole]
    low, high = Evidence(own, n_splits).interval(alpha)
    unit, contrast = _meaning(pair, clearest, splitter, classes)
    determined = estimates[np.isfinite(errors[:, clearest]), clearest]
    estimate = float(np.median(determined)) if len(determined) else np.nan
    return row | {"estimate": estimate * unit, "low": low * unit, "high": high * unit, "contrast": contrast}


def _meaning(pair: Pair, coefficient: int, splitter: Splitter, classes: list[str]) -> tuple[float, str]:
    """What turns one of a pair's coefficients into the user's units, and the levels that it compares."""
    features, coding = splitter.data.features, splitter.coding
    assert features
    first, second = coding.products(pair)
    coefficient_set, product = divmod(coefficient, len(first))
    unit, comparisons = splitter.unit, []
    for index, feature in zip(pair, (first[product], second[product]), strict=True):
        unit *= splitter.scaling.factor[feature]
        column = features.columns[index]
        if column.levels and column.indicated:
            rest = [level for level in column.levels if level not in column.indicated]
            baseline = rest if len(rest) <= 1 else ["the pooled levels"]
            if index in coding.references:
                baseline.insert(0, column.indicated[coding.references[index] - coding.features_of(index)[0]])
            comparisons.append(f"{features.names[feature]} against {' and '.join(baseline)}")
    if len(classes) > 2:
        comparisons.append(f"class {classes[coefficient_set + 1]} against {classes[0]}")
    return unit, "; ".join(comparisons)
