"""One registered function or class, and the options that its signature declares."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from hierpd.errors import InputError
from hierpd.options.checks import flag, number_or_text, spelling
from hierpd.options.plugins.source_code import PluginError, SourceCode, place_of

_TRUTH_OF_WORD = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@dataclass(frozen=True, eq=False)
class Plugin:
    name: str
    function: Callable[..., Any]
    source: SourceCode

    @cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        """By their spelling in configs. The first parameter is hierpd's to fill."""
        others = list(inspect.signature(self.function).parameters.values())[1:]
        plain = bool | int | float | str | None
        return {spelling(each.name): each for each in others if isinstance(each.default, plain)}

    @property
    def defaults(self) -> dict[str, Any]:
        return {key: parameter.default for key, parameter in self._parameters.items()}

    def read_option(self, key: str, value: Any, name: str) -> Any:
        """`value`, which may be a config's text, as the kind of thing that the option's default is."""
        default = self.defaults[key]
        if isinstance(default, bool):
            return flag(name, _TRUTH_OF_WORD.get(spelling(value), number_or_text(value)))
        if isinstance(value, str) and isinstance(default, str):
            return value
        number = number_or_text(value)
        if isinstance(number, Real) and math.isfinite(number):
            is_whole = float(number).is_integer() and not isinstance(default, float)
            return int(float(number)) if is_whole else float(number)
        if isinstance(value, str) and default is None:
            return value
        kind = "text" if isinstance(default, str) else "a finite number"
        raise InputError(f"{name} must be {kind}, not {value!r:.80}.")

    def completed(self, given: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        """Each of its options, from `given` or else at its default."""
        own = (key for key in self.defaults if given.get(key) is not None)
        return self.defaults | {key: self.read_option(key, given[key], prefix + key) for key in own}

    def call(self, argument: Any, options: dict[str, Any]) -> Any:
        return self.function(argument, **{self._parameters[key].name: options[key] for key in options})

    def blamed(self) -> AbstractContextManager[None]:
        return self.source.blamed()

    def fault(self, problem: str) -> PluginError:
        """For a fault that is found after the function has returned. It points to the definition."""
        path, line = place_of(self.function)
        return PluginError(f"{path}, line {line}: {problem}")
