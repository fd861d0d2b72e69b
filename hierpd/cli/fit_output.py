"""What `hierpd fit` prints about the model."""

import math
from typing import Any

from hierpd.analysis import findings
from hierpd.analysis.saved_model import SavedModel
from hierpd.cli import console
from hierpd.messages.display import metric_name, metric_value
from hierpd.messages.notes import count

_ROWS_SHOWN = {"confirmed": 50, "main-effects": 15}
_OTHER_ROWS_SHOWN = 8
_TEXT_COLUMNS = 2
_FACTS = ("gamma", "objective", "gap", "converged", "solver", "finishing_steps", "advice")


def as_json(saved: SavedModel) -> dict[str, Any]:
    model, intercepts = saved.model, saved.model.in_user_units[0]
    return {
        "task": saved.config["task"],
        "target": saved.recipe["target"],
        "classes": model.classes,
        "rows": saved.rows,
        "confirmed": saved.tests.confirmed,
        "tests": vars(saved.tests),
        "lambda": model.lam,
        "lambda2": model.lam2,
        "metrics": saved.metrics(),
        "verdict": saved.verdict(),
        "intercept": intercepts if len(intercepts) > 1 else intercepts[0],
        "terms": saved.terms().to_dict("records"),
        "columns": saved.columns.to_dict("records"),
        **{name: getattr(model, name) for name in _FACTS},
        "notes": saved.notes,
    }


def print_model(saved: SavedModel) -> None:
    headline, *qualifications = findings.answer(saved)
    console.say()
    console.say(headline, "bold")
    for line in qualifications:
        console.say(line)
    for finding in findings.findings(saved):
        _print_finding(finding)
    _print_scores(saved)
    console.say()
    for line in findings.certificate(saved):
        console.say(line)


def _print_finding(finding: findings.TermListing) -> None:
    shown = finding.rows[: _ROWS_SHOWN.get(finding.name, _OTHER_ROWS_SHOWN)]
    console.say()
    console.say(finding.title, "bold")
    console.say(finding.caption)
    console.print_table(list(shown[0]), (list(map(_cell, row.values())) for row in shown), _TEXT_COLUMNS)
    if rest := len(finding.rows) - len(shown):
        console.say(f"… and {rest} more, which `hierpd report` and --json list.")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return value


def _print_scores(saved: SavedModel) -> None:
    (loss, score), titles = saved.metric_names, findings.curve_titles(saved)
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
    for line in [*findings.further_scores(saved), saved.verdict()]:
        console.say(line)
