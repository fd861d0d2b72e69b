"""`hierpd generate`."""

from pathlib import Path
from typing import Annotated

import typer

from hierpd.cli import console
from hierpd.cli.parameters import ConfigArgument, PluginOption, SetOption
from hierpd.cli.with_plugins import with_plugins


def generate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .h5 or .csv file to write.")],
    config: ConfigArgument = "synthetic",
    overrides: SetOption = None,
    plugins: PluginOption = None,
) -> None:
    """Write a config's data set, with its splits and its ground truth."""
    from hierpd.experiments.config.experiment import read_experiment
    from hierpd.experiments.run.generate import generate

    with with_plugins(plugins):
        data, files = generate(read_experiment(config, overrides or ()), out)
    sizes = ", ".join(f"{len(rows):,} {split}" for split, rows in data.splits.items())
    console.say(f"{data.title}: {len(data.feature_names):,} features; {sizes} rows.")
    for file in files:
        console.say(f"Saved {file}")
