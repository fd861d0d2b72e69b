"""The one pipeline under every front end: data, path, predictor and resampling."""
