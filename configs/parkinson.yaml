# Parkinson's disease from voice recordings, by the hierarchical SVM.
dataset:
  name: parkinson
  split: subjects  # rows, as in the paper, puts each speaker on both sides
loss: squared_hinge  # or logistic
constraint: strong
r: 1
