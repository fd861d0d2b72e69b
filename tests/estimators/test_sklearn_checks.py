import pytest
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import hierpd

SHORT_SEARCH = {"n_lams": 2, "lam_min_ratio": 0.05, "cv": 2}
ESTIMATORS = [
    hierpd.HierarchicalRegressor(),
    hierpd.HierarchicalClassifier(),
    hierpd.HierarchicalRegressorCV(**SHORT_SEARCH),
    hierpd.HierarchicalClassifierCV(**SHORT_SEARCH),
]


@parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
