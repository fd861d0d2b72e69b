# Do pairs help to tell faces from background? Main effects, all products, and weak and strong hierarchy.
dataset: {name: images, source: faces}
repeats: 10
tol: 1e-4
sweep:
  - {model: [main-effects, lasso], lambda: &grid [3, 1, 0.3, 0.1, 0.03, 0.01, 0.003]}
  - {constraint: [weak, strong], lambda: *grid}
