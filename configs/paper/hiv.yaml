# The paper's HIV curves and heat maps. Like the paper, it keeps no validation rows.
dataset: {name: hiv, drug: 3TC}
repeats: 40
holdout: 0
tol: 1e-5
finish: false
sweep:
  - dataset.bin_size: &both [10, 1]
    solver: fista
    constraint: weak
    r: inf
    lambda: &grid [0.5, 1, 2, 4, 6, 8, 10, 12, 16, 20, 30]
  - {dataset.bin_size: *both, solver: pd, constraint: [weak, strong], r: [inf, 1], lambda: *grid}
  - {dataset.bin_size: *both, solver: admm, constraint: strong, r: 1, lambda: *grid}
