# The default run: Dataset30-345 under strong hierarchy, with lambda chosen on validation data.
dataset:
  name: synthetic
  preset: dataset30-345
constraint: strong  # or weak
r: 1                # or inf
solver: auto        # or pd, fista, admm, active-set
# lambda: 8
