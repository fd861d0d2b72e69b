"""What a fit found, in the words and tables that the terminal and the report share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hierpd.analysis.effect_sizes import EffectSizes
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.verdict import BASELINE_TITLES
from hierpd.messages.display import metric_name, metric_value
from hierpd.messages.notes import count, listing

_SMALLEST_P_SHOWN = 1e-4

Cells = dict[str, object]


@dataclass(frozen=True)
class TermListing:
    """A table of one kind of term, the most important first. `name` names its files."""

    name: str
    title: str
    caption: str
    rows: list[Cells]


def pair_name(first: str, second: str) -> str:
    return f"{first} × {second}"


def answer(saved: SavedModel) -> list[str]:
    """Which interactions are confirmed, or that none is, or why that is not known. Then what qualifies it."""
    tests = saved.tests
    if tests.why_untested:
        return [tests.why_untested]
    method = f"Tested on {count(tests.splits, 'random split')} of the rows"
    if not tests.confirmed:
        return [
            "No interaction is confirmed.",
            f"{method}, at α = {tests.alpha:g}. That does not show that there is none: a small one needs "
            "more rows.",
        ]
    names = [pair_name(row["first"], row["second"]) for row in tests.confirmed]
    verb = "is" if len(names) == 1 else "are"
    lines = [
        f"{count(len(names), 'interaction')} {verb} confirmed: {listing(names)}.",
        f"{method}, so that the chance of confirming any false one is at most {_percent(tests.alpha or 0)}.",
    ]
    pairs = [(row["first"], row["second"]) for row in tests.confirmed]
    if lacking := [pair_name(*pair) for pair in pairs if not saved.has_pair(*pair)]:
        lines.append(
            f"The saved model's λ leaves out {listing(lacking)}, so its predictions do too. "
            "A smaller --lambda lets more terms in."
        )
    return lines


def findings(saved: SavedModel) -> list[TermListing]:
    """Those that have rows."""
    writer = _Writer(saved)
    every = [
        writer.confirmed(),
        writer.ranges(),
        writer.unconfirmed(),
        writer.mains(),
        writer.curves(),
        writer.covariates(),
    ]
    return [finding for finding in every if finding.rows]


def curve_titles(saved: SavedModel) -> dict[str, str]:
    """For the keys of `saved.curves`."""
    return {"model": f"{saved.config['model']} model"} | BASELINE_TITLES


def further_scores(saved: SavedModel) -> list[str]:
    """A sentence on the held-out metrics that the table of scores lacks, if there are any."""
    shown = [
        f"{metric_name(name)} {metric_value(name, value)}" for name, value in saved.further_scores.items()
    ]
    sentences = [f"The model, on held-out rows: {', '.join(shown)}."] if shown else []
    if (majority := saved.further_metrics.get("majority_accuracy")) is not None:
        sentences.insert(0, f"Always predicting the commonest class has an accuracy of {majority:.2%}.")
    return [" ".join(sentences)] if sentences else []


def certificate(saved: SavedModel) -> list[str]:
    """Who solved the fit and how well, and what that does not cover."""
    model = saved.model
    credit = "" if model.solver == "none" else f" Solver: {model.solver}"
    if credit:
        credit += ", helped by the finishing step." if model.finishing_steps else "."
    ending = "Converged" if model.converged else "Not converged"
    lines = [f"{ending}: relative duality gap {model.gap:.1e}.{credit} {model.advice}".strip()]
    if model.gamma < 1:
        shares = f"{_percent(model.gamma)} the penalised fit and {_percent(1 - model.gamma)} "
        lines.append(
            f"Relaxed with γ = {model.gamma:g}: the model is {shares if model.gamma else ''}an unpenalised "
            "refit of the selected terms. The gap certifies the penalised fit, not the blend."
        )
    elif saved.config.get("relax"):
        lines.append("Cross-validation chose γ = 1, so the model is the penalised fit, not relaxed.")
    return lines


class _Writer:
    def __init__(self, saved: SavedModel) -> None:
        self.saved, self.effects, self.family = saved, EffectSizes(saved), saved.model.family
        self.tested = {(row["first"], row["second"]): row for row in saved.tests.pairs}
        self.outcome = saved.recipe["target"] if self.family.classes is None else "score"

    def confirmed(self) -> TermListing:
        level = _percent(1 - (self.saved.tests.alpha or 0))
        rows: list[Cells] = []
        for test in self.saved.tests.confirmed:
            numbers = [name for name in (test["first"], test["second"]) if name in self.saved.spans]
            steps = math.prod(self.saved.spans[name].step for name in numbers)
            estimate, low, high = (self._shown(test[key] * steps) for key in ("estimate", "low", "high"))
            words = [test["contrast"], *map(self.effects.step_words, numbers)]
            rows.append(
                {
                    "interaction": pair_name(test["first"], test["second"]),
                    "for": "; ".join(filter(None, words)),
                }
                | {self._pair_heading: estimate, f"{level} low": low, f"{level} high": high}
                | {"p": _p_text(test["p_value"])}
            )
        caption = f"{self._pair_meaning} Estimates are not shrunk; intervals and p allow for the search."
        if self._has_many(test[end] for test in self.saved.tests.confirmed for end in ("first", "second")):
            caption += (
                " Of several levels or classes, p is for all, and the rest for the clearest comparison."
            )
        return TermListing("confirmed", "Confirmed interactions", caption, rows)

    def ranges(self) -> TermListing:
        rows: list[Cells] = []
        for test in self.saved.tests.confirmed:
            if self.saved.has_pair(test["first"], test["second"]):
                name, modifier = sorted((test["first"], test["second"]), key=self._unlike_a_treatment)
                low, high, comparison = self.effects.extremes(name, modifier)
                rows.append(
                    {"column": name, "for": comparison, "lowest": self._shown(low.value)}
                    | {
                        "lowest at": low.comparison,
                        "highest": self._shown(high.value),
                        "highest at": high.comparison,
                    }
                )
        caption = (
            f"The {self._main_heading}{self._of_class} that the model gives one column of each pair, across "
            "the usual values of the other."
        )
        return TermListing("ranges", "How far the effects vary", caption, rows)

    def _unlike_a_treatment(self, name: str) -> tuple[bool, int, bool]:
        """The effect of interest is that of a column which the user chose, or else of the simpler one."""
        config, span = self.saved.config, self.saved.spans.get(name)
        is_chosen = name in (*(config["penalty_factor"] or ()), *(config["interact_with"] or ()))
        return not is_chosen, self.effects.n_choices(name), bool(span and not span.is_two_valued)

    def unconfirmed(self) -> TermListing:
        rows, is_tested = [], not self.saved.tests.why_untested
        for term in self._terms("interaction"):
            pair = term["first"], term["second"]
            test = self.tested.get(pair, {"confirmed": False, "p_value": 1.0})
            if test["confirmed"]:
                continue
            comparison, value = self.effects.of(*pair)
            rows.append(
                {"interaction": pair_name(*pair), "for": comparison, self._pair_heading: self._shown(value)}
                | self._folds(term)
                | ({"p": _p_text(test["p_value"])} if is_tested else {})
            )
        title = f"Selected but {'not confirmed' if is_tested else 'untested'}"
        caption = "The model uses these pairs, but they may be chance, even if every fold chose them."
        caption += " 'for' follows the order of the two names."
        return TermListing("unconfirmed", title, caption, rows)

    def mains(self) -> TermListing:
        rows = [self._main(term) | self._folds(term) for term in self._terms("main effect")]
        caption = f"The model's effects{self._of_class}, averaged over the rows. They are not tested."
        if self.saved.model.gamma:
            exempt = self.saved.config.get("penalty_factor")
            caption += f" The penalty shrinks {f'all but {listing(exempt)}' if exempt else 'them'}."
        if self._has_many(str(row["column"]) for row in rows):
            caption += " Of several levels or classes, the two that differ most are shown."
        return TermListing("main-effects", "Main effects", caption, rows)

    def curves(self) -> TermListing:
        rows = []
        for term in self._terms("square"):
            shape, (step, change) = self.effects.curve(term["first"])
            cells = {
                "column": term["first"],
                "shape": shape,
                "for": step,
                self._pair_heading: self._shown(change),
            }
            rows.append(cells | self._folds(term))
        caption = "A square changes a column's own effect with each step. It is no interaction, and untested."
        return TermListing("curves", "Curves", caption, rows)

    def covariates(self) -> TermListing:
        rows = [self._main(term) for term in self._terms("covariate")]
        return TermListing(
            "covariates", "Covariates", "Adjusted for, with no penalty and no interactions.", rows
        )

    def _terms(self, kind: str) -> list[dict[Any, Any]]:
        columns = self.saved.columns
        return columns[columns["kind"] == kind].to_dict("records")

    def _main(self, term: dict[Any, Any]) -> Cells:
        comparison, value = self.effects.of(term["first"])
        return {"column": term["first"], "for": comparison, self._main_heading: self._shown(value)}

    def _folds(self, term: dict[Any, Any]) -> Cells:
        n_folds = len(self.saved.fold_terms)
        return {"folds": f"{round(term['frequency'] * n_folds)}/{n_folds}"}

    def _shown(self, change_in_score: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(change_in_score) if self.family.effect_name else change_in_score)

    @property
    def _main_heading(self) -> str:
        return self.family.effect_name or f"change in {self.outcome}"

    @property
    def _pair_heading(self) -> str:
        return f"ratio of {self.family.effect_name}s" if self.family.effect_name else "change in effect"

    @property
    def _pair_meaning(self) -> str:
        if ratio := self.family.effect_name:
            return f"The factor by which one column's {ratio}{self._of_class} changes with the other."
        return f"How much one column's effect on {self.outcome} changes with the other."

    @property
    def _of_class(self) -> str:
        classes = self.family.classes
        return (
            f" for '{classes[1]}' against '{classes[0]}'" if classes is not None and len(classes) == 2 else ""
        )

    def _has_many(self, names: Iterable[str]) -> bool:
        """Whether one number cannot say all about these columns, for their levels or for the classes."""
        n_classes = 0 if self.family.classes is None else len(self.family.classes)
        return max([n_classes, *map(self.effects.n_choices, names)]) > 2


def _p_text(p_value: float) -> str:
    return f"< {_SMALLEST_P_SHOWN:g}" if p_value < _SMALLEST_P_SHOWN else f"{p_value:.2g}"


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"
