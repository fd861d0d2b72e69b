"""Paper mode: the iterations as printed, on the whole problem."""
