"""Solvers, penalties and data sets from outside the package. Imports no numeric library."""
