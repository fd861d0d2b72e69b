"""On the testing half: the unpenalised refit of what the other half selected, and a test of each pair."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hierpd.inference.aggregation import Readings
from hierpd.inference.coding import Coding, Pair
from hierpd.inference.guards import Side, guards_and_rivals
from hierpd.inference.product_blocks import ProductBlock, product_blocks
from hierpd.inference.rivals import with_each_rival
from hierpd.inference.sandwich import dispersion, standard_errors
from hierpd.modelling.refit import Refit, refit
from hierpd.problem.design import Design
from hierpd.problem.loss import Loss
from hierpd.problem.terms import Terms
from hierpd.runtime.memory import require_memory

_ROUGH_TOL, _FINAL_TOL = 2.0, 1e-4
"""Of log-likelihood: for the fit that only weighs the rows, and for the one that is tested."""
_LEAST_GUARD_SHARE = 0.25
"""Guards get this share of the cap on terms even where the selected terms have filled it."""
_COPIES_OF_COLUMNS = 6
_DECISIVE_Z = 3.5
"""About where a split begins to confirm a pair. The rivals that matter are the worst at that distance."""
_UNDETERMINED = 1e4
"""An error this many times that of the best-known coefficient comes from the Hessian's damping alone."""


class PairTest(NamedTuple):
    """There are three readings: of the refit, and with the rivals that lower and that raise it most."""

    joint: Readings
    """Of the pair's one coefficient, or of the blend of them that the selecting half suggested."""
    coefficients: Readings | None
    """Of each, by class and then as `Coding.products`. None if the rows cannot carry them all."""


@dataclass(frozen=True)
class FreshHalf:
    """The rows that had no part in the selection."""

    design: Design
    """All features, scaled, with the covariates among them."""
    gaps: dict[int, np.ndarray]
    """For each column that had missing values, which rows were filled."""
    loss: Loss
    unpenalised: np.ndarray
    """(C, L): a basis for the intercept and the covariates."""
    clusters: np.ndarray | None
    max_terms: int


def pair_tests(half: FreshHalf, coding: Coding, selected: Terms) -> dict[Pair, PairTest]:
    """`selected` is folded, has the main effects of its products, and is in the features of `half`."""
    blocks, mains = product_blocks(selected, coding, half.loss.n_outputs, half.max_terms)
    if not blocks:
        return {}
    n_terms = len(mains) + len(half.unpenalised) + sum(len(block.first) for block in blocks.values())
    require_memory(
        8 * _COPIES_OF_COLUMNS * half.loss.n_outputs * n_terms * half.design.n_rows,
        f"Testing interactions among {n_terms:,} terms",
        "Use fewer rows, or pool the levels of large factors.",
    )
    features = half.design.feature_rows(mains)
    features -= features.mean(axis=1, keepdims=True)

    def centred(wanted: np.ndarray) -> np.ndarray:
        return features[np.searchsorted(mains, wanted)]

    squares = centred(np.unique(selected.first[selected.first == selected.second])) ** 2
    products = np.vstack([centred(block.first) * centred(block.second) for block in blocks.values()])
    sides = {pair: _sides(pair, block, centred) for pair, block in blocks.items()}
    columns, fit, rivals = _guarded_refit(half, coding, products, np.vstack([features, squares]), sides)

    suggested = np.hstack([block.suggested for block in blocks.values()])
    suggested = np.pad(suggested, [(0, 0), (0, len(columns) - len(products))])
    contrasts = _contrasts(fit, list(blocks.values()))
    readings = _readings(half, columns, fit, np.vstack(contrasts), rivals, suggested.ravel())
    tests, start = {}, 0
    for (pair, block), own in zip(blocks.items(), contrasts, strict=True):
        end = start + len(own)
        coefficients = readings[end - block.suggested.size : end] if block.is_whole else None
        tests[pair], start = PairTest(readings[start], coefficients), end
    return tests


