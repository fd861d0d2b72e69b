"""Whether a pair is only the scale of the target: effects that add up, seen through a floor or a curve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from hierpd.inference.regression import ModelFit, Regression
from hierpd.inference.sample import Model, Sample, Term
from hierpd.inference.score_tests import noise, p_values
from hierpd.problem.families import family_of

_LEAST_CURVE = 3
_KNOTS, _ROWS_PER_KNOT = 10, 15
_MOST_STEPS, _SETTLED = 12, 0.1
"""The bend has settled when a step gains less than this χ²."""
_MOST_ROWS = 5000
"""That the bend is learnt from. The test is on all rows, and makes one more step."""
_PILE = 0.05
"""The share of rows at the lowest or the highest value that makes it a floor or a ceiling."""
_RISING_SPREAD, _CLEARLY_BETTER = 3.0, 10.0
"""A z-value, and a χ²."""
_COUNTS_DISPERSION = 10.0
"""A quantity is scaled to counts that vary this much, so that Poisson's least variance does not bind."""


class Rescaled(NamedTuple):
    p_value: float
    cause: str
    """What explains the pair, if something does."""


def rescaled_tests(
    fit: ModelFit, explained: dict[Term, float], y: np.ndarray, alpha: float
) -> dict[Term, Rescaled]:
    """`explained` has the pairs that were found, with their sums of squares. `y` is in the user's units."""
    sample = fit.sample
    if not sample.loss.is_quadratic or not explained:
        return {}
    fit = fit.refitted(fit.model.with_terms(list(explained)))
    additive = fit.model.without(*explained)
    for index, variable in enumerate(sample.variables):
        if any(index in pair for pair in explained) and variable.orders[-1] > 1:
            additive = additive.with_term((index,), _LEAST_CURVE)
    bent, slope = _linearised_bend(sample, additive)
    on_log_scale, limits = _log_scale_fit(fit, y), _limits(y)
    results = {}
    for pair, squares in explained.items():
        blocks = {other: sample.block(other, fit.model.orders[other]) * slope for other in explained}
        own = blocks.pop(pair)
        null = Regression(sample, np.vstack([bent, *blocks.values()]))
        p_value = min(_p_value(null, own) * len(explained), 1.0)
        # A test that has merely lost its power explains nothing: the bend must do the pair's work.
        loss_of_fit = float(noise(null).dispersion * fit.inflation / noise(fit).dispersion - 1) * fit.freedom
        is_explained = p_value > alpha and loss_of_fit < squares / noise(fit).dispersion / 2
        cause = limits or ("a change of scale" if loss_of_fit < -_CLEARLY_BETTER else "")
        results[pair] = Rescaled(p_value, cause if is_explained else "")
        if on_log_scale is not None:
            without = on_log_scale.refitted(on_log_scale.model.without(pair))
            p_log = _p_value(without, sample.block(pair, fit.model.orders[pair])) * len(explained)
            if p_log > alpha and (not limits or _could_be_counts(y)):
                results[pair] = Rescaled(min(max(p_log, p_value), 1.0), "a log scale")
    return results


def _p_value(null: Regression, block: np.ndarray) -> float:
    return float(p_values(null, null.added(block[None]), always_sandwich=True)[0])


def _limits(y: np.ndarray) -> str:
    piles = {"a floor": np.mean(y == y.min()), "a ceiling": np.mean(y == y.max())}
    least = max(_PILE, 3 / len(y), max(piles.values()) / 3)
    return " and ".join(name for name, share in piles.items() if share >= least)


def _could_be_counts(y: np.ndarray) -> bool:
    return bool(y.min() == 0 and (y == y.round()).all() and np.mean(y == y.max()) < _PILE)


def _log_scale_fit(fit: ModelFit, y: np.ndarray) -> ModelFit | None:
    """The same terms with a log link, if the noise grows with the mean as it does where causes multiply."""
    sizes = np.abs(fit.pearson_residual[0])
    if y.min() < 0 or not sizes.std():
        return None
    if np.corrcoef(sizes, fit.fit.scores[0])[0, 1] * np.sqrt(len(y)) < _RISING_SPREAD:
        return None
    variance = float(noise(fit).dispersion) * y.var() / fit.sample.target.y.var()
    counts = fit.sample.target._replace(y=y * _COUNTS_DISPERSION * y.mean() / max(variance, 1e-6 * y.var()))
    return ModelFit(replace(fit.sample, family=family_of("poisson"), target=counts), fit.model)


def _linearised_bend(sample: Sample, additive: Model) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the models y = g(additive terms) near the best one with a rising g, and g′."""
    terms = np.vstack([sample.block(term, order) for term, order in additive.orders.items()])
    rows = np.random.default_rng(0).permutation(len(sample))[:_MOST_ROWS]
    bend = _best_bend(terms[:, rows], sample.target.y[rows], np.sqrt(sample.target.weights[rows]))
    index = (bend.coef @ terms).clip(bend.slopes.t[0], bend.slopes.t[-1])
    slope = bend.slopes(index) @ bend.heights
    slope /= slope.max() or 1.0
    return np.vstack([np.ones(len(sample)), bend.slopes.antiderivative()(index).T, terms * slope]), slope


class _Bend(NamedTuple):
    """g′ joins the `heights` at quantiles of the index, coef @ terms, by straight lines."""

    coef: np.ndarray
    slopes: BSpline
    """One for each knot."""
    heights: np.ndarray
    residual: np.ndarray
    jacobian: np.ndarray

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)


def _best_bend(terms: np.ndarray, y: np.ndarray, roots: np.ndarray) -> _Bend:
    """By Gauss–Newton steps. `roots` are those of the rows' weights."""
    n_knots = int(np.clip(len(y) // _ROWS_PER_KNOT, 3, _KNOTS))

    def centred(values: np.ndarray) -> np.ndarray:
        return (values - np.average(values, axis=-1, weights=roots**2, keepdims=True)) * roots

    def least_squares(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(columns @ columns.T, columns @ target, rcond=1e-10)[0]

    def bend_at(coef: np.ndarray) -> _Bend:
        index = coef @ terms
        inner = np.quantile(index, np.linspace(0, 1, n_knots))[1:-1]
        knots = np.unique([index.min() - 1e-6, *inner, index.max() + 1e-6])
        slopes = BSpline([knots[0], *knots, knots[-1]], np.eye(len(knots)), 1)
        parts = centred(slopes.antiderivative()(index).T)
        heights = nnls(parts.T, centred(y))[0]
        jacobian = np.vstack([centred(terms * (slopes(index) @ heights)), parts])
        return _Bend(coef, slopes, heights, centred(y) - heights @ parts, jacobian)

    bend = bend_at(least_squares(centred(terms), centred(y)))
    for _ in range(_MOST_STEPS):
        step = least_squares(bend.jacobian, bend.residual)[: len(terms)]
        tried = (bend_at(bend.coef + length * step) for length in (1, 0.3, 0.1))
        better = next((new for new in tried if new.squares < bend.squares * (1 - _SETTLED / len(y))), None)
        if better is None:
            break
        bend = better
    return bend
