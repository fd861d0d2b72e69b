"""Compilation, threads, deadlines and memory. No mathematics."""
