# The grid whose cells are in cells/.
dataset: {name: synthetic, features: 5, samples: 40}
lambda: 4
sweep:
  - {lambda: [4, 16], q: 1.5, r: 3}
  - {dataset.classes: 3, lambda: 0.1}
  - {model: curves, intercept: false}
