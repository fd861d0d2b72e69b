"""Files of `hierpd generate`."""

import json

import h5py


def from_format_1(file: h5py.File) -> None:
    """The first of these had no `about`. Of their data sets, only a table has a target, and an intercept."""
    if "about" in file:
        return
    train = file["train"]
    n_covariates = train["covariates"].shape[1] if "covariates" in train else 0
    about = {
        "task": "regression" if train["y"].dtype.kind == "f" else "classification",
        "intercept": "target" in json.loads(file.attrs["config"])["dataset"],
        "feature_groups": None,
        "feature_columns": [],
        "covariate_names": [f"covariate {number + 1}" for number in range(n_covariates)],
    }
    file["about"] = json.dumps(about)
