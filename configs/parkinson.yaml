# Parkinson's disease from voice recordings, by the hierarchical SVM.
dataset:
  name: parkinson
  split: rows  # subjects keeps each speaker on one side
loss: squared_hinge  # or logistic
constraint: strong
r: 1
