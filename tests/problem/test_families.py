"""What the families predict and measure, against statsmodels, scikit-learn and direct sums."""

from itertools import permutations

import numpy as np
import pytest
from sklearn import metrics
from statsmodels.duration.hazard_regression import PHReg

from hierpd.errors import InputError
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target
from hierpd.problem.families.poisson import log_exposure, looks_like_counts
from scripts.benchmark.oracle import Task, loss_value

COX, POISSON = family_of("cox"), family_of("poisson")


def survival_rows(seed, n_rows=40, n_times=6):
    """Scores and a target with weights, an offset and three strata, of which the last has no events."""
    rng = np.random.default_rng(seed)
    strata = rng.choice(["a", "b", "c"], n_rows)
    y = np.column_stack([rng.integers(0, n_times, n_rows), (rng.random(n_rows) < 0.7) & (strata != "c")])
    target = Target(y.astype(float), rng.uniform(0.1, 3, n_rows), rng.normal(size=n_rows).round(), strata)
    return rng.normal(size=(1, n_rows)).round(), target


def direct_loss(scores, target):
    y, weights, offset, strata = target
    settings = {"sample_weight": weights, "offset": offset, "strata": strata}
    return loss_value(Task(None, y, 1.0, loss="cox", reduction="sum", **settings), scores)


def rows_of(target, rows):
    return Target(*(part[rows] for part in target))


@pytest.mark.parametrize("spread", [1, 3000])
@pytest.mark.parametrize("n_times", [1, 6, 1000])
def test_the_partial_likelihood_against_its_definition(n_times, spread):
    scores, target = survival_rows(0, n_times=n_times)
    loss, scores = COX.loss(target), spread * scores
    assert loss.value(scores) == pytest.approx(direct_loss(scores, target), rel=1e-12)
    assert loss.value(scores + 1e5 * (target.strata == "a")) == pytest.approx(loss.value(scores), rel=1e-9)


def test_the_gap_of_a_single_event_is_exact():
    loss = COX.loss(Target(np.array([[1.0, 1], [2, 0]]), np.ones(2)))
    assert loss.duality_slack(np.zeros((1, 2)), 0.5) == pytest.approx(0.75 * np.log(1.5) + 0.25 * np.log(0.5))


