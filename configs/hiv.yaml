# Resistance to 3TC from 240 HIV positions, by the paper's primal-dual solver.
dataset:
  name: hiv
  drug: 3TC
  bin_size: 1  # 10 gives the paper's 24 bins
solver: pd
finish: false  # PD alone, with no finishing step
constraint: strong
r: 1
lambda: 1
