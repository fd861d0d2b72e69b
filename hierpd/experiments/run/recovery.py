"""How well a fit recovers the true terms, where they are known."""

from dataclasses import replace

import numpy as np

from hierpd.options.traits import MODELS
from hierpd.problem.terms import MAIN, Terms

RECOVERY_METRICS = ("pair_precision", "pair_recall", "pair_f1", "exact_support", "coefficient_error")


def recovery(terms: Terms, n_sets: int, truth: Terms | None, model: str) -> dict[str, float]:
    """A pair is of two different features. Selecting none is precise, and a truth with none is recalled.

    Of several sets of coefficients, one for each class, any may select a pair. None is the truth's one set.
    """
    if truth is None:
        return {}
    selected, true = _pairs(terms), _pairs(truth)
    found = len(selected & true)
    metrics = {
        "pair_precision": found / len(selected) if selected else 1.0,
        "pair_recall": found / len(true) if true else 1.0,
        "pair_f1": 2 * found / (len(selected) + len(true)) if selected or true else 1.0,
        "exact_support": float(selected == true),
    }
    if n_sets == 1 and not MODELS[model].has_curves:  # A curve has a size, and no coefficient.
        difference = Terms.concatenate([terms, replace(truth, value=-truth.value)]).folded()
        size = np.linalg.norm(truth.folded().value) or 1
        metrics["coefficient_error"] = float(np.linalg.norm(difference.value) / size)
    return metrics


def _pairs(terms: Terms) -> set[tuple[int, int]]:
    folded = terms.folded()
    pairs = folded.select((folded.second != MAIN) & (folded.second != folded.first))
    return set(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))
