"""The keys and names of release 0.1.0, by which what it stored stays usable. These lists never grow.

Any other key is a later key. At its default it changes no cell key and no file name, and a stored config
that lacks it has that default.
"""

FORMAT_VERSION = 1
CONFIG_KEYS = {
    *("dataset", "model", "constraint", "r", "q", "loss", "reduction", "intercept", "squares"),
    *("lambda", "lambda2", "lambda2_ratio", "n_lambdas", "lambda_min_ratio", "holdout", "seed", "repeats"),
    *("solver", "mode", "tol", "max_iter", "max_time", "rho", "track_limit"),
}
DATASET_KEYS = {
    "synthetic": {"name", "features", "mains", "interactions", "samples", "noise_variance", "snr_db"},
    "hiv": {"name", "drug", "bin_size"},
    "parkinson": {"name", "split"},
    "table": {
        *("name", "path", "header", "sheet", "decimal", "target", "task", "ignore", "categorical"),
        *("numeric", "covariate", "group", "weights", "missing"),
    },
}
NAMES = {
    "model": {"hierarchical", "ridge", "lasso", "main-effects"},
    "loss": {"squared", "squared_hinge", "logistic"},
    "solver": {"auto", "pd", "fista", "admm", "active-set"},
}
STATUSES = {"converged", "max_iter", "max_time", "stalled", "failed"}
