# Do pairs help to read handwritten digits? Main effects, all products, and weak and strong hierarchy.
dataset: {name: images, source: digits}
repeats: 10
tol: 1e-4
sweep:
  - {model: [main-effects, lasso], lambda: &grid [1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001]}
  - {constraint: [weak, strong], lambda: *grid}
