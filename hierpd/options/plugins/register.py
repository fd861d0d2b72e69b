"""Which plug-ins are known: those of installed packages, of `--plugin` files and of the running program."""

import inspect
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from hierpd.errors import InputError, did_you_mean
from hierpd.options.checks import match_choice, spelling
from hierpd.options.plugins.plugin import Plugin
from hierpd.options.plugins.source_code import PluginError, SourceCode, located, place_of
from hierpd.options.traits import SOLVERS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

SOLVER, PENALTY, DATASET = "solver", "penalty", "data set"
ENTRY_POINTS = "hierpd.plugins"
_RESERVED_OPTIONS = {"name", "plugin"}
_ARGUMENT = {SOLVER: "problem", DATASET: "rng"}
_PENALTY_METHODS = ("value", "prox", "dual")

Function = TypeVar("Function", bound=Callable[..., Any])
_Plugins = dict[tuple[str, str], Plugin]  # by kind and name

_of_process: _Plugins = {}
# Those of one command or task. Tasks of two sweeps may share a worker, with two versions of one name.
_of_scope: ContextVar[_Plugins | None] = ContextVar("plugins", default=None)


class SentPlugin(NamedTuple):
    """A plug-in on its way to a worker."""

    kind: str
    name: str
    source: SourceCode


def register_solver(name: str, *, replace: bool = False) -> Callable[[Function], Function]:
    """Make a generator `function(problem, **options)`, which yields (v, Θ), the solver called `name`.

    `replace` lets it take the place of an earlier plug-in, as when a notebook's cell is run again.
    """
    return registrar(SOLVER, name, SOLVERS, replace)


def register_penalty(name: str, *, replace: bool = False) -> Callable[[Function], Function]:
    """Make a class the row term called `name`: a norm of (vᵢ, Θᵢ·) that ignores signs.

    Its methods are `value(v, row)`, `prox(v, row, step)`, which returns `v, row`, and `dual(v, row)`, the
    dual norm. hierpd adds λ₂‖Θ‖₁ and the symmetry of Θ. `replace` is as in `register_solver`.
    """
    return registrar(PENALTY, name, (), replace)


def registrar(
    kind: str, name: str, built_in: Collection[str], replace: bool
) -> Callable[[Function], Function]:
    """The decorator that registers a function."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w.+-]{0,39}", name)):
        raise InputError(
            f"A {kind} needs a name of up to 40 letters, digits and `-_.+` that begins with a letter, "
            f'as in @hierpd.register_{kind.replace(" ", "")}("mine"), and not {name!r:.80}.'
        )

    def register(function: Function) -> Function:
        if spelling(name) in map(spelling, built_in):
            raise InputError(f"The name {name!r} is taken by a built-in {kind}. Choose another.")
        earlier = _known().get((kind, spelling(name)))
        if earlier and not replace and not _is_same_definition(earlier.function, function):
            origin = earlier.source.files[0].path
            raise InputError(f"The name {name!r} is taken by a {kind} in {origin}. Choose another.")
        _require_shape(kind, name, function)
        scope, plugin = _of_scope.get(), Plugin(name, function, SourceCode.of_function(function))
        for key in plugin.defaults.keys() & _RESERVED_OPTIONS:
            raise InputError(f"An option cannot be called {key!r}, which configs use. Rename it.")
        (_of_process if scope is None else scope)[kind, spelling(name)] = plugin
        return function

    return register


def _require_shape(kind: str, name: str, function: Callable[..., Any]) -> None:
    if kind == PENALTY:
        has_methods = inspect.isclass(function) and all(hasattr(function, m) for m in _PENALTY_METHODS)
        if not (has_methods and _accepts(function)):
            raise InputError(
                f"The penalty {name!r} must be a class that needs no arguments, with the methods "
                "value(v, row), prox(v, row, step) and dual(v, row)."
            )
    elif not _accepts(function, None):
        raise InputError(
            f"The {kind} {name!r} must take `{_ARGUMENT[kind]}` first, and give every other parameter "
            "a default."
        )


def _accepts(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True


def match_name(kind: str, value: object, built_in: Collection[str], key: str) -> str:
    """The built-in name or the plug-in's that `value` spells. A built-in one loads no plug-in."""
    with suppress(InputError):
        return match_choice(value, built_in)
    if not (choices := [*built_in, *plugins_of(kind)]):
        raise InputError(f"{key}: no {kind} is registered, so {value!r:.80} is unknown. See --plugin.")
    try:
        return match_choice(value, choices, key)
    except InputError as error:
        raise InputError(f"{error} A {kind} of your own must be registered: see --plugin.") from None


