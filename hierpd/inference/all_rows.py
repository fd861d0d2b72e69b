"""Tests every pair on all rows."""

from collections.abc import Callable

import numpy as np

from hierpd.errors import InputError
from hierpd.inference import serial_dependence
from hierpd.inference.evidence import Evidence
from hierpd.inference.forward_steps import forward_steps
from hierpd.inference.multiplicity import has_main_effect, holm, shares_of_alpha
from hierpd.inference.outcome import Outcome
from hierpd.inference.pair_table import PairRow, meaning
from hierpd.inference.pair_tests import PairTest, pair_tests
from hierpd.inference.regression import ModelFit
from hierpd.inference.rescaling import rescaled_tests
from hierpd.inference.sample import Sample, Term
from hierpd.inference.screening import screen_lines
from hierpd.messages.notes import quoted

_MOST_LISTED = 2000
"""Of more pairs than this, the weakest are only screened. They still have their share of α."""


def on_all_rows(
    outcome: Outcome, sample: Sample, allowed: np.ndarray, alpha: float, progress: Callable[[str], None]
) -> Evidence:
    progress("Testing interactions: looking for curves and other pairs")
    fit, is_crowded, order = _surrounding_fit(sample)
    shares = _shares(fit, allowed)
    progress("Testing interactions: each pair")
    tests = pair_tests(fit, shares, alpha)
    doubts = _about_untested(fit, [pair for pair in shares if pair not in tests], any_tested=bool(tests))
    if is_crowded:
        doubts.append(
            "More terms seem to matter than the rows can be fitted with, so a missing term may have biased "
            "a p-value. Use fewer columns, or merge rare levels."
        )
    rows, findings = _rows(fit.sample, outcome, tests, shares, alpha)
    explained = {pair: tests[pair].explained for pair in findings}
    for pair, (p_value, cause) in rescaled_tests(fit, explained, outcome.data.y, alpha).items():
        for member in findings[pair]:
            rows[member] = rows[member]._replace(p_rescaled=p_value, explained_by=cause)
    confirmed = [pair for pair, row in rows.items() if row.confirmed]
    return Evidence(list(rows.values()), fit, confirmed, order, doubts)


def _surrounding_fit(sample: Sample) -> tuple[ModelFit, bool, serial_dependence.RowOrder | None]:
    """The forward steps, made again in blocks of rows if their residuals follow one another."""
    fit, is_crowded = forward_steps(ModelFit(sample, sample.main_effects()))
    order = serial_dependence.dependent_order(fit)
    if order is not None:
        cautious = serial_dependence.in_blocks(sample, order, serial_dependence.FEWEST_BLOCKS)
        fit, _ = forward_steps(ModelFit(cautious, sample.main_effects(), fit))
        blocked = serial_dependence.in_blocks(sample, order, serial_dependence.count_blocks(fit, order))
        fit, is_crowded = forward_steps(ModelFit(blocked, fit.model, fit))
    return fit, is_crowded, order


def _shares(fit: ModelFit, allowed: np.ndarray) -> dict[Term, float]:
    """Of α, for the pairs of variables that are to be listed."""
    columns = [variable.column for variable in fit.sample.variables if variable.column is not None]
    first, second = np.nonzero(allowed[np.ix_(columns, columns)])  # The user's columns come first.
    if not len(first):
        return {}
    is_clear = has_main_effect(fit).astype(int)
    shares, listed = shares_of_alpha(is_clear[first] + is_clear[second]), np.arange(len(first))
    if len(listed) > _MOST_LISTED:
        strength, size = screen_lines(fit, fit.residual)
        promise = (strength - size) / np.sqrt(size)
        for pair in fit.model.pairs:
            promise[pair] = np.inf
        listed = np.argsort(-promise[first, second])[:_MOST_LISTED]
    return {(int(first[k]), int(second[k])): float(shares[k]) for k in listed}


def _about_untested(fit: ModelFit, untested: list[Term], any_tested: bool) -> list[str]:
    """A pair that the rows do not contain, as where one column is nested in the other, needs no word."""
    sample = fit.sample
    too_large = [sample.name(p, " × ") for p in untested if not sample.can_carry(sample.size(p), fit.freedom)]
    if not too_large:
        return []
    cause = f"{quoted(too_large, 4)} has too many levels or cells for these rows: merge or pool some."
    if not any_tested:
        raise InputError(f"Interactions cannot be tested. {cause}")
    return [f"Not every pair could be tested. {cause}"]


def _rows(
    sample: Sample, outcome: Outcome, tests: dict[Term, PairTest], shares: dict[Term, float], alpha: float
) -> tuple[dict[Term, PairRow], dict[Term, list[Term]]]:
    """Also gives the findings: each one's clearest pair, with all of its rows."""
    own_shares = np.array([shares[pair] for pair in tests])
    p_values = holm(np.array([test.p_own for test in tests.values()]), own_shares)
    p_joint = holm(np.array([test.p_joint for test in tests.values()]), own_shares)
    rows = {
        pair: _row(sample, outcome, pair, test, p_value, alpha, shares[pair])
        for (pair, test), p_value in zip(tests.items(), p_values.tolist(), strict=True)
    }
    findings = {pair: [pair] for pair, row in rows.items() if row.confirmed}
    undecided = rows.keys() - findings.keys()
    for joint, pair in sorted(zip(p_joint.tolist(), tests, strict=True)):
        if joint > alpha or pair not in undecided or not tests[pair].rivals:
            continue
        members = [pair, *tests[pair].rivals]
        findings[pair] = [member for member in members if member in undecided]
        undecided -= set(members)
        for member in findings[pair]:
            others = ", ".join(sample.name(other) for other in members if other != member)
            rows[member] = rows[member]._replace(rivals=others, p_joint=joint)
    return rows, findings


def _row(
    sample: Sample, outcome: Outcome, pair: Term, test: PairTest, p_value: float, alpha: float, share: float
) -> PairRow:
    first, second = (sample.variables[index] for index in pair)
    clearest = test.estimates.clearest()
    unit, contrast = meaning(first, second, clearest, outcome)
    low, high = _agreeing(test.interval(clearest, alpha, share), test, p_value <= alpha)
    is_open = np.isinf(low) and p_value > alpha
    return PairRow(
        name=sample.name(pair),
        first=first.name,
        second=second.name,
        p_value=p_value,
        confirmed=p_value <= alpha,
        estimate=np.nan if is_open else test.estimates.values[clearest] * unit,
        low=low * unit,
        high=high * unit,
        frequency=np.nan,
        contrast=contrast,
        p_alone=test.p_alone,
        rivals="",
        p_joint=p_value,
        curved=test.is_curved,
    )


def _agreeing(interval: tuple[float, float], test: PairTest, is_confirmed: bool) -> tuple[float, float]:
    """Near α, Wald's interval and Holm's score test can disagree about 0. The test decides."""
    low, high = interval
    if not is_confirmed:
        return min(low, 0.0), max(high, 0.0)
    if len(test.estimates.values) > 1 or test.is_curved or np.isinf(low):
        return interval  # The evidence may lie in another of the pair's terms.
    return (max(low, 0.0), high) if test.estimates.values[0] > 0 else (low, min(high, 0.0))
