"""Latent groups (Lim and Hastie 2015): a group lasso in which each pair has its own main effects."""
