"""The one table of a fit's scalar options. Imports no numeric library.

A new option is one field of `Options`. The functions, the config, the estimators, `fit`, the cell key and
the reports all take it from there.
"""

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Self

from hierpd.errors import InputError, did_you_mean
from hierpd.options import needs
from hierpd.options.checks import (
    flag,
    match_choice,
    norm_order,
    number_or_choice,
    positive_integer,
    positive_number,
    share,
)
from hierpd.options.family_table import FAMILIES
from hierpd.options.needs import Need
from hierpd.options.plugins.plugin import Plugin
from hierpd.options.plugins.register import PENALTY, SOLVER, match_name, plugins_of, require_declared
from hierpd.options.traits import MODELS, SOLVERS, ModelTraits, SolverTraits, traits_of_solver

LAMBDA2_RATIO = 0.5
"""λ₂ / λ unless the user says otherwise: the paper's choice, and hierNet's."""

SOLVER_PREFIX = "solver."
"""Before the options of a plug-in solver, in a config."""

PENALTY_DIGEST = "penalty.plugin"
"""The key under which a stored config identifies the code of a plug-in penalty."""

Check = Callable[[str, Any], Any]


def lambda2_for(lam: float, fixed: float | None = None, ratio: float | None = None) -> float:
    """The weight of ‖Θ‖₁ that goes with `lam`."""
    return fixed or lam * (ratio or LAMBDA2_RATIO)


@dataclass(frozen=True)
class Option:
    """An entry of the table."""

    default: Any
    check: Check
    defines_problem: bool
    """Whether it says what is solved. The others say how."""
    needs: tuple[Need, ...]


class NoEffectWarning(UserWarning):
    """An option was set that the rest of the options leave without effect."""


def _of_problem(default: Any, check: Check, *needs: Need) -> Any:
    return field(default=default, metadata={"option": Option(default, check, True, needs)})


def _of_method(default: Any, check: Check, *needs: Need) -> Any:
    return field(default=default, metadata={"option": Option(default, check, False, needs)})


def _one_of(choices: Collection[str]) -> Check:
    return lambda name, value: match_choice(value, choices, name)


def _check_solver(name: str, value: Any) -> str:
    return match_name(SOLVER, value, SOLVERS, name)


def _check_penalty(name: str, value: Any) -> str:
    return match_name(PENALTY, value, (), name)


_check_beta = partial(number_or_choice, choices=("printed", "exact"))

_PRINTED_MODEL = (needs.iterations, needs.printed_algorithm)
_PRINTED_STEP = (*_PRINTED_MODEL, needs.solver_that_reads_it, needs.paper_mode)

_ARGUMENT_NEEDS = {
    **dict.fromkeys(("lam2", "lambda2", "lambda2_ratio"), (needs.lambda2,)),
    **dict.fromkeys(("interact_with", "pairs"), (needs.pairs,)),
    **dict.fromkeys(("relax", "lambda_min_ratio", "penalty_factor"), (needs.selection,)),
}
"""For what users give beside the options."""


