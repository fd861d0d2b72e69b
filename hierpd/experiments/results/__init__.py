"""Stored runs, sweeps and cells."""

from hierpd.experiments.results.results_file import load_results

__all__ = ["load_results"]
