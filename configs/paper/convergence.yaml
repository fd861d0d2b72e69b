# The paper's races from zero, with the printed and the exact beta, over rho, and tuned. Timed: use one job.
dataset: synthetic
mode: paper
tol: 1e-5
track_limit: true
sweep:
  # A run ends at tol. One that would take minutes to get there has `tol: 0` and a cap.
  # ADMM's max_iter counts outer iterations, of up to 100 gradients each.
  - &weak30 {dataset.preset: dataset30-345, constraint: weak, r: inf, lambda: 14, solver: fista}
  - {<<: *weak30, solver: pd, tol: 0, max_iter: 250000}
  - {<<: *weak30, solver: [pd, fista], beta: exact}
  - {<<: *weak30, solver: [pd, fista], mode: tuned, finish: false, tol: 1e-9}

  - &strong30 {dataset.preset: dataset30-345, constraint: strong, r: 1, lambda: 8, solver: pd}
  - {<<: *strong30, solver: admm, rho: [1, 100], tol: 0, max_iter: 1000}
  - {<<: *strong30, beta: exact}
  - {<<: *strong30, solver: admm, beta: exact, rho: [1, 10], tol: 0, max_iter: 1000}
  - {<<: *strong30, solver: admm, beta: exact, rho: [100, 1000]}
  - {<<: *strong30, solver: [pd, admm], mode: tuned, finish: false, tol: 1e-9}

  # With the printed beta, PD and ADMM would need millions of gradients on Dataset100.
  - &weak100 {dataset.preset: dataset100-030, constraint: weak, r: inf, lambda: 8, solver: fista, beta: exact}
  - {<<: *weak100, solver: pd, tol: 0, max_iter: 120000}
  - {<<: *weak100, solver: [pd, fista], beta: printed, tol: 0, max_iter: 10000}
  - {<<: *weak100, solver: [pd, fista], beta: printed, mode: tuned, finish: false, tol: 1e-9}

  - &strong100 {dataset.preset: dataset100-030, constraint: strong, r: 1, lambda: 10, solver: pd, beta: exact}
  - {<<: *strong100, solver: admm, rho: 100}
  - {<<: *strong100, solver: admm, rho: [1, 1000], tol: 0, max_iter: 550}
  - {<<: *strong100, beta: printed, tol: 0, max_iter: 10000}
  - {<<: *strong100, solver: admm, beta: printed, tol: 0, max_iter: 100}
  - {<<: *strong100, solver: [pd, admm], beta: printed, mode: tuned, finish: false, tol: 1e-9}
