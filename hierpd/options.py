"""The scalar options of a fit: their names, spellings and valid combinations. Imports no numeric library."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from hierpd.errors import InputError, did_you_mean

MODELS = ("hierarchical", "ridge", "lasso", "main-effects")
CONSTRAINTS = ("weak", "strong")
LOSSES = ("squared", "squared_hinge", "logistic")
REDUCTIONS = ("sum", "mean")
SOLVERS = ("auto", "pd", "fista", "admm", "active-set")
MODES = ("tuned", "paper")

_CHOICES = {
    "model": MODELS,
    "constraint": CONSTRAINTS,
    "loss": LOSSES,
    "reduction": REDUCTIONS,
    "solver": SOLVERS,
    "mode": MODES,
}


@dataclass(frozen=True)
class Options:
    """After construction every name has its one spelling, and `r` and `reduction` are filled in."""

    model: str = "hierarchical"
    constraint: str = "strong"
    r: Any = None
    q: Any = math.inf
    loss: str = "squared"
    reduction: str | None = None
    squares: bool = True
    fit_intercept: bool = False
    solver: str = "auto"
    mode: str = "tuned"
    tol: float = 1e-6
    max_iter: int | None = None
    max_time: float | None = None
    rho: float = 1.0
    track_limit: bool = False

    def __post_init__(self) -> None:
        for name, value in self._normalised().items():
            object.__setattr__(self, name, value)
        if self.model == "ridge" and self.loss != "squared":
            raise InputError(
                f"model 'ridge' is for regression, and the loss is {self.loss!r}. "
                "For classes, the baselines are 'lasso' and 'main-effects'."
            )
        if self.solver == "active-set" and self.mode == "paper":
            raise InputError("The paper has no active-set solver. Use mode 'tuned', or pd, fista or admm.")
        if self.solver == "active-set" and self.q == 2 and self.model == "hierarchical":
            raise InputError("The active-set solver needs q = inf. For q = 2 use auto, pd, fista or admm.")
        if self.tol == 0 and not self.is_capped_on_purpose:
            raise InputError("With tol = 0 the solver would never stop. Also set max_iter or max_time.")

    def _normalised(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            name: _choice(name, getattr(self, name), choices)
            for name, choices in _CHOICES.items()
            if name != "reduction" or self.reduction is not None
        }
        values.setdefault("reduction", "sum" if values["loss"] == "squared" else "mean")
        q = values["q"] = _norm_order("q", self.q, (math.inf, 2), "inf or 2")
        orders, advice = ((2,), "2 or left out when q is 2") if q == 2 else ((1, math.inf), "1 or inf")
        values["r"] = orders[0] if self.r is None else _norm_order("r", self.r, orders, advice)
        for name in ("squares", "fit_intercept", "track_limit"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
            values[name] = bool(getattr(self, name))
        values["tol"] = positive_number("tol", self.tol, or_zero=True)
        values["rho"] = positive_number("rho", self.rho)
        if self.max_time is not None:
            values["max_time"] = positive_number("max_time", self.max_time)
        if self.max_iter is not None:
            values["max_iter"] = positive_integer("max_iter", self.max_iter)
        return values

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        names = [field.name for field in fields(cls)]
        for name in keywords.keys() - names:
            raise InputError(f"There is no option {name!r}. {did_you_mean(name, names)}")
        return cls(**keywords)

    @property
    def is_capped_on_purpose(self) -> bool:
        return self.tol == 0 and (self.max_iter is not None or self.max_time is not None)


def positive_number(name: str, value: Any, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        kind = "zero or a positive" if or_zero else "a positive,"
        raise InputError(f"{name} must be {kind} finite number, not {value!r}.")
    return number


def positive_integer(name: str, value: Any) -> int:
    if not positive_number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def proper_fraction(name: str, value: Any) -> float:
    if positive_number(name, value) >= 1:
        raise InputError(f"{name} must be under 1, not {value!r}.")
    return float(value)


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if str(value).strip().lower().replace("_", "-") == choice.replace("_", "-"):
            return choice
    raise InputError(f"{name} cannot be {value!r}. {did_you_mean(value, choices)}")


def norm_spelling(value: Any) -> str:
    """The one spelling of a norm's order: `L1` and 1.0 are "1"; `linf`, `.inf` and `∞` are "inf"."""
    word = str(value).strip().lower().lstrip("lℓ_+.").removesuffix(".0")
    return "inf" if word in ("infinity", "∞") else word


def _norm_order(name: str, value: Any, orders: tuple[float, ...], advice: str) -> float:
    text = norm_spelling(value)
    for order in orders:
        if text == str(order):
            return order
    raise InputError(f"{name} must be {advice}, not {value!r}.")
