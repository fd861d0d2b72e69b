"""A plug-in's code as text, which can be hashed, sent to a worker that lacks its file, and run there."""

import ast
import builtins
import hashlib
import inspect
import json
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

from hierpd.errors import InputError


class PluginError(InputError):
    """An error in a plug-in's code. The message has the file and the line."""


class SolverCrash(PluginError):
    """A plug-in solver's error, with its trace until then."""

    def __init__(self, message: str, trace: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.trace = trace or {}


class PythonFile(NamedTuple):
    path: str
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(str(path), decode_source(path.read_bytes()))
        except OSError as error:
            raise InputError(f"Cannot read the plug-in {path}: {error.strerror}.") from error
        except (SyntaxError, UnicodeDecodeError):
            raise InputError(f"The plug-in {path} is not Python source in UTF-8.") from None


@dataclass(frozen=True)
class SourceCode:
    files: tuple[PythonFile, ...]
    """The first registers the plug-in, and may import the others."""
    is_portable: bool = True
    """Whether `run` can do without an installation."""

    @classmethod
    def of_file(cls, path: Path) -> Self:
        """The file, and the modules beside it that it imports, directly or not."""
        files = [PythonFile.read(path)]
        for file in files:  # grows as imports are found
            beside = (path.with_name(f"{name}.py") for name in _imported_names(file.text))
            known = {Path(each.path) for each in files}
            files += [PythonFile.read(other) for other in beside if other not in known and other.is_file()]
        return cls(tuple(files))

    @classmethod
    def of_package(cls, package: ModuleType) -> Self:
        folders = getattr(package, "__path__", [])
        paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
        files = tuple(map(PythonFile.read, paths or [Path(inspect.getfile(package))]))
        return cls(files, is_portable=not folders)

    @classmethod
    def of_function(cls, function: Callable[..., Any]) -> Self:
        """Its module. One that was typed at a prompt has no text."""
        path, _ = place_of(function)
        return cls((PythonFile.read(path) if path.is_file() else PythonFile(str(path), ""),))

    @property
    def digest(self) -> str:
        """Of the text alone, so that moving the files changes no cell key."""
        return hashlib.sha256(json.dumps([file.text for file in self.files]).encode()).hexdigest()[:20]

    def run(self) -> None:
        """Run the first file as a module. Its imports of the others are served from here, not from disk."""
        beside = {Path(file.path).stem: file for file in self.files}
        modules: dict[PythonFile, ModuleType] = {}

        def module_of(file: PythonFile) -> ModuleType:
            if file not in modules:
                module = modules[file] = ModuleType(f"hierpd_plugin_{self.digest}_{Path(file.path).stem}")
                vars(module).update(__file__=file.path, __builtins__=vars(builtins) | {"__import__": serve})
                sys.modules[module.__name__] = module  # where dataclasses and pickle look for it
                exec(compile(file.text, file.path, "exec"), vars(module))
            return modules[file]

        def serve(name: str, *arguments: Any, **keywords: Any) -> ModuleType:
            is_beside = name in beside and name not in sys.modules
            return module_of(beside[name]) if is_beside else __import__(name, *arguments, **keywords)

        with self.blamed():
            module_of(self.files[0])

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns any error in the block into one that names the last line of this code that ran."""
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # how Ctrl-C leaves compiled code
                raise
            raise located(error, {file.path for file in self.files}, self.files[0].path) from error


def place_of(function: Callable[..., Any]) -> tuple[Path, int]:
    """The file and the line of its definition. A class has those of its first method."""
    if inspect.isclass(function):
        members = (member for base in function.__mro__ for member in vars(base).values())
        function = next(filter(inspect.isroutine, members))
    code = getattr(inspect.unwrap(function), "__code__", None)
    return (Path(code.co_filename), code.co_firstlineno) if code else (Path(type(function).__name__), 0)


def located(error: BaseException, paths: set[str], fallback: str) -> PluginError:
    """`error`, after the place in one of `paths` where it arose. Without such a place, after `fallback`."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        return PluginError(f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}")
    own = [f"{path}, line {line}" for path, line in places if path in paths]
    return PluginError(f"{own[-1] if own else fallback}: {reason}")


def _imported_names(text: str) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # reported with its line once the file is run
        return []
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return sorted(plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module})
