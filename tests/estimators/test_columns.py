"""What is said of columns, and what is reported of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, PredefinedSplit, cross_validate
from sklearn.pipeline import make_pipeline

import hierpd
from hierpd import HierarchicalClassifierCV, HierarchicalRegressor, HierarchicalRegressorCV, InputError
from hierpd.modelling.scaled_problem import ScaledProblem

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "weight": RNG.normal(70, 10, 200),
        "dose": RNG.normal(size=200),
        "site": RNG.choice(["a", "b", "c"], 200),
        "age": RNG.normal(size=200),
        "drug": (RNG.random(200) < 0.2).astype(float),
    }
)
Y = (
    FRAME.eval("dose * (site == 'b') + dose * age + age**2 + drug * (weight - 72) / 5")
    + RNG.normal(size=200) / 5
)


def pairs_of(model):
    return {(row.first, row.second) for row in model.column_terms_.itertuples() if row.second}


def test_chosen_pairs_are_the_only_ones():
    chosen = {"covariates": "weight", "interact_with": "site", "pairs": [("age", 1)]}
    model = HierarchicalRegressor(0.01, **chosen).fit(FRAME, Y)
    assert pairs_of(model) == {("dose", "site"), ("site", "age"), ("site", "drug"), ("dose", "age")}
    by_column = model.column_terms_.set_index("name")
    assert by_column.terms["dose × site"] == model.terms_.name.str.startswith("dose:site=").sum() > 1
    assert by_column.kind[["weight", "dose", "dose × age"]].tolist() == [
        "covariate",
        "main effect",
        "interaction",
    ]


def test_a_column_with_the_factor_0_is_never_shrunk():
    model = HierarchicalRegressor(1e6, penalty_factor={"site": 0}).fit(FRAME, Y)
    assert_allclose(model.predict(FRAME), Y.groupby(FRAME.site).transform("mean"), atol=1e-8)


def test_the_additive_baseline_has_squares_and_no_pairs():
    data, spec = HierarchicalRegressor(squares=False, interact_with="dose").prepare(FRAME, Y)
    (model,) = ScaledProblem(data, spec.additive()).models([1.0])
    table = model.column_table()
    assert "age × age" in set(table.name)
    assert set(table.kind) == {"main effect", "square"}


def test_an_average_effect_is_the_mean_slope_over_the_training_rows():
    weights = np.arange(200) % 3
    model = HierarchicalRegressor(0.5).fit(FRAME, Y, sample_weight=weights)
    effects = model.terms_.set_index("name").average_effect
    for name in ("weight", "age", "drug"):
        above, below = (model.predict(FRAME.assign(**{name: FRAME[name] + step})) for step in (0.5, -0.5))
        assert effects[name] == pytest.approx(np.average(above - below, weights=weights))
    assert np.isnan(effects["dose:age"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"interact_with": ["does"]}, "Did you mean 'dose'"),
        ({"interact_with": "age", "covariates": "age"}, "is a covariate"),
        ({"pairs": ("dose", "age")}, "a list of pairs"),
        ({"penalty_factor": {"dose": -1}}, "zero or a positive"),
        ({"penalty_factor": [1, 2]}, "each of X's 5 columns"),
        ({"gamma": 2}, "from 0 to 1"),
    ],
)
def test_bad_choices_of_columns_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        HierarchicalRegressor(**parameters).fit(FRAME, Y)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"interact_with": [2]}, "features 0 to 1"),
        ({"interact_with": [True, False]}, "takes indices"),
        ({"pairs": [0, 1]}, "takes indices"),
        ({"penalty_factor": {0: 0}}, "must list 2 numbers"),
    ],
)
def test_bad_choices_of_features_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        hierpd.solve(FRAME[["dose", "age"]], Y, 1, **keywords)


def test_a_parameter_without_effect_says_so():
    with pytest.warns(UserWarning, match="interact_with has no effect"):
        HierarchicalRegressor(model="main-effects", interact_with="dose").fit(FRAME, Y)


@pytest.mark.parametrize("library", ["arrow", "pandas with arrow", "polars"])
def test_other_frames_give_the_same_model(library):
    table = pa.table(dict(FRAME) | {"site": pa.array(FRAME.site).dictionary_encode()})
    if library == "polars":
        frame = pytest.importorskip("polars").from_arrow(table)
    else:
        frame = table if library == "arrow" else table.to_pandas(types_mapper=pd.ArrowDtype)
    model, expected = HierarchicalRegressor().fit(frame, Y), HierarchicalRegressor().fit(FRAME, Y)
    assert_allclose(model.predict(frame), expected.predict(FRAME), atol=1e-3)
    assert_allclose(model.predict(FRAME), model.predict(frame))


def test_groups_are_routed_to_the_splitter():
    model, groups = HierarchicalRegressorCV(n_lams=3, cv=GroupKFold(2)), np.arange(200) // 20
    with sklearn.config_context(enable_metadata_routing=True):
        make_pipeline(model).fit(FRAME, Y, groups=groups)
        nested = cross_validate(model, FRAME, Y, cv=GroupKFold(2), params={"groups": groups})
    assert (model.held_out_.fold.groupby(groups).nunique() == 1).all()
    assert np.isfinite(nested["test_score"]).all()


def test_a_covariate_level_that_separates_the_classes_is_named():
    frame, y = FRAME.copy(), Y > 1
    frame.loc[:1, "site"], y[:2] = "0 first", True
    with pytest.warns(UserWarning, match=r"covariate 'site=0 first' \(2 rows\) separates"):
        HierarchicalClassifierCV(n_lams=2, lam_min_ratio=0.5, covariates="site").fit(frame, y)


def test_a_level_that_separates_in_a_fold_does_not_swamp_the_held_out_loss():
    frame, y = FRAME.copy(), Y > 1
    folds = list(PredefinedSplit(np.arange(len(y)) % 3).split())
    model = HierarchicalClassifierCV(lams=[0.05], cv=folds, covariates="site")
    y[:2] = True, False
    usual = model.fit(frame, y).cv_results_.loss[0]
    frame.loc[:1, "site"] = "rare"
    with pytest.warns(UserWarning, match="leave out 2 rows"):
        assert model.fit(frame, y).cv_results_.loss[0] < usual + 0.02


def test_groups_that_are_the_classes_are_refused():
    with pytest.raises(InputError, match="No held-out class is in its training rows"):
        HierarchicalClassifierCV(cv=3).fit(FRAME[["dose"]], FRAME.site, groups=FRAME.site)


def test_glinternet_takes_a_factor_whole_even_where_a_fold_lacks_a_level():
    rng = np.random.default_rng(0)
    ward, dose = np.append(np.arange(599) % 60, 60), rng.normal(size=600)
    frame = pd.DataFrame({"ward": pd.Categorical(ward), "dose": dose})
    y = dose * rng.normal(size=61)[ward] + 0.3 * rng.normal(size=600)
    model = HierarchicalRegressorCV(model="glinternet", n_lams=4, lam_min_ratio=0.03, cv=3).fit(frame, y)
    assert model.column_terms_.loc[0, ["name", "terms"]].tolist() == ["ward × dose", 61]
    assert model.cv_results_.score.max() > 0.8
