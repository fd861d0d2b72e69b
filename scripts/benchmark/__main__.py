"""python -m scripts.benchmark [SUITE]…: prints Markdown tables, and exits 1 if a target is missed."""

import argparse
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

from hierpd.errors import InputError
from scripts.benchmark import (
    adelie_race,
    commands,
    confirm_cost,
    error_control,
    large,
    outcome_costs,
    reading,
    scale,
    since_release,
    speed,
    stopping,
)
from scripts.benchmark.measure import Report

SUITES = {
    "alone": speed.alone,
    "clarabel": speed.against_clarabel,
    "spams": speed.against_spams,
    "paper": speed.against_paper_mode,
    "q2": speed.with_q_2,
    "peers-win": speed.where_peers_do_well,
    "paths": scale.paths,
    "memory": scale.memory,
    "large": large.thousands_of_terms,
    "threads": large.two_threads,
    "switching": large.switching,
    "stopping": stopping.delays,
    "glinternet": adelie_race.against_adelie,
    "outcomes": outcome_costs.outcomes,
    "chosen-pairs": outcome_costs.chosen_pairs,
    "fit": commands.fit_command,
    "tests": confirm_cost.cost_of_tests,
    "predict": reading.predict_command,
    "jobs": commands.jobs,
    "release": since_release.functions,
    "release-commands": since_release.whole_commands,
    "relaxing": error_control.relaxing,
    "confirming": error_control.confirming,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    names = parser.parse_args().suites or list(SUITES)
    if unknown := set(names) - set(SUITES):
        parser.error(f"no suite is called {unknown.pop()!r}")

    folder, report = Path("results/benchmark"), Report()
    folder.mkdir(parents=True, exist_ok=True)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "clarabel", "spams-bin"))
    kernels = {str(pool["architecture"]) for pool in threadpool_info() if "architecture" in pool}
    report.say(
        f"Python {platform.python_version()}, {libraries}; BLAS kernels for {', '.join(sorted(kernels))}."
    )
    for name in names:
        try:
            with threadpool_limits(1):
                SUITES[name](report)
        except (InputError, OSError, RuntimeError) as error:
            report.say(f"\n{report.judged(name, 'a result', False)}: {error}")
    (folder / "tables.md").write_text("\n".join(report.lines) + "\n", encoding="utf-8")
    return int(report.misses > 0)


sys.exit(main())
