"""The documented place of `load_model`, which reads a file that `hierpd fit` wrote."""

from hierpd.analysis.model_file import load_model as load_model
