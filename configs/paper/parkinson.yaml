# The paper's Table 2 and its comparison over (lambda, lambda2), split by rows and by subjects.
dataset: {name: parkinson, split: rows}
repeats: 20
tol: 1e-5
sweep:
  # The paper's grid ends at 0.1, where several optima lie, so ours goes one step further.
  - dataset.split: &both [rows, subjects]
    model: main-effects
    lambda: &grid [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
  - {dataset.split: *both, model: lasso, lambda: *grid, lambda2: *grid}
  # The paper does not say which r it used here.
  - {dataset.split: *both, constraint: strong, r: [1, inf], lambda: *grid, lambda2: *grid}
