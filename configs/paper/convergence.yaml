# The paper's races from zero, on three draws of the data: with the printed and the exact beta, over rho, and tuned.
dataset: synthetic
mode: paper
tol: 1e-5
track_limit: true
repeats: 3
sweep:
  # A run ends at tol. One that would take minutes to get there has `tol: 0`, and a cap well beyond its rival's cost.
  # ADMM's max_iter counts outer iterations, of up to 100 gradients each.
  - &strong100 {dataset.preset: dataset100-030, constraint: strong, r: 1, lambda: 10, solver: pd, beta: exact}
  - {<<: *strong100, solver: admm, tol: 0, max_iter: 750}
  - {<<: *strong100, solver: [pd, admm], beta: printed, mode: tuned, tol: 1e-9}

  - &weak100 {dataset.preset: dataset100-030, constraint: weak, r: inf, lambda: 8, solver: fista, beta: exact}
  - {<<: *weak100, solver: pd, tol: 0, max_iter: 12000}
  - {<<: *weak100, solver: [pd, fista], beta: printed, tol: 0, max_iter: 60000}
  - {<<: *weak100, solver: [pd, fista], beta: printed, mode: tuned, tol: 1e-9}

  - &strong30 {dataset.preset: dataset30-345, constraint: strong, r: 1, lambda: 8, solver: pd}
  - {<<: *strong30, solver: admm, tol: 0, max_iter: 2000}
  - {<<: *strong30, beta: exact}
  - {<<: *strong30, solver: admm, beta: exact, rho: 1, tol: 0, max_iter: 1200}
  - {<<: *strong30, solver: admm, beta: exact, rho: [100, 1000]}
  - {<<: *strong30, solver: [pd, admm], mode: tuned, tol: 1e-9}

  - &weak30 {dataset.preset: dataset30-345, constraint: weak, r: inf, lambda: 14, solver: fista}
  - {<<: *weak30, solver: pd, tol: 0, max_iter: 40000}
  - {<<: *weak30, solver: [pd, fista], beta: exact}
  - {<<: *weak30, solver: [pd, fista], mode: tuned, tol: 1e-9}
