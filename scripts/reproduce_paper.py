"""Reproduce the paper: sweep each config of configs/paper, then plot and report the comparison."""

import argparse
import shlex
import sys

from hierpd import cli

_FEW_WEIGHTS = (
    "[{dataset.split: &both [rows, subjects], model: main-effects, lambda: &grid [0.1, 0.01]}, "
    "{dataset.split: *both, model: lasso, lambda: *grid, lambda2: *grid}, "
    "{dataset.split: *both, r: [1, inf], lambda: *grid, lambda2: *grid}]"
)
# Each config, with the overrides of the reduced version.
CONFIGS = {
    "table1": ["repeats=2", "sweep.lambda=[50, 14]"],
    "table1-as-printed": ["repeats=2", "sweep.lambda=[2000, 1000]"],
    "hiv": ["repeats=2", "sweep.lambda=[12, 10, 1]"],
    "parkinson": ["repeats=2", f"sweep={_FEW_WEIGHTS}"],
    "stopped-admm": ["repeats=2", "max_iter=2", "inner_iter=20"],
    "convergence": ["repeats=1", "tol=0", "max_time=0.05"],
}


def commands(out: str, jobs: int, reduced: bool) -> list[list[str]]:
    sweeps = [
        ["sweep", f"paper/{name}", "--out", out, "--jobs", str(jobs)]
        + [f"--set={override}" for override in overrides if reduced]
        for name, overrides in CONFIGS.items()
    ]
    return [*sweeps, ["plot", out, "--paper"], ["report", out, "--paper"]]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="by default results/paper, or results/paper-reduced")
    parser.add_argument("--jobs", type=int, default=2, help="workers, each of which needs a core to itself")
    parser.add_argument("--reduced", action="store_true", help="a quick trial, whose verdicts mean little")
    options = parser.parse_args(arguments)
    out = options.out or ("results/paper-reduced" if options.reduced else "results/paper")
    failed = []
    for command in commands(out, options.jobs, options.reduced):
        line = shlex.join(["hierpd", *command])
        print(f"\n$ {line}", flush=True)
        status = cli.main(command)
        if status == cli.INTERRUPTED:
            return status
        if status:  # such as a missing data file, which must not stop the rest
            failed.append(line)
    if failed:
        print("\nThe reproduction is incomplete. See above for:", *failed, sep="\n  ", file=sys.stderr)
    return cli.FAILED if failed else 0


if __name__ == "__main__":
    sys.exit(main())
