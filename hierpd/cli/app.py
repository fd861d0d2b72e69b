"""The table of commands. A command's module imports numeric libraries only inside the command."""

from typing import Annotated

import typer

from hierpd import __version__
from hierpd.cli import config, console, data, fit, generate, predict, report, run, runs, sweep
from hierpd.cli.help_text import GroupWithBareFlags

app = typer.Typer(
    cls=GroupWithBareFlags,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        console.say(f"hierpd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    """Sparse regression and classification with hierarchical pairwise interactions."""


# One line per command, in the order of the help.
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(runs.runs)
app.command()(report.plot)
app.command()(report.report)
app.command()(fit.fit)
app.command()(predict.predict)
app.command()(generate.generate)
app.command()(config.config)
app.add_typer(data.app, name="data")
