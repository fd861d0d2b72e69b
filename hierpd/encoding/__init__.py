"""From typed columns to the matrix that a solver sees. Shared by data sets and estimators."""
