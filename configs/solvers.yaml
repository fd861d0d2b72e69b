# A sweep that traces three solvers, as printed and tuned, for one second each.
dataset: synthetic
constraint: strong
r: 1
lambda: 8
tol: 0
max_time: 1
track_limit: true
sweep:
  solver: [pd, fista, admm]
  mode: [paper, tuned]
