# ADMM as the paper ran it, at Table 1's largest lambda: rho = 1, and hierNet's default limits on both loops.
dataset: synthetic
solver: admm
mode: paper
beta: exact
constraint: strong
r: 1
lambda: 50
tol: 0
max_iter: 100
inner_iter: 2000
track_limit: false
repeats: 6
sweep:
  dataset.preset: [dataset100-030, dataset30-345]
