# A race of solvers on 24 problems, for performance profiles and the table of solvers. Timed: use one job.
dataset: {name: synthetic, features: 15, mains: 6, interactions: 8, samples: 200}
lambda: 10
repeats: 3
max_iter: 20000
track_limit: true
sweep:
  - &problems
    dataset.correlation: [0, 0.6]
    constraint: [weak, strong]
    r: [1, inf]
    solver: [pd, fista, admm]
  - {<<: *problems, solver: [pd, fista], mode: paper, beta: exact}
