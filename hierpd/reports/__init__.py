"""Figures, tables and the HTML page, made from stored results only."""
