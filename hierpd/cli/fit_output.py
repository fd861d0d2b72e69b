"""What `hierpd fit` prints about the model."""

import math
from itertools import takewhile
from typing import Any

from hierpd.analysis import findings
from hierpd.analysis.listing import Listing
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.verdict import verdict
from hierpd.cli import console
from hierpd.messages.display import metric_name, metric_value
from hierpd.messages.notes import count

_OF_TESTS = ("method", "splits", "alpha", "n_pairs", "pairs", "notes", "why_untested")
_FACTS = ("gamma", "objective", "gap", "converged", "solver", "finishing_steps", "advice")


def as_json(saved: SavedModel) -> dict[str, Any]:
    model, tests, intercepts = saved.model, saved.tests, saved.intercepts
    return {
        "task": saved.config["task"],
        "target": saved.recipe["target"],
        "classes": model.classes,
        "rows": saved.rows,
        "answer": saved.answer(),
        "confirmed": tests.confirmed,
        "joint": [
            {"pairs": each.names, "p_joint": each.p_value, "explained_by": each.explained_by}
            for each in tests.joint
        ],
        "effects": tests.effects,
        "tests": {name: getattr(tests, name) for name in _OF_TESTS},
        "model": saved.config["model"],
        "lambda": model.lam,
        "lambda2": model.lam2,
        "metrics": saved.metrics(),
        "verdict": verdict(saved),
        "intercept": intercepts if len(intercepts) > 1 else intercepts[0],
        "terms": saved.terms().to_dict("records"),
        "columns": saved.columns.to_dict("records"),
        **{name: getattr(model, name) for name in _FACTS},
    }


def print_model(saved: SavedModel) -> None:
    headline, *qualifications = saved.answer()
    console.say()
    console.say(headline, "bold")
    for line in qualifications:
        console.say(line)
    for finding in findings.findings(saved):
        if finding.leading:
            _print_listing(finding)
    _print_scores(saved)
    console.say()
    for line in findings.about_the_model(saved):
        console.say(line)


def _print_listing(listing: Listing) -> None:
    names = [name for name in listing.leading[0] if any(_cell(row.get(name)) for row in listing.leading)]
    are_texts = (all(isinstance(row.get(name), str | None) for row in listing.leading) for name in names)
    rows = ([_cell(row.get(name)) for name in names] for row in listing.leading)
    console.say()
    console.say(listing.title, "bold")
    console.say(listing.caption)
    console.print_table(names, rows, text_columns=len(list(takewhile(bool, are_texts))))
    if rest := len(listing.rows) - len(listing.leading):
        console.say(f"… and {rest} more, which `hierpd report` lists.")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return "" if value is None else str(value)


def _print_scores(saved: SavedModel) -> None:
    (loss, score), titles = saved.metric_names, saved.curve_titles
    rows = [
        [
            titles[str(which)],
            row["lambda"],
            metric_value(loss, row.loss, row.loss_se),
            metric_value(score, row.score, row.score_se),
        ]
        for which, row in saved.validation(with_additive=True).iterrows()
    ]
    folds = len(saved.fold_terms)
    console.say()
    console.say(f"{folds}-fold cross-validation on {count(saved.rows, 'row')}, ± one standard error", "bold")
    console.print_table(["", "λ", metric_name(loss), metric_name(score)], rows)
    for line in findings.further_scores(saved):
        console.say(line)
    if saved.tests.why_untested:
        console.say(verdict(saved))
