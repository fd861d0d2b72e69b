# Faces against background, from their scattering transform, by the hierarchical SVM.
dataset:
  name: images
  source: faces  # or digits, or a folder with a subfolder of images for each class
  transform: scattering  # or pixels
constraint: strong
