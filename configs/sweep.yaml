# The default sweep: the four penalties on Dataset30-345, over a grid of lambda, five times.
dataset:
  name: synthetic
  preset: dataset30-345
repeats: 5
sweep:
  constraint: [weak, strong]
  r: [1, inf]
  lambda: [2, 4, 6, 8, 10, 12, 14, 16, 20, 25, 32, 50]
