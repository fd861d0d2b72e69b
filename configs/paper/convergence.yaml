# The paper's convergence figures: each solver as printed, then tuned. It is timed, so use one job.
dataset: synthetic
mode: paper
tol: 0  # as printed, several are far too slow to converge, so each runs for a fixed time
max_time: 90
track_limit: true
sweep:
  - &weak30 {dataset.preset: dataset30-345, constraint: weak, r: inf, lambda: 14, solver: [pd, fista]}
  - &weak100 {dataset.preset: dataset100-030, constraint: weak, r: inf, lambda: 8, solver: [pd, fista]}
  - &strong30 {dataset.preset: dataset30-345, constraint: strong, r: 1, lambda: 8, solver: [pd, admm]}
  - &strong100 {dataset.preset: dataset100-030, constraint: strong, r: 1, lambda: 10, solver: [pd, admm]}
  - {<<: *weak30, mode: tuned, tol: 1e-9}
  - {<<: *weak100, mode: tuned, tol: 1e-9}
  - {<<: *strong30, mode: tuned, tol: 1e-9}
  - {<<: *strong100, mode: tuned, tol: 1e-9}
