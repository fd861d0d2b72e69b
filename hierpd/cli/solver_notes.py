"""What a reader must know of some fits before comparing them, for `run` and `sweep` to print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hierpd.messages.notes import listing
from hierpd.options.traits import traits_of_solver

if TYPE_CHECKING:
    from hierpd.experiments.results.records import Record


def solver_notes(records: Sequence["Record"], is_race: bool = False) -> list[str]:
    lines = []
    if helped := [record for record in records if record.was_finished]:
        solvers = dict.fromkeys(record.solver_used.partition("+")[0] for record in helped)
        can_run_alone = any(traits_of_solver(record.config["solver"]).is_first_order for record in helped)
        advice = " Set `finish: false` to see a solver alone." if can_run_alone else ""
        lines.append(f"The finishing step helped {listing(solvers)}.{advice}")
    if handed_over := dict.fromkeys(record.solver_used for record in records if _handed_over(record)):
        lines.append(f"A solver handed over to another: {listing(handed_over)}.")
    if is_race and (
        warm := dict.fromkeys(record.config["solver"] for record in records if record.warm_started)
    ):
        lines.append(f"Some fits of {listing(warm)} began at the solution for the λ before, and not at zero.")
    if any(record.gamma_used < 1 for record in records):
        lines.append(
            "Errors and terms are the relaxed fit's. The objective and the gap are the penalised fit's."
        )
    return lines


def _handed_over(record: "Record") -> bool:
    """`auto` is expected to change methods."""
    solver = traits_of_solver(record.config["solver"])
    return not solver.is_automatic and record.solver_used.startswith(f"{record.config['solver']}+")
