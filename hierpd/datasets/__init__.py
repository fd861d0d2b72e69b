"""Data sets: synthetic, HIV, Parkinson and users' own tables."""
