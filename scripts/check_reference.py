"""Checks every tuned solver against a table of optimal objectives: python -m scripts.check_reference TABLE"""

import sys
from pathlib import Path

import hierpd
from scripts.benchmark.cases import describe, reference_rows
from scripts.benchmark.oracle import objective_of_fit

TOLERANCE = 2e-6


def main(table):
    worst = 0.0
    for name, task, expected in reference_rows(table):
        solvers = ["pd", "fista", "admm"] + ["active-set"] * (task.r != 2)
        fits = [hierpd.solve(**task.arguments, solver=solver) for solver in solvers]
        errors = [abs(objective_of_fit(task, fit) / expected - 1) for fit in fits]
        worst = max(worst, *errors)
        columns = (f"{solver} {error:.0e}" for solver, error in zip(solvers, errors, strict=True))
        print(f"{name:10}{describe(task):40}", *columns, sep="  ")
    print(f"The largest relative error is {worst:.1e}; the tolerance is {TOLERANCE}.")
    return int(not worst <= TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
