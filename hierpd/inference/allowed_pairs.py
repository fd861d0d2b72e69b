"""Which pairs of columns the user's model may have. Only those are tested, and only those share α."""

import numpy as np

from hierpd.modelling.chosen_pairs import by_name
from hierpd.modelling.features import Features
from hierpd.modelling.model_spec import ModelSpec


def allowed_pairs(features: Features, spec: ModelSpec) -> np.ndarray:
    """(columns, columns), true only above the diagonal."""
    n_columns, source = len(features.columns), features.source
    if not spec.options.model_traits.has_pairs:
        return np.zeros((n_columns, n_columns), bool)
    allowed = np.full((n_columns, n_columns), spec.interact_with is None and spec.pairs is None)
    is_covariate = np.array([column.covariate for column in features.columns])
    chosen = by_name(
        features.names,
        [features.columns[index].name for index in source],
        spec.interact_with,
        spec.pairs,
        covariates=[column.name for column in features.columns if column.covariate],
    )
    allowed[source[chosen.get("interact_with", [])]] = True
    for first, second in chosen.get("pairs", []):
        allowed[source[first], source[second]] = True
    allowed[is_covariate] = allowed[:, is_covariate] = False
    return np.triu(allowed | allowed.T, 1)
