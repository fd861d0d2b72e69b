# The grid whose cells are in cells/.
dataset: {name: synthetic, features: 5, samples: 40}
lambda: 4
sweep:
  - {lambda: [4, 16], dataset.correlation: 0.5, pairs: [["x1:x2", "x2:x3"]]}
  - {q: 2, constraint: weak}
  - {solver: admm, rho: 50, finish: false, r: inf}
  - {solver: pd, mode: paper, beta: exact, tol: 0, max_iter: 5}
  - {model: glinternet, intercept: false}
  - {model: ridge}
  - {relax: true, penalty_factor.x1: 0}
