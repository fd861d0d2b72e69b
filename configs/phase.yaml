# A phase diagram: how many rows it takes to recover how many pairs, with and without hierarchy.
dataset: {name: synthetic, features: 20, mains: 8, noise_variance: 25}
gamma: 0  # refit the selected terms, or validation would favour a λ that lets false pairs in
repeats: 10
n_lambdas: 15
lambda_min_ratio: 0.001
sweep:
  - &grid
    dataset.samples: [40, 60, 90, 135, 200, 300]
    dataset.interactions: [2, 5, 10, 20]
    constraint: [strong, weak]
  - {<<: *grid, model: lasso, constraint: strong}
