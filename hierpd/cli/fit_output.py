"""What `hierpd fit` prints about the model."""

from typing import TYPE_CHECKING, Any

from hierpd.cli import console
from hierpd.display import metric_name, metric_value
from hierpd.notes import count

if TYPE_CHECKING:
    from hierpd.analysis.model_file import SavedModel

_TERMS_SHOWN = 25


def as_json(saved: "SavedModel") -> dict[str, Any]:
    model, intercepts = saved.model, saved.model.in_user_units[0]
    return {
        "task": saved.config["task"],
        "target": saved.recipe["target"],
        "classes": model.classes,
        "rows": saved.rows,
        "lambda": model.lam,
        "lambda2": model.lam2,
        "metrics": saved.metrics(),
        "intercept": intercepts if len(intercepts) > 1 else intercepts[0],
        "terms": saved.terms().to_dict("records"),
        **{name: getattr(model, name) for name in ("objective", "gap", "converged", "solver")},
        "notes": saved.notes,
    }


def print_model(saved: "SavedModel") -> None:
    model, folds = saved.model, len(saved.fold_terms)
    console.say()
    console.say(f"{folds}-fold cross-validation on {count(saved.rows, 'row')}, ± one standard error", "bold")
    (loss, score), titles = saved.metric_names, [f"{saved.config['model']} model", "main effects alone"]
    rows = [
        [
            title,
            row["lambda"],
            metric_value(loss, row.loss, row.loss_se),
            metric_value(score, row.score, row.score_se),
        ]
        for title, (_, row) in zip(titles, saved.validation().iterrows(), strict=True)
    ]
    console.print_table(["", "λ", metric_name(loss), metric_name(score)], rows)
    console.say(saved.verdict())
    console.say()
    _print_terms(saved)
    ending = "Converged" if model.converged else "Not converged"
    console.say(f"{ending}: relative duality gap {model.gap:.1e}.")


def _print_terms(saved: "SavedModel") -> None:
    terms, folds = saved.terms(), len(saved.fold_terms)
    pairs = int((terms["second"] != "").sum())
    more = f". The strongest {_TERMS_SHOWN} (--json lists all)" if len(terms) > _TERMS_SHOWN else ""
    console.say(f"{count(len(terms) - pairs, 'main effect')} and {count(pairs, 'interaction')}{more}", "bold")
    if len(terms):
        terms["frequency"] = [f"{round(share * folds)}/{folds}" for share in terms["frequency"]]
        shown = terms.drop(columns=["first", "second"]).rename(columns={"name": "term", "frequency": "folds"})
        console.print_table(list(shown), shown.head(_TERMS_SHOWN).to_numpy(), text_columns=shown.shape[1] - 3)
    intercepts = saved.model.in_user_units[0]
    if len(intercepts) == 1:
        what = saved.model.family.score_name(saved.recipe["target"])
        console.say(f"{what} = {intercepts[0]:.6g} + the sum of coefficient × term, in the file's units.")
    else:
        console.say("A class's score is its intercept + the sum of coefficient × term, in the file's units.")
    if pairs:
        console.say("Products shift the main effects: read size and sign from the standardized column.")
