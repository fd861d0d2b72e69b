"""The configs that ship with hierpd."""

from pathlib import Path

from hierpd.errors import InputError, did_you_mean

_PACKAGE = Path(__file__).parents[2]
# A wheel has them inside the package, and a checkout beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def configs() -> dict[str, Path]:
    files = sorted(_FOLDER.rglob("*.yaml"))
    return {file.relative_to(_FOLDER).with_suffix("").as_posix(): file for file in files}


def named(name: str) -> Path:
    if name.lower() not in configs():
        raise InputError(f"There is no built-in config {name!r}. {did_you_mean(name, configs())}")
    return configs()[name.lower()]


def locate(source: str | Path) -> Path:
    """The file `source` if there is one, else the built-in config of that name."""
    path = Path(source)
    if str(source).lower() in configs() and not path.is_file():
        return named(str(source))
    if not path.exists():
        raise InputError(f"There is no config file {source}. `hierpd config` lists the built-in ones.")
    return path


def description(file: Path) -> str:
    """The comment on the first line."""
    return file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