@dataclass(frozen=True)
class Options:
    """After construction every value has its one spelling, and `r` and `reduction` are filled in."""

    model: str = _of_problem("hierarchical", _one_of(MODELS))
    constraint: str = _of_problem("strong", _one_of(("weak", "strong")), needs.hierarchy)
    r: float = _of_problem(None, norm_order, needs.hierarchy, needs.built_in_norm)
    q: float = _of_problem(math.inf, norm_order, needs.hierarchy, needs.built_in_norm)
    penalty: str | None = _of_problem(None, _check_penalty, needs.hierarchy)
    loss: str = _of_problem("squared", _one_of(FAMILIES))
    reduction: str | None = _of_problem(None, _one_of(("sum", "mean")))
    squares: bool = _of_problem(True, flag, needs.squares)
    fit_intercept: bool = _of_problem(False, flag, needs.intercept)
    gamma: float = _of_problem(1.0, share, needs.selection)
    solver: str = _of_method("auto", _check_solver, needs.iterations)
    mode: str = _of_method("tuned", _one_of(("tuned", "paper")), needs.iterations)
    tol: float = _of_method(1e-6, partial(positive_number, or_zero=True))
    max_iter: int | None = _of_method(None, positive_integer, needs.iterations)
    max_time: float | None = _of_method(None, positive_number, needs.iterations)
    track_limit: bool = _of_method(False, flag, needs.iterations)
    finish: bool = _of_method(True, flag, needs.iterations, needs.tuned_mode, needs.first_order_solver)
    beta: float | str = _of_method("printed", _check_beta, *_PRINTED_MODEL, needs.steps_from_beta)
    tau: float | None = _of_method(None, positive_number, *_PRINTED_STEP)
    sigma: float | None = _of_method(None, positive_number, *_PRINTED_STEP)
    inner_iter: int = _of_method(100, positive_integer, *_PRINTED_STEP)
    rho: float = _of_method(1.0, positive_number, *_PRINTED_STEP)

    solver_options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """For a plug-in solver, as they were given."""
    plugin: Plugin | None = field(default=None, repr=False)
    """Found from `solver`. It is kept here so that it follows the options into other processes."""
    penalty_plugin: Plugin | None = field(default=None, repr=False)
    """Likewise, from `penalty`."""

    def __post_init__(self) -> None:
        values = vars(self)  # frozen to everyone else
        found = {name for name, plugin in self.plugins.items() if plugin.name == values[name]}
        for name, option in OPTIONS.items():
            is_unset = values[name] is None and option.default is None
            if not is_unset and name not in found:
                values[name] = option.check(name, values[name])
        if SOLVER not in found:
            values["plugin"] = plugins_of(SOLVER)[self.solver] if self.solver_traits.is_plugin else None
        if PENALTY not in found:
            values["penalty_plugin"] = plugins_of(PENALTY)[self.penalty] if self.penalty else None
        values["r"] = self.r or (1 if self.q == math.inf else self.q)
        values["reduction"] = self.reduction or FAMILIES[self.loss].reduction
        self._check_together()

    def _check_together(self) -> None:
        model, solver = self.model_traits, self.solver_traits
        if model.only_loss not in (None, self.loss):
            raise InputError(
                f"model {self.model!r} is for regression, and the loss is {self.loss!r}. "
                "For other outcomes, the baselines are 'lasso' and 'main-effects'."
            )
        if self.is_as_printed and not model.has_paper_mode:
            raise InputError(f"The paper has no algorithm for the model {self.model!r}. Use mode 'tuned'.")
        if self.is_as_printed and not solver.has_paper_mode:
            raise InputError(
                f"The paper has no {self.solver} solver. Use mode 'tuned', or pd, fista or admm."
            )
        if solver.is_plugin and not model.takes_plugins:
            raise InputError(f"A plug-in cannot solve the model {self.model!r}. Use a built-in solver.")
        if model.has_hierarchy and solver.needs_polytope and not self.has_epigraph:
            raise InputError(
                f"The {self.solver} solver needs q = inf, and r = 1 or inf. "
                "For other norms use auto, pd, fista or admm."
            )
        if self.tol == 0 and not self.is_capped_on_purpose:
            raise InputError("With tol = 0 the solver would never stop. Also set max_iter or max_time.")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], **arguments: Any) -> Self:
        """Options as a user gave them. It warns of those without effect, also among the other `arguments`."""
        for name in keywords.keys() - {*OPTIONS, "solver_options"}:
            raise InputError(f"There is no option {name!r}. {did_you_mean(name, OPTIONS)}")
        own = require_declared(keywords.get("solver_options") or {})
        options = cls(**{**keywords, "solver_options": own})
        dotted = {SOLVER_PREFIX + key: value for key, value in own.items()}
        for name, reason in options.idle_among({**keywords, **arguments, **dotted}).items():
            warn_of_no_effect(name, reason)
        return options

    def why_idle(self, name: str) -> str | None:
        """Why the option or argument `name` has no effect here. None if it has one."""
        if name.startswith(SOLVER_PREFIX):
            return needs.plugin_that_reads_it(self, name.removeprefix(SOLVER_PREFIX))
        own_needs = OPTIONS[name].needs if name in OPTIONS else _ARGUMENT_NEEDS.get(name, ())
        return next(filter(None, (need(self, name) for need in own_needs)), None)

    def idle_among(self, given: Mapping[str, Any]) -> dict[str, str]:
        """The names in `given` that depart from the default in vain, each with the reason."""

        def asks_for_change(name: str, value: Any) -> bool:
            if name in OPTIONS:
                return value is not None and getattr(self, name) != OPTIONS[name].default
            return value is not None and value is not False

        asked = [name for name, value in given.items() if asks_for_change(name, value)]
        return {name: reason for name in asked if (reason := self.why_idle(name))}

    @property
    def model_traits(self) -> ModelTraits:
        return MODELS[self.model]

    @property
    def solver_traits(self) -> SolverTraits:
        return traits_of_solver(self.solver)

    @property
    def plugins(self) -> dict[str, Plugin]:
        """Those in use, by kind, which is also the option that names each."""
        by_kind = {SOLVER: self.plugin, PENALTY: self.penalty_plugin}
        return {kind: plugin for kind, plugin in by_kind.items() if plugin}

    @property
    def is_strong(self) -> bool:
        return self.constraint == "strong"

    @property
    def has_epigraph(self) -> bool:
        """Whether the row term is one of the two for which the paper has a projection."""
        return not self.penalty and self.q == math.inf and self.r in (1, math.inf)

    @property
    def is_as_printed(self) -> bool:
        return self.mode == "paper"

    @property
    def starts_from_zero(self) -> bool:
        """Whether every fit of a path does, and not from the fit before it."""
        return self.is_as_printed or self.solver_traits.is_plugin

    @property
    def plugin_options(self) -> dict[str, Any]:
        """All that the plug-in declares, with its defaults for those that are not set."""
        return self.plugin.completed(self.solver_options, SOLVER_PREFIX) if self.plugin else {}

    @property
    def runs_alone(self) -> bool:
        """Whether `finish: false` is set, and applies."""
        return not self.finish and not self.why_idle("finish")

    @property
    def is_capped_on_purpose(self) -> bool:
        return self.tol == 0 and (self.max_iter is not None or self.max_time is not None)

    def as_config(self) -> dict[str, Any]:
        """Under their config keys, as values that JSON can hold."""
        config = {config_key(name): config_value(getattr(self, name)) for name in OPTIONS}
        if self.plugin:
            config |= {SOLVER_PREFIX + key: value for key, value in self.plugin_options.items()}
            config["plugin"] = self.plugin.source.digest
        if self.penalty_plugin and not self.why_idle("penalty"):
            config[PENALTY_DIGEST] = self.penalty_plugin.source.digest
        return config


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options) if each.metadata}


