"""Configs, single runs, sweeps and their store."""
