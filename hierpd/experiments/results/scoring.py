"""What a fit may be credited with. One that is not solved has no cost and no score."""

import math

from hierpd.experiments.results.records import Record

GAP_IF_CAPPED = 1e-6
"""With `tol: 0` a fit runs on to its cap, and counts as solved from this gap on."""
SPLIT_PREFIXES = ("train_", "validation_", "test_")
_TRACE_COLUMNS = {"iterations": "iteration", "gradients": "gradients", "seconds": "seconds"}


def gap_to_reach(record: Record) -> float:
    return record.config["tol"] or GAP_IF_CAPPED


def is_solved(record: Record) -> bool:
    return record.converged or (record.done and record.gap <= GAP_IF_CAPPED)


def is_solved_by_zero(record: Record) -> bool:
    """From λ_max up the start is the solution, so every solver has it for nothing."""
    took_no_step = record.iterations == 0 and not record.warm_started
    return is_solved(record) and (took_no_step or not len(record.terms))


def is_scored(record: Record) -> bool:
    """Solved, or capped on purpose after it had left the start."""
    return is_solved(record) or (record.done and len(record.terms) > 0)


def cost(record: Record, measure: str) -> float:
    """What it took to solve, in a measure such as `gradients` or `seconds`. NaN if it was not solved."""
    if not is_solved(record):
        return math.nan
    if record.config["tol"] == 0 and _TRACE_COLUMNS.get(measure) in record.trace:
        arrival = (record.trace["gap"] <= GAP_IF_CAPPED).argmax()
        return float(record.trace[_TRACE_COLUMNS[measure]][arrival])
    return float(getattr(record, measure))


def scores(record: Record) -> dict[str, float]:
    """Its metrics and sparsity. One that is capped on purpose keeps its errors, as those were asked for."""
    if is_solved(record):
        return record.metrics | record.sparsity
    if is_scored(record):
        return {name: value for name, value in record.metrics.items() if name.startswith(SPLIT_PREFIXES)}
    return {}
