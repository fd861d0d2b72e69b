"""From what a user typed to the names of a model's columns."""

from collections.abc import Mapping
from dataclasses import dataclass

from hierpd.errors import InputError, did_you_mean
from hierpd.modelling.features import Column, Features
from hierpd.tables.cells import loosely
from hierpd.tables.recipe import Recipe


@dataclass(frozen=True)
class ColumnFinder:
    recipe: Recipe
    features: Features

    def feature(self, text: str, flag: str) -> Column:
        name = self.recipe.find(text.strip(), flag)
        column = next((column for column in self.features.columns if column.name == name), None)
        if column is None:
            raise InputError(
                f"{flag}: '{name}' is not a feature: it was left out, or has another role. "
                "Name a column that the model uses."
            )
        return column

    def one(self, text: str, flag: str) -> str:
        """A column that can form pairs."""
        column = self.feature(text, flag)
        if column.covariate:
            raise InputError(
                f"{flag}: '{column.name}' is a --covariate, which forms no pairs. "
                "For a column that is always in the model and does, use --always in its place."
            )
        return column.name

    def several(self, texts: tuple[str, ...], flag: str) -> list[str]:
        """`a,b` is two columns, unless one column has that name."""
        parts = (part for text in texts for part in ([text] if self._is_column(text) else text.split(",")))
        return list(dict.fromkeys(self.one(part, flag) for part in parts))

    def pair(self, text: str) -> tuple[str, str]:
        """A name may hold a colon itself, so each colon is tried."""
        cuts = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ":"]
        if len(cuts) > 1:
            cuts = [cut for cut in cuts if all(map(self._is_column, cut))]
        if len(cuts) != 1:
            raise InputError(
                f"--pair: '{text}' is not one pair of columns. Write A:B, by name or number, "
                "and repeat the option for more."
            )
        return self.one(cuts[0][0], "--pair"), self.one(cuts[0][1], "--pair")

    def reference(self, text: str, levels: Mapping[str, list[str]]) -> tuple[str, str]:
        """COLUMN=LEVEL, given each column's levels. Either may hold an equals sign itself."""
        cuts = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
        if not cuts:
            raise InputError(f"--reference: '{text}' names no level. Write COLUMN=LEVEL.")
        column, level = next((cut for cut in cuts if self._is_column(cut[0])), cuts[0])
        name = self.recipe.find(column.strip(), "--reference")
        known = levels[name if name in levels else self.feature(name, "--reference").name]
        if not known:
            raise InputError(f"--reference: '{name}' is read as numbers. Name it with --categorical too.")
        near = [level] if level in known else [each for each in known if loosely(each) == loosely(level)]
        if len(near) != 1:
            raise InputError(f"--reference: '{name}' has no level '{level}'. {did_you_mean(level, known)}")
        return name, near[0]

    def _is_column(self, text: str) -> bool:
        try:
            self.recipe.find(text.strip(), "")
        except InputError:
            return False
        return True
