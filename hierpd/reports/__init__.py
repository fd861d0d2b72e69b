"""Figures, tables and pages, made from stored results only."""

import logging

# With no writable home, matplotlib makes do with a temporary cache and would say so at length.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
