"""The kinds of outcome. A new one is a subclass of `Family` here, and one line in family_table.py."""

from importlib import import_module

from hierpd.options.family_table import FAMILIES
from hierpd.problem.families.family import Family


def family_of(loss: str) -> Family:
    module, name = FAMILIES[loss].home.split(".")
    return getattr(import_module(f"{__name__}.{module}"), name)(loss)
