"""The reproduction: stored sweeps of configs/paper, set beside the published results."""
