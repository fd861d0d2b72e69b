"""What the flags of `hierpd fit` ask for, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field

from hierpd import storage
from hierpd.analysis.column_finder import ColumnFinder
from hierpd.analysis.effects.spans import distinct_levels
from hierpd.errors import InputError
from hierpd.messages.notes import Notes
from hierpd.modelling.curve import SELECTIONS
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features
from hierpd.modelling.model_spec import ModelSpec
from hierpd.options.checks import match_choice
from hierpd.options.family_table import FAMILIES, losses_for, require_suitable
from hierpd.options.fit_options import Options, config_value, options_among
from hierpd.options.schema import Count, Positive, Section, Whole, one_of
from hierpd.options.testing import TEST_METHODS, PairTesting
from hierpd.options.traits import MODELS
from hierpd.tables.reading_options import TableOptions, Texts
from hierpd.tables.recipe import Recipe

_Kind = TypeVar("_Kind", bound=Section)

_PROBLEM_OPTIONS = ("model", "constraint", "r", "q", "squares", "loss", "gamma")
_RECORDED_OPTIONS = (*_PROBLEM_OPTIONS, "solver", "finish", "tol", "max_iter", "max_time")
_AUTO = "auto"
_OF_ONE_MODEL = ("constraint", "r", "q", "squares", "lambda", "lambda2")
"""Each of these chooses the hierarchical model. λ does too, since each model has its own scale for it."""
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
    test_method: Annotated[str, one_of(*TEST_METHODS)] = "auto"
    splits: Whole | None = None
    alpha: Annotated[Positive, Field(lt=1)] = 0.05
    reference: Texts = ()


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
    may_take_curves: bool
    """Whether `fit` is to choose between the hierarchical model and curves."""

    @classmethod
    def parse(cls, path: Path, flags: Mapping[str, Any]) -> Self:
        def section(kind: type[_Kind]) -> _Kind:
            return kind.parse({key: flags.get(key) for key in kind.key_names()}, prefix="--")

        solving = options_among(flags)
        model = match_choice(solving.pop("model", _AUTO), (_AUTO, *MODELS), "--model")
        is_settled = any(flags.get(key) is not None for key in _OF_ONE_MODEL)
        is_settled |= solving.get("solver", _AUTO).lower() != _AUTO
        request = cls(
            path,
            section(TableOptions),
            section(SearchOptions),
            section(ConfirmOptions),
            section(PairOptions),
            solving if model == _AUTO else solving | {"model": model},
            model == _AUTO and not is_settled,
        )
        if request.searching.relax and "gamma" in request.solving:
            raise InputError("--relax chooses γ by cross-validation, and --gamma fixes it. Give one of them.")
        Options(**request.solving)  # for its checks
        return request

    @property
    def keeps_factors_whole(self) -> bool:
        return Options(**self.solving).model_traits.keeps_factors_whole

    def default_output(self, data_hash: str) -> Path:
        """Named by the data and by what was asked for, so that only the same fit replaces it."""
        sections = (self.reading, self.searching, self.confirming, self.pairing)
        meaning = [section.changes() for section in sections], self.solving, self.may_take_curves
        digest = storage.hash_arrays([str(self.path.resolve()), repr(meaning), data_hash])[:8]
        return Path("results") / f"model-{storage.safe_name(self.path.stem)}-{digest}.h5"

    def warn_of_idle_flags(self, notes: Notes) -> None:
        given = self.solving | self.searching.changes() | self.pairing.changes()
        for name, reason in Options(**self.solving).idle_among(given).items():
            flag = _FLAGS.get(name, name.replace("_", "-"))
            notes.warn(f"--{flag} has no effect: {reason}.")
        for name in ("alpha", "test_method") if self.confirming.splits == 0 else ():
            if name in self.confirming.changes():
                notes.warn(f"--{name.replace('_', '-')} has no effect: with --splits 0 nothing is tested.")
        if self.searching.lam and "selection" in self.searching.changes():
            notes.warn("--selection has no effect on the model: --lambda leaves one λ to select.")

    def spec(self, task: str, recipe: Recipe, features: Features) -> ModelSpec:
        keywords: dict[str, Any] = {"loss": losses_for(task)[-1], **self.solving}
        options = Options(**keywords)
        require_suitable(options.loss, task)
        columns, pairing = ColumnFinder(recipe, features), self.pairing
        return ModelSpec(
            replace(options, fit_intercept=FAMILIES[options.loss].has_intercept),
            lam2=self.searching.lam2,
            interact_with=columns.several(pairing.interact_with, "--interact-with") or None,
            pairs=[columns.pair(text) for text in pairing.pairs] or None,
            penalty_factor=dict.fromkeys(columns.several(pairing.always, "--always"), 0.0) or None,
        )

    def references(self, recipe: Recipe, data: Data) -> dict[str, str]:
        """For each column of --reference, which may be the target, the level to compare with."""
        assert data.features
        levels = {column.name: distinct_levels(column) for column in data.features.columns}
        levels[recipe.target] = data.classes or []
        columns = ColumnFinder(recipe, data.features)
        return dict(columns.reference(text, levels) for text in self.confirming.reference)

    def pair_testing(self, references: dict[str, str], first_class: str | None) -> PairTesting | None:
        """None if the tests are to be skipped."""
        asked = self.confirming
        if asked.splits == 0:
            return None
        splits = asked.splits or PairTesting.splits
        return PairTesting(
            asked.test_method, splits, asked.alpha, self.searching.seed, references, first_class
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
