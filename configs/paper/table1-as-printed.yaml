# Table 1 under the protocol as the paper prints it: 100 rows a set, and 5 dB of signal to noise.
repeats: 20
tol: 1e-5
sweep:
  - dataset: &both
      - {name: synthetic, features: 30, samples: 100, snr_db: 5}
      - {name: synthetic, features: 100, mains: 30, samples: 100, snr_db: 5}
    model: ridge
    lambda: [1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000]
  - dataset: *both
    model: lasso
    reduction: mean
    lambda2_ratio: 1
    lambda: [2e-6, 2e-5, 2e-4, 2e-3, 0.02, 0.2, 2, 4, 8, 16, 32, 64]
  # The noise is thousands of times stronger here, so the useful lambdas are far larger.
  - dataset: *both
    model: lasso
    lambda2_ratio: 1
    lambda: &grid [10, 20, 50, 100, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000]
  - {dataset: *both, solver: fista, finish: false, constraint: weak, r: inf, lambda: *grid}
  - {dataset: *both, solver: pd, finish: false, constraint: [weak, strong], r: [inf, 1], lambda: *grid}
  - {dataset: *both, solver: admm, finish: false, constraint: strong, r: 1, lambda: *grid}
