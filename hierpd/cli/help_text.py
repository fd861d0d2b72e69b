"""Typer's help shows the type of every option that has no metavar, even `<bool>` after a plain flag."""

from typing import Any

from typer.core import TyperGroup


class GroupWithBareFlags(TyperGroup):
    def main(self, *arguments: Any, **keywords: Any) -> Any:
        _empty_metavars(self, None)
        return super().main(*arguments, **keywords)


def _empty_metavars(command: Any, parent: Any) -> None:
    context = command.context_class(command, parent=parent, **command.context_settings)
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _empty_metavars(subcommand, context)
