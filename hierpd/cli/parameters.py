"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigArgument = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, or a built-in name from `hierpd config`.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key, such as dataset.drug=AZT."),
]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Run this Python file, for the plug-ins in it."),
]
FolderOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