def warn_of_no_effect(name: str, reason: str) -> None:
    warnings.warn(f"{name} has no effect: {reason}.", NoEffectWarning, stacklevel=3)


def config_key(name: str) -> str:
    return "intercept" if name == "fit_intercept" else name


def config_value(value: Any) -> Any:
    """JSON has no infinity."""
    return "inf" if value == math.inf else value


PROBLEM_KEYS = tuple(config_key(name) for name, option in OPTIONS.items() if option.defines_problem)
METHOD_KEYS = tuple(config_key(name) for name, option in OPTIONS.items() if not option.defines_problem)


def norm_name(config: Mapping[str, Any]) -> str:
    """The row term of a stored config: a plug-in's name, the paper's ℓ1, ℓ∞ or ℓ2, or else ℓq,r."""
    q, r = config["q"], config["r"]
    is_the_papers = (q, r) in (("inf", 1), ("inf", "inf"), (2, 2))
    return config.get("penalty") or (f"ℓ{r}" if is_the_papers else f"ℓ{q},{r}").replace("inf", "∞")


def options_among(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Options` in a config, an estimator's parameters or a command's flags, if set."""
    values = {name: given.get(name, given.get(config_key(name))) for name in OPTIONS}
    values["solver_options"] = given.get("solver_options") or with_prefix(SOLVER_PREFIX, given) or None
    return {name: value for name, value in values.items() if value is not None}


def with_prefix(prefix: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the keys that begin with `prefix`, under the rest of their keys."""
    return {key.removeprefix(prefix): value for key, value in given.items() if key.startswith(prefix)}
