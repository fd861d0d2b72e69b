"""Unpenalised refits, their standard errors, and the tests that say which interactions are real."""
