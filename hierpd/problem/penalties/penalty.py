"""What the solvers ask of a penalty: `Penalty` on all terms, and `Prox` on a working set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from hierpd.problem.columns import WorkingSet
from hierpd.problem.problem import Point


class Lambdas(NamedTuple):
    lam1: float
    lam2: float
    """The weight of ‖Θ‖₁. A penalty that has no such part ignores it."""

    def scaled(self, factor: float) -> "Lambdas":
        return Lambdas(self.lam1 * factor, self.lam2 * factor)


class Screening(Protocol):
    """What a penalty has learnt from the gradient at a point. The solvers read only this much of it."""

    @property
    def dual_norm(self) -> float:
        """At least 1, and at least the penalty's dual norm: the residual divided by it is dual feasible."""


class Growth(NamedTuple):
    working_set: WorkingSet
    """It holds every non-zero variable of the point."""
    is_complete: bool
    """It is likely to hold every term of the optimum, so that solving it accurately pays."""


class Splitting(NamedTuple):
    """The penalty in the form that PD and ADMM take: Σ thresholds·|x| + h(x[source]), with an easy prox of h.

    x is the variables, followed by a negative part v⁻ for each variable in `halved`, whose own place then
    holds v⁺. Both parts are non-negative. A slot is an entry of x[source].
    """

    source: np.ndarray
    metric: np.ndarray
    """Of the slots. Those of one source add up to its own."""
    dual_places: np.ndarray
    """Where each slot's dual is kept between rounds, in the flattened (variables, 2) array of duals."""
    thresholds: np.ndarray
    """For each entry of x."""
    prox: Callable[[np.ndarray, np.ndarray], None]
    """(slots, their metric): overwrites the slots with the prox of h."""
    halved: np.ndarray = np.zeros(0, np.int64)
    negative_parts: np.ndarray = np.zeros(0)
    """The best v⁻ for the values at which the splitting was asked for."""


class Prox(ABC):
    """A penalty on one working set, at one λ."""

    @abstractmethod
    def value(self, values: np.ndarray) -> float: ...

    @abstractmethod
    def metric(self, curvature: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A positive diagonal metric for steps from `values`, near the loss's `curvature`, which may have
        zeros. The other methods are given only multiples of it."""

    @abstractmethod
    def prox(self, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float) -> int:
        """Overwrites `point` with the w that minimises value(w) + ½ Σ metric·(w − point)².

        An iterative prox may be off by `error` in that metric, and returns its number of sweeps; others
        return 0. It may keep a warm start in `duals`, (variables, 2), which scale with λ.
        """

    def splitting(self, metric: np.ndarray) -> Splitting:
        """By default h is the whole penalty, on one copy of the variables."""
        variables, duals = np.arange(len(metric)), np.zeros((len(metric), 2))

        def prox(slots: np.ndarray, slot_metric: np.ndarray) -> None:
            self.prox(slots, slot_metric, duals, 0.0)

        return Splitting(variables, metric, 2 * variables, np.zeros(len(metric)), prox)

    def epigraphs(self, metric: np.ndarray, values: np.ndarray) -> Splitting:
        """The splitting for PD. Where the paper has one, the prox of h is its epigraphical projection."""
        return self.splitting(metric)


class Penalty(ABC):
    """A norm on all the terms of one problem. It is never written out: `screen` finds the terms that matter.

    Its methods are handed only working sets and screenings of its own making.
    """

    is_symmetric = False
    """Whether it constrains Θ to be symmetric, so that a trace records the asymmetry."""

    @abstractmethod
    def empty_set(self) -> WorkingSet: ...

    @abstractmethod
    def lambda_max(self, origin: Point, lam2: float | None) -> tuple[float, Screening | None]:
        """The smallest λ₁ whose solution is zero, and a screening at the origin, if one was made."""

    @abstractmethod
    def screen(self, point: Point, lams: Lambdas, earlier: Any, accuracy: float) -> Screening:
        """Bounds the dual norm. `earlier` is None, or the last screening: of any point, and at any λ.

        A bound that exceeds 1 by no more than `accuracy` need not be improved.
        """

    @abstractmethod
    def grow(self, point: Point, screening: Any, lams: Lambdas, inflation: float, effort: int) -> Growth:
        """The next working set. The point was screened at `lams`, and the round aims at `inflation` times
        those. `effort` is 1, and doubles as rounds bring little: the room for new terms should follow it."""

    @abstractmethod
    def restrict(self, working_set: Any, lams: Lambdas) -> Prox: ...
