"""The penalties. `penalty.py` says what the solvers ask of one."""
