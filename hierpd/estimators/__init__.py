"""scikit-learn estimators, cross-validation and saved models."""
