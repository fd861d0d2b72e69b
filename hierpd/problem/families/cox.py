"""Right-censored survival times, by Cox's partial likelihood. y has two columns: time and event."""

import warnings
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np

from hierpd.errors import InputError
from hierpd.messages.notes import listing, quoted
from hierpd.options.family_table import NAMES_THE_CENSORED
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families.family import EVENTS_PER_TERM, Family, Target, Training
from hierpd.problem.families.logistic import LARGEST_EXPONENT, multinomial_slacks
from hierpd.problem.families.risk_sets import (
    RiskSets,
    Shares,
    concordant_pairs,
    covariance_products,
    risk_set_means,
    shared_out,
    shares_of,
    sort_into_risk_sets,
)
from hierpd.problem.loss import Curvature, Loss

"""Under such a name, 1 or yes may well mark the rows that had no event."""
_SAME_TIME = 1e-10
"""Times that differ by less than this share are tied: one subtraction can part equal ones."""


class RiskSetCurvature(Curvature):
    """The sum over events of the covariance within the risk set. `blocks` leaves out the negative part."""

    couples_rows = True

    def __init__(self, sets: RiskSets, shares: Shares, tie_weights: np.ndarray) -> None:
        self.sets, self.shares, self._tie_weights = sets, shares, tie_weights
        self.expected = shared_out(sets, shares, tie_weights[None])[0]
        """Each row's expected number of events, times its weight."""
        super().__init__(self.expected[None, None])

    def times(self, changes: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(changes, dtype=float).reshape(-1, len(self.expected))
        products = covariance_products(self.sets, self.shares, self._tie_weights, self.expected, columns)
        return products.reshape(changes.shape)


class PartialLikelihood(Loss):
    """Σ over events of w̄ log(Σ over the risk set of w eᶠ / w̄) − w f, with Efron's rule for ties.

    w̄ is the mean weight of the events tied with this one, as in R's `coxph`. Dividing by it inside the log
    adds only a constant, which keeps the loss non-negative and in proportion to the weights.
    """

    beta_factors = None

    def __init__(
        self, target: np.ndarray, weights: np.ndarray, offset: np.ndarray | None, strata: np.ndarray
    ) -> None:
        super().__init__(target, weights)
        is_event = target[:, 1] > 0
        self.sets = sort_into_risk_sets(target[:, 0], is_event, strata)
        self.events = self.sets.rows[self.sets.position]
        self._observed, self._event_weights = weights * is_event, weights[self.events]
        _, self._tie, sizes = np.unique(self.sets.first_tied, return_inverse=True, return_counts=True)
        self.tie_weights = (np.bincount(self._tie, self._event_weights) / sizes)[self._tie]
        self._shift = np.log(weights) + (0.0 if offset is None else offset)
        self._constant = float(self._event_weights @ np.log(self._event_weights / self.tie_weights))
        self._latest: tuple[np.ndarray, RiskSetCurvature] | None = None

    def curvature(self, scores: np.ndarray) -> RiskSetCurvature:
        # The value, residual and gap come from the same sums, and are mostly wanted at the same scores.
        latest = self._latest
        if latest is None or not (latest[0] == scores).all():
            shares = shares_of(self.sets, scores[0] + self._shift)
            latest = self._latest = scores.copy(), RiskSetCurvature(self.sets, shares, self.tie_weights)
        return latest[1]

    def value(self, scores: np.ndarray) -> float:
        shares = self.curvature(scores).shares
        behind = shares.log_largest - (scores[0] + self._shift)[self.events]
        return float(self.tie_weights @ shares.log_multiple + self._event_weights @ behind) + self._constant

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return (self._observed - self.curvature(scores).expected)[None]

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        """The loss is a sum of multinomial losses, and the sum of their gaps is at least its own."""
        shares, (risk_set, event, weight) = self.curvature(scores).shares, self._choices
        log_own = (scores[0] + self._shift)[self.events[event]] + np.log1p(-self.sets.departed[risk_set])
        log_share = log_own - shares.log_largest[risk_set] - shares.log_multiple[risk_set]
        return float(weight @ multinomial_slacks(-log_share, shrink))

    def score_residuals(self, scores: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Each row's part in the descent along each of `columns` (P, L), for sandwich standard errors."""
        curvature, columns = self.curvature(scores), np.ascontiguousarray(columns, dtype=float)
        means = risk_set_means(self.sets, curvature.shares, columns)
        residuals = columns * self.residual(scores)
        residuals += shared_out(self.sets, curvature.shares, means * self.tie_weights)
        # An event is compared with the average of the means of all the risk sets at its time.
        opens_tie = np.flatnonzero(self.sets.departed == 0)
        tie_means = np.add.reduceat(means, opens_tie, axis=1) / np.bincount(self._tie)
        residuals[:, self.events] -= self._event_weights * tie_means[:, self._tie]
        return residuals

    @cached_property
    def _choices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The loss as weighted choices of one event from one risk set: (risk set, event, weight).

        With equal weights the k-th tied event goes with the k-th risk set. Otherwise the weights of the
        t-th tie are laid along [t, t + 1), once by event and once by risk set, and each overlap is a choice.
        """
        tie, totals = self._tie, np.bincount(self._tie, self._event_weights)
        if np.allclose(self._event_weights, self.tie_weights, rtol=1e-12, atol=0):
            return np.arange(len(tie)), np.arange(len(tie)), self._event_weights
        lengths = self._event_weights / totals[tie]
        earlier = np.cumsum(lengths) - lengths
        event_starts = tie + np.clip(earlier - earlier[self.sets.departed == 0][tie], 0, 1)
        set_starts = tie + self.sets.departed
        starts = np.union1d(event_starts, set_starts)
        starts = starts[starts < len(totals)]
        risk_set, event = (
            np.searchsorted(edges, starts, "right") - 1 for edges in (set_starts, event_starts)
        )
        return risk_set, event, np.diff(starts, append=len(totals)) * totals[tie[event]]


@dataclass(frozen=True, eq=False)
class Cox(Family):
    """After a fit it holds the baseline hazard, as a table of steps in order of stratum and time."""

    strata: np.ndarray | None = None
    """The sorted labels, if there were any."""
    step_strata: np.ndarray | None = None
    """Each step's position in `strata`."""
    step_times: np.ndarray | None = None
    step_starts: np.ndarray | None = None
    """Where the steps are not abrupt: the time from which the hazard rises evenly towards each."""
    log_hazards: np.ndarray | None = None
    """The log of the cumulative hazard from that time on, at a score of 0."""
    last_time: np.ndarray | None = None
    """The longest follow-up among the training rows, as an array of one."""

    metric_names = ("deviance", "concordance")
    effect_name = "hazard ratio"
    row_inputs = ("offset", "strata")

    def check(self, y: Any, n_rows: int) -> np.ndarray:
        names = list(getattr(y, "columns", ()))
        if len(names) == 2 and NAMES_THE_CENSORED.search(str(names[1])):
            raise InputError(
                f"The second column of y must be 1 for an event, and its name {names[1]!r} suggests the "
                "opposite. If 1 is the event, name it 'event'. If not, pass 1 minus it under that name."
            )
        y = np.asarray(y)
        if y.dtype.names and len(y.dtype.names) == 2:
            # scikit-survival's: the Boolean field is the event.
            fields = sorted(y.dtype.names, key=lambda name: y.dtype[name].kind == "b")
            y = np.stack([y[name].astype(object) for name in fields], axis=-1)
        if y.shape != (n_rows, 2):
            raise InputError(
                f"The loss 'cox' needs a time and an event for each of {n_rows} rows, and y has shape "
                f"{y.shape}. Pass np.column_stack([time, event]), with 1 for an event and 0 if censored."
            )
        times = _as_times("The time column of y", y[:, 0])
        if (times < 0).any():
            raise InputError(
                f"Survival times cannot be negative, and the smallest is {times.min():g}. "
                "Measure each from the start of follow-up, or drop those rows."
            )
        return np.column_stack([_with_exact_ties(times), _event_flags(y[:, 1])])

    def require_fittable(self, target: Target) -> None:
        if not target.y[:, 1].any():
            raise InputError(
                "There are no events: every time is censored, so there is nothing to fit. "
                "Check that 1 marks an event and 0 a censored time."
            )

    def exact_score(self, target: Target, intercept: bool) -> float | None:
        return None if target.y[:, 1].any() else 0.0

    def kinds(self, y: np.ndarray) -> np.ndarray:
        return y[:, 1].astype(int)

    def max_terms(self, y: np.ndarray) -> int:
        return min(super().max_terms(y), int(y[:, 1].sum()) // EVENTS_PER_TERM)

    def loss(self, target: Target) -> PartialLikelihood:
        return PartialLikelihood(target.y, target.weights, target.offset, _strata_codes(target))

    def after_fit(self, training: Training) -> Self:
        """Breslow's baseline with Efron's rule for ties, as R's `survfit` gives it."""
        scores, target = training()
        loss = self.loss(target)
        shares, codes = loss.curvature(scores).shares, _strata_codes(target)[loss.events[::-1]]
        log_steps = (np.log(loss.tie_weights) - shares.log_largest - shares.log_multiple)[::-1]
        by_stratum = np.split(log_steps, np.flatnonzero(np.diff(codes)) + 1)
        log_hazards = np.concatenate([np.logaddexp.accumulate(steps) for steps in by_stratum])
        kept = np.flatnonzero(loss.sets.departed[::-1] == 0)  # The last of each tie has the whole step.
        kept = kept[np.argsort(codes[kept], kind="stable")]
        return replace(
            self,
            strata=None if target.strata is None else np.unique(target.strata),
            step_strata=codes[kept],
            step_times=target.y[loss.events[::-1][kept], 0],
            log_hazards=log_hazards[kept],
            last_time=target.y[:, 0].max(keepdims=True),
        )

    def predict(self, scores: np.ndarray) -> np.ndarray:
        """The hazard, relative to that of a row of the same stratum with a score of 0."""
        return np.exp(np.minimum(scores[0], LARGEST_EXPONENT))

    def expected_names(self, target_name: str) -> list[str]:
        return ["relative hazard"]

    def survival(self, scores: np.ndarray, times: Any, strata: np.ndarray | None = None) -> np.ndarray:
        """Each row's chance of no event up to and including each of `times`: (L, times).

        It is NaN for a time beyond the longest follow-up, of which the training rows say nothing.
        """
        times = _as_times("times", np.atleast_1d(times))
        if times.ndim != 1 or (times < 0).any():
            raise InputError("The times must be a list of numbers that are not negative.")
        codes = self._known_strata(strata, scores.shape[1])
        is_unknown = times * (1 - _SAME_TIME) > (np.inf if self.last_time is None else self.last_time)
        if self.last_time is not None and is_unknown.any():
            warnings.warn(
                f"No training row was followed beyond the time {self.last_time[0]:g}, so the chances for "
                "later times are unknown, and are given as NaN.",
                stacklevel=3,
            )
        log_hazards = np.empty((len(codes), len(times)))
        for code in np.unique(codes):
            baseline = self._log_baseline(self.step_strata == code, times * (1 + _SAME_TIME))
            log_hazards[codes == code] = np.where(is_unknown, np.nan, baseline)
        return np.exp(-np.exp(np.minimum(log_hazards + scores[0][:, None], LARGEST_EXPONENT)))

    def _log_baseline(self, steps: np.ndarray, times: np.ndarray) -> np.ndarray:
        assert self.step_times is not None
        assert self.log_hazards is not None
        ends, levels = self.step_times[steps], np.r_[-np.inf, self.log_hazards[steps]]
        if self.step_starts is None or not len(ends):
            return levels[np.searchsorted(ends, times, "right")]
        corners = np.column_stack([self.step_starts[steps], ends]).ravel()
        heights = np.exp(np.column_stack([levels[:-1], levels[1:]]).ravel() - levels[-1])
        with np.errstate(divide="ignore"):
            return levels[-1] + np.log(np.interp(times, corners, heights))

    def _known_strata(self, strata: np.ndarray | None, n_rows: int) -> np.ndarray:
        if self.strata is None:
            if strata is not None:
                raise InputError("This model was fitted without strata. Leave them out.")
            return np.zeros(n_rows, int)
        if strata is None:
            raise InputError("Each stratum of this model has a baseline of its own. Give each row's stratum.")
        codes = {label: code for code, label in enumerate(self.strata.tolist())}
        labels = as_vector("strata", strata, n_rows).tolist()
        if unknown := [label for label in dict.fromkeys(labels) if label not in codes]:
            raise InputError(
                f"The model has no baseline for the stratum {quoted(unknown)}. Use one of {quoted(codes)}."
            )
        return np.array([codes[label] for label in labels], int)

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training) -> np.ndarray:
        """The deviance of all rows less that of the training rows, spread evenly over the held-out ones.

        A small fold has few risk sets of its own (Verweij and van Houwelingen 1993).
        """
        training_scores, trained = training()
        added = self.loss(trained.followed_by(target)).value(np.hstack([training_scores, scores]))
        added -= self.loss(trained).value(training_scores)
        return np.full(len(target.y), 2 * added / target.weights.sum())

    def score(self, scores: np.ndarray, target: Target, whole: Target) -> float:
        """Harrell's concordance within strata. It is ½ if no two rows can be compared."""
        codes = _strata_codes(target)
        risks = scores[0] if target.offset is None else scores[0] + target.offset
        ranks = np.unique(codes * len(risks) + np.unique(risks, return_inverse=True)[1], return_inverse=True)[
            1
        ]
        sets = sort_into_risk_sets(target.y[:, 0], target.y[:, 1] > 0, codes)
        concordant, comparable = concordant_pairs(sets, ranks, np.array(target.weights, float))
        return concordant / comparable if comparable else 0.5

    def score_name(self, target_name: str) -> str:
        return "The log of the relative hazard"


def _as_times(name: str, times: np.ndarray) -> np.ndarray:
    """Durations count in days, as they do in a file."""
    if times.size and isinstance(times.flat[0], timedelta | np.timedelta64):
        times = times.astype("m8[us]") / np.timedelta64(1, "D")
    return as_numbers(name, times)


def _with_exact_ties(times: np.ndarray) -> np.ndarray:
    distinct, position = np.unique(times, return_inverse=True)
    opens_tie = np.diff(distinct, prepend=-np.inf) > _SAME_TIME * distinct
    return distinct[opens_tie][np.cumsum(opens_tie) - 1][position]


def _strata_codes(target: Target) -> np.ndarray:
    if target.strata is None:
        return np.zeros(len(target.y), int)
    return np.unique(target.strata, return_inverse=True)[1]


def _event_flags(events: np.ndarray) -> np.ndarray:
    """Codes other than 0 and 1 are refused, since 1/2 is used both ways round."""
    values = dict.fromkeys(events.tolist())
    if all(isinstance(value, (int, float, np.number, np.bool_)) and value in (0, 1) for value in values):
        return events.astype(float)
    raise InputError(
        f"The second column of y must be 1 for an event and 0 for a censored time, and it holds "
        f"{listing(map(repr, values), 5)}. Put the time first, and say which value is the event, "
        "as in np.column_stack([time, status == 2])."
    )