def require_declared(solver_options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in their one spelling. Each must be some solver's, though in a sweep not every solver's."""
    if not isinstance(solver_options, Mapping):
        raise InputError(f"solver_options must be a dict, not {solver_options!r:.80}.")
    if not solver_options:
        return {}
    declared = [key for plugin in plugins_of(SOLVER).values() for key in plugin.defaults]
    for key in set(map(spelling, solver_options)).difference(declared):
        advice = did_you_mean(key, declared) if declared else "Only plug-ins have options of their own."
        raise InputError(f"No solver has the option {key!r:.80}. {advice}")
    return {spelling(key): value for key, value in solver_options.items()}


def plugins_of(kind: str) -> dict[str, Plugin]:
    """By name."""
    load_installed()
    return {plugin.name: plugin for (its_kind, _), plugin in _known().items() if its_kind == kind}


@contextmanager
def loaded(files: Iterable[Path]) -> Iterator[None]:
    """Inside the block, the plug-ins of these files are known too."""
    load_installed()
    with _scope({}) as scope:
        for file in {file.resolve(): file for file in files}.values():
            source, before = SourceCode.of_file(file), set(scope)
            source.run()
            _credit(source, scope, before)
            if scope.keys() == before:
                raise InputError(
                    f"{file} registers nothing. Put @hierpd.register_solver(NAME) or "
                    "@hierpd.register_dataset(NAME) above a function, or @hierpd.register_penalty(NAME) "
                    "above a class."
                )
        yield


@contextmanager
def received(sent: Iterable[SentPlugin]) -> Iterator[None]:
    """Inside the block, this worker knows the very versions that a command sent."""
    plugins = dict(_of_scope.get() or {})
    for kind, name, source in sent:
        own = plugins_of(kind).get(name)
        if own and own.source.digest == source.digest:
            continue
        if not source.is_portable:
            raise InputError(f"the worker lacks the package of the {kind} {name!r}, or has another version")
        plugins |= _plugins_in(source)
    with _scope(plugins):
        yield


@cache
def load_installed() -> None:
    """Import the entry points, once. One that fails is named, and the others still work."""
    from importlib.metadata import entry_points  # slow to import, and `--help` does without

    for entry in entry_points(group=ENTRY_POINTS):
        before = set(_of_process)
        try:
            Context().run(entry.load)  # outside any scope, as a module is imported only once
            source = SourceCode.of_package(sys.modules[entry.module.partition(".")[0]])
        except (Exception, SystemExit) as error:
            warnings.warn(
                f"The plug-in {entry.name!r} cannot be loaded. {_in_package(error, entry)}", stacklevel=2
            )
        else:
            _credit(source, _of_process, before)


def _in_package(error: BaseException, entry: "EntryPoint") -> PluginError:
    package = entry.module.partition(".")[0]
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    paths = {f.f_code.co_filename for f in frames if f.f_globals.get("__name__", "").split(".")[0] == package}
    return located(error, paths, entry.value)


def _is_same_definition(one: Any, other: Any) -> bool:
    """A file is run twice if it is given as a plug-in and another plug-in imports it."""
    in_two_modules = getattr(one, "__module__", None) != getattr(other, "__module__", None)
    return in_two_modules and len({place_of(one), place_of(other)}) == 1


def _known() -> _Plugins:
    return _of_process | (_of_scope.get() or {})


@contextmanager
def _scope(plugins: _Plugins) -> Iterator[_Plugins]:
    token = _of_scope.set(plugins)
    try:
        yield plugins
    finally:
        _of_scope.reset(token)


def _credit(source: SourceCode, plugins: _Plugins, before: Collection[tuple[str, str]]) -> None:
    """What was registered since `before` depends on all of `source`, and not just on its own module."""
    plugins |= {
        key: Plugin(new.name, new.function, source) for key, new in plugins.items() if key not in before
    }


@cache
def _plugins_in(source: SourceCode) -> _Plugins:
    with _scope({}) as scope:
        source.run()
    _credit(source, scope, before=())
    return scope
