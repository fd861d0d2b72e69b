"""Terms that resemble a pair so much that they could pass for it, even if they never entered the model."""

import numpy as np

from hierpd.inference.regression import Added, ModelFit
from hierpd.inference.sample import Model, Term
from hierpd.inference.screening import screen_lines

# Correlations, beyond what the fit explains of both.
_LIKE_A_SQUARE, _LIKE_A_RIVAL, _ROUGHLY_LIKE = 0.25, 0.45, 0.05
_MOST_RIVALS, _MOST_COMPARED = 10, 30


def with_like_squares(fit: ModelFit, pair: Term, added: Added) -> Model:
    """The product of two correlated numbers resembles their squares."""
    variables, model = fit.sample.variables, fit.model
    straight = [(j,) for j in pair if model.orders[(j,)] == 1 < variables[j].orders[-1]]
    likeness = _likeness(fit, _pattern(fit, added), [(term, 2, 1) for term in straight])
    for term, like in zip(straight, likeness, strict=True):
        if like > _LIKE_A_SQUARE:
            model = model.with_term(term, 2)
    return model


def rivals_of(fit: ModelFit, pair: Term, added: Added) -> list[Term]:
    """Other products, the likest first, as many as the rows can carry. `added` has the pair's columns."""
    sample, pattern = fit.sample, _pattern(fit, added)
    rough = np.triu(screen_lines(fit, pattern).strength, 1)
    for term in (pair, *fit.model.pairs):
        rough[term] = 0
    first, second = np.nonzero(rough > _ROUGHLY_LIKE**2)
    best = np.argsort(-rough[first, second])[:_MOST_COMPARED]
    others: list[Term] = list(zip(first[best].tolist(), second[best].tolist(), strict=True))
    others = [term for term in others if sample.can_carry(sample.size(term), fit.freedom)]
    likeness = _likeness(fit, pattern, [(term, 1, 0) for term in others])
    rivals, size = [], sample.size(pair)
    for place in np.argsort(-likeness)[:_MOST_RIVALS]:
        size += sample.size(others[place])
        if likeness[place] > _LIKE_A_RIVAL and sample.can_carry(size, fit.freedom):
            rivals.append(others[place])
    return rivals


def _pattern(fit: ModelFit, added: Added) -> np.ndarray:
    """The residual that the pair would leave if it were exactly as estimated, at a χ² of 1."""
    blend = added.scores[0] / (np.linalg.norm(added.scores[0]) + np.finfo(float).tiny)
    return fit.curvature.times(np.tensordot(blend, added.directions[0], 1))


def _likeness(fit: ModelFit, pattern: np.ndarray, blocks: list[tuple[Term, int, int]]) -> np.ndarray:
    """Each block's multiple correlation with the pattern, less what as many random columns would have."""
    explained = np.zeros(len(blocks))
    for places, added in fit.each_added(blocks):
        by_chance = added.rank / (fit.freedom * fit.sample.n_sets)
        explained[places] = np.square(np.tensordot(added.directions, pattern)).sum(axis=1) - by_chance
    return np.sqrt(np.maximum(explained, 0))
