# A race of three solvers from zero, as printed and tuned, each alone and for one second.
dataset: synthetic
constraint: strong
r: 1
lambda: 8
tol: 0
max_time: 1
track_limit: true
sweep:
  - {solver: [pd, fista, admm], mode: paper}
  - {solver: [pd, fista, admm], mode: tuned}