def test_score_residuals_are_the_derivatives_in_the_weights():
    scores, target = survival_rows(1, n_times=10**6)
    columns = np.random.default_rng(0).normal(size=(2, 40))

    def descent(weights):
        return columns @ COX.loss(target._replace(weights=weights)).residual(scores)[0]

    nudges = 1e-6 * np.diag(target.weights)
    slopes = [(descent(target.weights + nudge) - descent(target.weights - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(COX.loss(target).score_residuals(scores, columns).T, slopes, atol=1e-7)


def test_score_residuals_with_ties_add_up_and_ignore_a_constant():
    scores, target = survival_rows(1)
    loss, columns = COX.loss(target), np.random.default_rng(0).normal(size=(2, 40))
    residuals = loss.score_residuals(scores, columns)
    np.testing.assert_allclose(residuals.sum(axis=1), columns @ loss.residual(scores)[0])
    np.testing.assert_allclose(loss.score_residuals(scores, columns + 5), residuals, atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_concordance_against_all_pairs(seed):
    scores, target = survival_rows(seed)
    (times, events), risks = target.y.T, scores[0] + target.offset
    pairs = [
        (i, j)
        for i, j in permutations(range(40), 2)
        if events[i] and target.strata[i] == target.strata[j] and (times[j], -events[j]) > (times[i], -1)
    ]
    i, j = np.transpose(pairs)
    expected = np.average(
        (1 + np.sign(risks[i] - risks[j])) / 2, weights=target.weights[i] * target.weights[j]
    )
    assert COX.score(scores, target, target) == pytest.approx(expected)


def test_a_fold_is_judged_by_all_rows_less_the_training_rows():
    scores, target = survival_rows(2)
    train, test = rows_of(target, slice(30)), rows_of(target, slice(30, None))
    losses = COX.held_out_losses(scores[:, 30:], test, lambda: (scores[:, :30], train))
    expected = direct_loss(scores, target) - direct_loss(scores[:, :30], train)
    assert losses @ test.weights == pytest.approx(2 * expected)
    alone = COX.held_out_losses(scores, target, lambda: (scores[:, :0], rows_of(target, slice(0))))
    assert alone @ target.weights == pytest.approx(2 * direct_loss(scores, target))


def test_survival_against_statsmodels():
    scores, target = survival_rows(3, n_times=10**6)
    target = Target(target.y, np.ones(40), None, target.strata)
    fitted = COX.after_fit(lambda: (scores + 2000, target))
    for label in "ab":
        rows = target.strata == label
        model = PHReg(target.y[rows, 0], scores.T[rows], target.y[rows, 1])
        times, hazards_just_before, _ = model.baseline_cumulative_hazard(np.ones(1))[0]
        ours = fitted.survival(np.array([[2000.5]]), times - 0.5, np.array([label]))
        np.testing.assert_allclose(ours[0], np.exp(-hazards_just_before * np.exp(0.5)))
    assert fitted.survival(np.zeros((1, 1)), 9e5, np.array(["c"])) == 1
    with pytest.raises(InputError, match="no baseline for the stratum 'd'"):
        fitted.survival(np.zeros((1, 1)), 1, np.array(["d"]))
    with pytest.raises(InputError, match="each row's stratum"):
        fitted.survival(np.zeros((1, 1)), 1)


def test_tied_events_leave_the_baseline_one_by_one():
    target = Target(np.array([[1.0, 1], [1, 1], [1, 0], [2, 1]]), np.ones(4))
    fitted = COX.after_fit(lambda: (np.zeros((1, 4)), target))
    with pytest.warns(UserWarning, match="followed beyond the time 2"):
        hazards = -np.log(fitted.survival(np.zeros((1, 1)), [0.5, 1, 2, 9])[0])
    np.testing.assert_allclose(hazards, [0, 1 / 4 + 1 / 3, 1 / 4 + 1 / 3 + 1, np.nan])


@pytest.mark.parametrize("fields", [[("dead", "?"), ("days", "f8")], [("days", "i8"), ("dead", "?")]])
def test_a_structured_target(fields):
    y = np.zeros(2, fields)
    y["dead"], y["days"] = [True, False], [5, 7]
    assert COX.check(y, 2).tolist() == [[5, 1], [7, 0]]


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        (COX, [1, 2], "a time and an event"),
        (COX, [[-1, 1], [2, 0]], "cannot be negative"),
        (COX, [[np.nan, 1], [2, 0]], "time column of y holds NaN"),
        (COX, [[5, 1], [7, 2]], "say which value is the event"),
        (COX, [[5, "dead"], [7, "alive"]], "'dead', 'alive'"),
        (COX, [[5, 0], [7, 0]], "no events"),
        (POISSON, [1, -2], "cannot be negative"),
        (POISSON, [0, 0], "Every count is 0"),
    ],
)
def test_bad_targets(family, y, message):
    with pytest.raises(InputError, match=message):
        family.require_fittable(Target(family.check(y, 2), np.ones(2)))


def test_an_exposure_of_zero():
    with pytest.raises(InputError, match="above 0"):
        log_exposure([1, 0], 2)


def test_the_metrics_of_counts_against_scikit_learn():
    rng = np.random.default_rng(0)
    scores, weights = rng.normal(size=(1, 50)), rng.random(50)
    target, means = Target(rng.poisson(np.exp(scores[0])), weights), POISSON.predict(scores)
    deviance = metrics.mean_poisson_deviance(target.y, means, sample_weight=weights)
    assert target.mean(POISSON.held_out_losses(scores, target, None)) == pytest.approx(deviance)
    explained = metrics.d2_tweedie_score(target.y, means, sample_weight=weights, power=1)
    assert POISSON.score(scores, target, target) == pytest.approx(explained)


def test_what_looks_like_counts():
    rng = np.random.default_rng(0)
    for counts in (rng.poisson(0.5, 200), rng.poisson(40, 200), rng.negative_binomial(1, 0.02, 200)):
        assert looks_like_counts(counts)
    for other in (
        rng.integers(3, 9, 200),
        rng.integers(25, 350, 200),
        rng.random(200),
        rng.integers(0, 2, 200),
    ):
        assert not looks_like_counts(other)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_metrics_of_classes_against_scikit_learn(n_classes):
    rng = np.random.default_rng(0)
    y, weights = rng.integers(0, n_classes, 60), rng.random(60)
    target, scores = Target(y, weights), rng.normal(size=(1 if n_classes == 2 else 3, 12)).repeat(5, axis=1)
    family = family_of("logistic").learn(target)
    chances, found = family.probabilities(scores), family.further_metrics(scores, target)
    briers = [
        metrics.brier_score_loss(y == k, chances[:, k], sample_weight=weights) for k in range(n_classes)
    ]
    ranked = chances[:, 1] if n_classes == 2 else chances
    assert found == pytest.approx(
        {
            "auc": metrics.roc_auc_score(y, ranked, sample_weight=weights, multi_class="ovr"),
            "brier": briers[1] if n_classes == 2 else sum(briers),
            "balanced_accuracy": metrics.balanced_accuracy_score(
                y, family.predict(scores), sample_weight=weights
            ),
        }
    )
    np.testing.assert_allclose(family.expected(scores), np.atleast_2d(ranked.T))
    largest = max(weights[y == k].sum() for k in range(n_classes))
    assert family.trivial_metrics(target) == {"majority_accuracy": pytest.approx(largest / weights.sum())}
