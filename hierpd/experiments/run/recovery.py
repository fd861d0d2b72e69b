"""How well a fit recovers the true terms, where they are known."""

from dataclasses import replace

import numpy as np

from hierpd.problem.terms import MAIN, Terms

RECOVERY_METRICS = ("pair_precision", "pair_recall", "pair_f1", "exact_support", "coefficient_error")


def recovery(terms: Terms, truth: Terms | None) -> dict[str, float]:
    """A pair is of two different features. Selecting none is precise, and a truth with none is recalled."""
    if truth is None or terms.output.any():  # A truth has one set of coefficients.
        return {}
    selected, true = _pairs(terms), _pairs(truth)
    difference = Terms.concatenate([terms, replace(truth, value=-truth.value)]).folded()
    precision = len(selected & true) / len(selected) if selected else 1.0
    recall = len(selected & true) / len(true) if true else 1.0
    f1 = 2 * len(selected & true) / (len(selected) + len(true)) if selected or true else 1.0
    error = float(np.linalg.norm(difference.value) / (np.linalg.norm(truth.folded().value) or 1))
    return dict(zip(RECOVERY_METRICS, (precision, recall, f1, float(selected == true), error), strict=True))


def _pairs(terms: Terms) -> set[tuple[int, int]]:
    folded = terms.folded()
    pairs = folded.select((folded.second != MAIN) & (folded.second != folded.first))
    return set(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))
