"""The report of a model that `hierpd fit` saved."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hierpd.analysis.model_file import SavedModel, load_model
from hierpd.display import metric_name
from hierpd.notes import count
from hierpd.reports import gallery
from hierpd.reports.document import Document, Picture, Spread, Table, non_empty
from hierpd.reports.figures import coefficients, of_folds

_TERMS_CAPTION = (
    "A score is the intercept plus the sum of coefficient × term, in the file's units. Products shift the "
    "main effects, so read size and sign from the standardized column. Frequency is the share of folds "
    "that chose the term."
)


def model_document(file: Path) -> Document:
    saved = load_model(file)
    assert saved.header
    model, folds = saved.model, len(saved.fold_terms)
    title = f"Model of {saved.recipe['target']} from {Path(saved.config['dataset']['path']).name}"
    method = f"{folds}-fold cross-validation on {count(saved.rows, 'row')}, ± one standard error."
    terms = saved.terms().drop(columns=["first", "second"]).rename(columns={"name": "term"})
    tables = [
        Table("summary", "Summary", method, _validation_rows(saved)),
        Table("terms", "Terms", _TERMS_CAPTION, _intercept_rows(saved) + terms.to_dict("records")),
        Table(
            "reading",
            "How the file was read",
            "The notes and warnings of the fit.",
            [{"note": n} for n in saved.notes],
        ),
    ]
    summary = [
        saved.verdict(),
        f"The fit at λ = {model.lam:.4g} has a relative duality gap of {model.gap:.1e}.",
    ]
    if model.classes is not None and len(model.intercepts) == 1:
        summary.append(f"Scores are the log-odds of '{model.classes[1]}'.")
    doubts = [] if model.converged else ["The fit did not converge."]
    pictures = gallery.numbered(list(_pictures(saved, title)))
    return Document(title, summary, non_empty(tables), pictures, {file: saved.header}, doubts)


def _validation_rows(saved: SavedModel) -> list[dict[str, object]]:
    loss, score = saved.metric_names
    names = (saved.config["model"], "main effects alone")
    return [
        {"model": name, "λ": float(row["lambda"])}
        | {metric_name(loss): Spread(loss, float(row.loss), float(row.loss_se))}
        | {metric_name(score): Spread(score, float(row.score), float(row.score_se))}
        for name, (_, row) in zip(names, saved.validation().iterrows(), strict=True)
    ]


def _intercept_rows(saved: SavedModel) -> list[dict[str, object]]:
    intercepts, classes = saved.model.in_user_units[0].tolist(), saved.model.classes
    labels = [None] if classes is None or len(intercepts) == 1 else list(classes)
    pairs = zip(labels, intercepts, strict=True)
    return [{"term": "(intercept)", "class": label, "coefficient": value} for label, value in pairs]


def _pictures(saved: SavedModel, title: str) -> Iterator[Picture]:
    model, features = saved.model, saved.model.features.names
    caption = "Held-out loss and score against λ, beside main effects alone. Bands are one standard error."
    yield Picture("cross-validation", caption, partial(of_folds.cross_validation, title, saved))
    draw = partial(of_folds.fold_frequencies, title, saved.terms(), len(saved.fold_terms))
    yield Picture("frequencies", "The strongest terms, and how many folds chose each.", draw)
    classes = [] if model.classes is None else list(model.classes)
    for output, ending in gallery.outputs(classes, len(model.intercepts)).items():
        heading = f"{title}{ending} (standardized)"
        fitted = coefficients.Coefficients(heading, gallery.of_output(model.terms, output), features)
        yield gallery.graph_picture("graph", fitted)
        if len(lams := saved.curve.lams.tolist()) > 1:
            path = [gallery.of_output(terms, output) for terms in saved.path_terms]
            draw = partial(coefficients.coefficient_paths, heading, lams, path, features, model.lam)
            yield Picture("path", f"Coefficients along λ, fitted on all rows: {heading}.", draw)
