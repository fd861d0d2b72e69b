"""Runs suites, writes each one's tables to results/benchmarks/SUITE.md, and exits 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

from threadpoolctl import threadpool_limits

from hierpd.errors import InputError
from hierpd.runtime.provenance import cpu_name, own_commit
from scripts.benchmark.measure import RESULTS, Report

# By name, since each suite imports peers that the others do without.
SUITES = {
    "alone": "speed.alone",
    "clarabel": "speed.against_clarabel",
    "spams": "speed.against_spams",
    "paper": "speed.against_paper_mode",
    "norms": "speed.other_norms",
    "peers-win": "speed.where_peers_do_well",
    "paths": "scale.paths",
    "memory": "scale.memory",
    "threads": "large.two_threads",
    "switching": "large.switching",
    "stopping": "stopping.delays",
    "glinternet": "adelie_race.against_adelie",
    "curves": "curves_race.against_ebm",
    "curves-scale": "curves_scale.large_tables",
    "curves-choice": "curves_choice.choices",
    "outcomes": "outcome_costs.outcomes",
    "chosen-pairs": "outcome_costs.chosen_pairs",
    "fit": "commands.fit_command",
    "tests": "confirm_cost.cost_of_tests",
    "predict": "reading.predict_command",
    "jobs": "commands.jobs",
    "release": "since_release.functions",
    "release-large": "since_release.large_problems",
    "release-commands": "since_release.whole_commands",
    "relaxing": "error_control.relaxing",
    "confirming": "error_control.confirming",
}


def conditions():
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return (
        f"hierpd at commit {(own_commit() or 'unknown')[:7]}, on {os.cpu_count()} cores of {cpu_name()}; "
        f"Python {platform.python_version()}, {libraries}. One thread unless a table says otherwise. "
        "A figure in brackets is a target, and a missed one is bold."
    )


def run(name):
    """Whether it met its targets. A suite that fails leaves its earlier file."""
    module, function = SUITES[name].split(".")
    suite, report = getattr(import_module(f"scripts.benchmark.{module}"), function), Report()
    report.say(f"# `make benchmark SUITES={name}`\n\n{conditions()}")
    try:
        with threadpool_limits(1):
            suite(report)
    except (InputError, OSError, RuntimeError) as error:
        print(f"The suite {name} failed: {error}", file=sys.stderr)
        return False
    (RESULTS / f"{name}.md").write_text("\n".join(report.lines) + "\n", encoding="utf-8")
    return report.misses == 0


def main():
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    names = parser.parse_args().suites or list(SUITES)
    if unknown := set(names) - set(SUITES):
        parser.error(f"no suite is called {unknown.pop()!r}")
    RESULTS.mkdir(parents=True, exist_ok=True)
    passed = [run(name) for name in names]
    return int(not all(passed))


sys.exit(main())
