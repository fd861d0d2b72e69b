"""`fit` and `predict` on a user's file."""
