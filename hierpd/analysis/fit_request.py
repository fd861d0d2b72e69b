"""What the flags of `hierpd fit` ask for, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field

from hierpd import storage
from hierpd.errors import InputError
from hierpd.messages.notes import Notes
from hierpd.modelling.curve import SELECTIONS
from hierpd.modelling.features import Features
from hierpd.modelling.model_spec import ModelSpec
from hierpd.options.family_table import FAMILIES, losses_for, require_suitable
from hierpd.options.fit_options import Options, config_value, options_among
from hierpd.options.schema import Count, Positive, Section, Whole, one_of
from hierpd.tables.reading_options import TableOptions, Texts
from hierpd.tables.recipe import Recipe

_Kind = TypeVar("_Kind", bound=Section)

_PROBLEM_OPTIONS = ("model", "constraint", "r", "q", "squares", "loss", "gamma")
_RECORDED_OPTIONS = (*_PROBLEM_OPTIONS, "solver", "finish", "tol", "max_iter", "max_time")
_FLAGS = {"pairs": "pair", "squares": "no-squares", "finish": "no-finish"}
"""Where a user types something other than the option's name."""


class SearchOptions(Section):
    lam: Positive | None = Field(None, alias="lambda")
    lam2: Positive | None = Field(None, alias="lambda2")
    folds: Annotated[Count, Field(ge=2)] = 5
    selection: Annotated[str, one_of(*SELECTIONS)] = "best"
    seed: Annotated[Whole, Field(lt=2**32)] = 0
    relax: bool = False


class ConfirmOptions(Section):
    splits: Whole = 50
    alpha: Annotated[Positive, Field(lt=1)] = 0.05


class PairOptions(Section):
    """Columns as the user typed them."""

    interact_with: Texts = ()
    pairs: Texts = ()
    always: Texts = ()


@dataclass(frozen=True)
class FitRequest:
    path: Path
    reading: TableOptions
    searching: SearchOptions
    confirming: ConfirmOptions
    pairing: PairOptions
    solving: dict[str, Any]
    """Keywords of `Options`. The loss follows the task unless it is among them."""

    @classmethod
    def parse(cls, path: Path, flags: Mapping[str, Any]) -> Self:
        def section(kind: type[_Kind]) -> _Kind:
            return kind.parse({key: flags.get(key) for key in kind.key_names()}, prefix="--")

        request = cls(
            path,
            section(TableOptions),
            section(SearchOptions),
            section(ConfirmOptions),
            section(PairOptions),
            options_among(flags),
        )
        if request.searching.relax and "gamma" in request.solving:
            raise InputError("--relax chooses γ by cross-validation, and --gamma fixes it. Give one of them.")
        Options(**request.solving)  # for its checks
        return request

    @property
    def keeps_factors_whole(self) -> bool:
        return Options(**self.solving).model_traits.keeps_factors_whole

    def default_output(self) -> Path:
        """Named by what was asked for, so that only the same fit replaces it."""
        sections = (self.reading, self.searching, self.confirming, self.pairing)
        meaning = [section.changes() for section in sections], self.solving
        digest = storage.hash_arrays([str(self.path.resolve()), repr(meaning)])[:8]
        return Path("results") / f"model-{storage.safe_name(self.path.stem)}-{digest}.h5"

    def warn_of_idle_flags(self, notes: Notes) -> None:
        given = self.solving | self.searching.changes() | self.pairing.changes()
        for name, reason in Options(**self.solving).idle_among(given).items():
            flag = _FLAGS.get(name, name.replace("_", "-"))
            notes.warn(f"--{flag} has no effect: {reason}.")
        if not self.confirming.splits and "alpha" in self.confirming.changes():
            notes.warn("--alpha has no effect: with --splits 0 nothing is tested.")
        if self.searching.lam and "selection" in self.searching.changes():
            notes.warn("--selection has no effect on the model: --lambda leaves one λ to select.")

    def spec(self, task: str, recipe: Recipe, features: Features) -> ModelSpec:
        keywords: dict[str, Any] = {"loss": losses_for(task)[-1], **self.solving}
        options = Options(**keywords)
        require_suitable(options.loss, task)
        columns, pairing = _ColumnFinder(recipe, features), self.pairing
        return ModelSpec(
            replace(options, fit_intercept=FAMILIES[options.loss].has_intercept),
            lam2=self.searching.lam2,
            interact_with=columns.several(pairing.interact_with, "--interact-with") or None,
            pairs=[columns.pair(text) for text in pairing.pairs] or None,
            penalty_factor=dict.fromkeys(columns.several(pairing.always, "--always"), 0.0) or None,
        )

    def config(self, task: str, spec: ModelSpec) -> dict[str, Any]:
        """For the header of the model file."""
        return {
            "dataset": {"name": "table", "path": str(self.path)} | self.reading.as_dict(),
            "task": task,
            **{name: config_value(getattr(spec.options, name)) for name in _RECORDED_OPTIONS},
            **{name: getattr(spec, name) for name in ("interact_with", "pairs", "penalty_factor")},
            **self.searching.as_dict(),
            **self.confirming.as_dict(),
        }


@dataclass(frozen=True)
class _ColumnFinder:
    """From what the user typed to the names of columns that can form pairs."""

    recipe: Recipe
    features: Features

    def one(self, text: str, flag: str) -> str:
        name = self.recipe.find(text.strip(), flag)
        column = next((column for column in self.features.columns if column.name == name), None)
        if column is None:
            raise InputError(
                f"{flag}: '{name}' is not a feature: it was left out, or has another role. "
                "Name a column that the model uses."
            )
        if column.covariate:
            raise InputError(
                f"{flag}: '{name}' is a --covariate, which forms no pairs. "
                "For a column that is always in the model and does, use --always in its place."
            )
        return name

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

    def _is_column(self, text: str) -> bool:
        try:
            self.recipe.find(text.strip(), "")
        except InputError:
            return False
        return True
