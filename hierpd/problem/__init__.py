"""The optimisation problem: operator, losses, penalties, projections and dual norms."""