def _guarded_refit(
    half: FreshHalf,
    coding: Coding,
    products: np.ndarray,
    additive: np.ndarray,
    sides: dict[Pair, tuple[Side, Side]],
) -> tuple[np.ndarray, Refit, np.ndarray]:
    """The model's columns, which begin with the products and end with their guards; its fit; the rivals."""
    loss, others = half.loss, np.vstack([additive, half.unpenalised])
    columns = np.vstack([products, others])
    origin = np.zeros((loss.n_outputs, len(columns)))
    origin[:, len(products) + len(additive) :] = loss.starting_score * half.unpenalised.sum(axis=1)
    rough = _against_first_class(loss, columns, origin, _ROUGH_TOL)
    weights = np.einsum("kkl->l", loss.curvature(rough.scores).blocks)
    room = max(half.max_terms - len(columns), int(_LEAST_GUARD_SHARE * half.max_terms))
    guards, rivals = guards_and_rivals(half.design, half.gaps, coding, sides, others, weights, room)
    columns = np.vstack([columns, guards])
    # Where classes are separable the start is also the prior's centre, which the outcome must not move.
    start = origin if rough.separated else rough.coef
    return columns, _against_first_class(loss, columns, start, _FINAL_TOL), rivals


def _sides(pair: Pair, block: ProductBlock, centred: Callable[[np.ndarray], np.ndarray]) -> tuple[Side, Side]:
    """The two vectors whose product is nearest to the suggested interaction."""
    (left, row), (right, column) = (np.unique(f, return_inverse=True) for f in (block.first, block.second))
    table = np.zeros((len(left), len(right), len(block.suggested)))
    table[row, column] = block.suggested.T

    def leading(own: np.ndarray, unfolded: np.ndarray) -> np.ndarray:
        blend = np.linalg.svd(unfolded.reshape(len(own), -1), full_matrices=False)[0][:, 0]
        return blend @ centred(own)

    return Side(pair[0], leading(left, table)), Side(pair[1], leading(right, table.swapaxes(0, 1)))


def _against_first_class(loss: Loss, columns: np.ndarray, known: np.ndarray, tol: float) -> Refit:
    """Only differences between several coefficient sets matter, so the first stays at zero."""
    start = np.zeros((loss.n_outputs, len(columns)))
    start[:, : known.shape[1]] = known
    free = np.ones(start.shape, bool)
    free[0] = loss.n_outputs == 1
    return refit(loss, columns, start, free, tol)


def _contrasts(fit: Refit, blocks: list[ProductBlock]) -> list[np.ndarray]:
    """For each block the contrast that tests it, then its coefficients. The blocks lead the fit's columns."""
    identity = np.eye(len(fit.factor))
    places = np.arange(len(identity)).reshape(-1, fit.coef.shape[1])
    ends = np.cumsum([len(block.first) for block in blocks])
    contrasts = []
    for block, own in zip(blocks, np.hsplit(places, ends), strict=False):
        each = identity[own.ravel()]
        if block.is_whole and len(each) == 1:
            contrasts.append(each)
            continue
        # A sandwich Wald test of many coefficients rejects far too often. One blend of them needs one
        # variance, and this blend has the most power if the selecting half saw the interaction rightly.
        covariance = lapack.dpotrs(fit.factor, each.T, lower=True)[0][own.ravel()]
        blend = np.linalg.solve(covariance, block.suggested.ravel())
        contrasts.append(np.vstack([blend @ each, each]))
    return contrasts


def _readings(
    half: FreshHalf,
    columns: np.ndarray,
    fit: Refit,
    contrasts: np.ndarray,
    rivals: np.ndarray,
    suggested: np.ndarray,
) -> Readings:
    errors = standard_errors(half.loss, columns, fit, contrasts, half.clusters)
    best_error = np.sqrt(dispersion(half.loss, fit)) / fit.factor.diagonal().max()
    limit = _UNDETERMINED * best_error * np.linalg.norm(contrasts, axis=1)
    values = (contrasts @ fit.coef[fit.free])[:, None]
    spreads = np.where(errors.classical < limit, errors.larger, np.inf)[:, None]
    if len(rivals):
        shift, inflation = with_each_rival(half.loss, columns, fit, contrasts, rivals)
        values, spreads = np.hstack([values, values + shift]), np.hstack([spreads, spreads * inflation])
    lowest, highest = ((sign * values + _DECISIVE_Z * spreads).argmax(axis=1) for sign in (-1, 1))
    kept = np.column_stack([np.zeros_like(lowest), lowest, highest])
    values, spreads = (np.take_along_axis(array, kept, axis=1) for array in (values, spreads))
    return Readings(values, spreads, errors.freedom[:, None], (contrasts @ suggested)[:, None])
