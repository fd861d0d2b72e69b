import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax
from sklearn.metrics import accuracy_score, log_loss
from sklearn.model_selection import KFold, cross_val_predict

from hierpd import HierarchicalClassifier, HierarchicalClassifierCV, InputError


@pytest.fixture
def xor():
    rng = np.random.default_rng(0)
    X = rng.normal(5, 2, (200, 3))
    return X, np.where((X[:, 0] - 5) * (X[:, 1] - 5) + rng.normal(0, 0.5, 200) > 0, "same", "differ")


def by_hand(model, X):
    return model.intercept_ + X @ model.coef_.T + np.einsum("li,kij,lj->lk", X, model.interaction_coef_, X)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_an_interaction_separates_the_classes(xor, loss):
    model = HierarchicalClassifierCV(loss=loss).fit(*xor)
    assert model.classes_.tolist() == ["differ", "same"]
    assert model.terms_.name[0] == "x0:x1"
    assert model.cv_results_.score.max() > 0.85
    assert hasattr(model, "predict_proba") == (loss == "logistic")


def test_probabilities_follow_from_the_coefficients(xor):
    X, y = xor
    two = HierarchicalClassifier().fit(X, y)
    assert_allclose(two.predict_proba(X)[:, 1], expit(by_hand(two, X)[:, 0]), atol=1e-9)
    three = HierarchicalClassifier().fit(X, np.where(X[:, 2] > 7, "high", y))
    assert_allclose(three.predict_proba(X), softmax(by_hand(three, X), axis=1), atol=1e-9)
    assert three.terms_.query("name == 'x2'").nlargest(1, "standardized")["class"].item() == "high"


def test_a_large_lambda_leaves_the_class_shares(xor):
    X, y = xor
    shares = np.unique(y, return_counts=True)[1] / len(y)
    assert_allclose(HierarchicalClassifier(100).fit(X, y).predict_proba(X[:1])[0], shares, atol=1e-3)


def test_the_held_out_loss_and_accuracy_are_those_of_separate_fits(xor):
    X, y = xor
    model = HierarchicalClassifierCV(lams=[0.02], cv=KFold(4)).fit(X, y)
    curve = model.cv_results_
    held_out = cross_val_predict(HierarchicalClassifier(0.02), X, y, cv=KFold(4), method="predict_proba")
    assert_allclose(model.held_out_[["probability_differ", "probability_same"]], held_out, atol=1e-6)
    assert curve.loss[0] == pytest.approx(log_loss(y, held_out))
    assert curve.score[0] == pytest.approx(accuracy_score(y == "same", held_out[:, 1] > 0.5))


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_a_class_rarer_than_the_fold_count(loss):
    X = np.r_[np.linspace(-3, -2, 20), np.linspace(2, 3, 19), 9][:, None]
    with pytest.warns(UserWarning, match="class 'alone' is held out"):
        model = HierarchicalClassifierCV(loss=loss).fit(X, ["low"] * 20 + ["mid"] * 19 + ["alone"])
    assert model.held_out_.prediction.tolist() == ["low"] * 20 + ["mid"] * 20
    assert model.classes_.tolist() == ["alone", "low", "mid"]
    assert model.predict([[-2.5], [2.5]]).tolist() == ["low", "mid"]
    # The one row of its class is the only one missed: the fold that holds it out never saw the class.
    assert model.cv_results_.score.max() == pytest.approx(39 / 40)


def test_a_fold_left_with_one_class_predicts_it():
    with pytest.warns(UserWarning, match="1 missed row"):
        model = HierarchicalClassifierCV(n_lams=3).fit(np.arange(20.0)[:, None], [0] * 19 + [1])
    assert model.held_out_.probability_1[19] == 0
    assert model.cv_results_.score[0] == pytest.approx(19 / 20)


def test_one_class_and_an_unsuitable_loss_are_refused(xor):
    with pytest.raises(InputError, match="one class"):
        HierarchicalClassifier().fit(xor[0], np.zeros(200))
    with pytest.raises(InputError, match="does not suit classification"):
        HierarchicalClassifier(loss="squared").fit(*xor)
