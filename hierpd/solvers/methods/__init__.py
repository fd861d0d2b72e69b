"""Methods that minimise a subproblem. Each exists once, and sees the penalty only as a `Prox`."""
