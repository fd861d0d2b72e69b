# The paper's Table 1 and its validation curves, under the protocol that gives the published errors.
dataset: synthetic
repeats: 40
tol: 1e-5
sweep:
  - dataset.preset: &both [dataset30-345, dataset100-030]
    model: ridge
    lambda: [
      10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  # SVR-l1 on the printed grid. Its rows appear with a mean loss and a weight of twice the printed lambda.
  - dataset.preset: *both
    model: lasso
    reduction: mean
    lambda2_ratio: 1
    lambda: [2e-6, 2e-5, 2e-4, 2e-3, 0.02, 0.2, 2, 4, 8, 16, 32, 64]
  # That grid is coarse, so the lasso also gets the loss and the grid of its rivals.
  - dataset.preset: *both
    model: lasso
    lambda2_ratio: 1
    lambda: &grid [1, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 25, 32, 50]
  - {dataset.preset: *both, solver: fista, finish: false, constraint: weak, r: inf, lambda: *grid}
  - {dataset.preset: *both, solver: pd, finish: false, constraint: [weak, strong], r: [inf, 1], lambda: *grid}
  - {dataset.preset: *both, solver: admm, finish: false, constraint: strong, r: 1, lambda: *grid}
