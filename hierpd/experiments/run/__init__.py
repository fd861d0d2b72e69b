"""Solving configs: one, or a grid of them."""
