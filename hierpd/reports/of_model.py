"""The report of a model that `hierpd fit` saved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd.analysis import findings
from hierpd.analysis.model_file import load_model
from hierpd.analysis.saved_model import SavedModel
from hierpd.messages.display import metric_name
from hierpd.messages.notes import count
from hierpd.modelling.features import Features
from hierpd.problem.terms import Terms
from hierpd.reports import gallery
from hierpd.reports.document import Document, Picture, Spread, Table, non_empty
from hierpd.reports.figures import coefficients, of_classes, of_folds
from hierpd.reports.figures.interaction_plot import interaction_plot
from hierpd.storage import safe_name

_MOST_INTERACTION_PLOTS = 50


def model_document(file: Path) -> Document:
    saved = load_model(file)
    assert saved.header
    title = f"Model of {saved.recipe['target']} from {Path(saved.config['dataset']['path']).name}"
    notes: list[dict[str, object]] = [{"note": note} for note in saved.notes]
    tables = [
        *(Table(**vars(finding)) for finding in findings.findings(saved)),
        _score_table(saved),
        _term_table(saved),
        Table("reading", "How the file was read", "The notes and warnings of the fit.", notes),
    ]
    summary = [*findings.answer(saved), saved.verdict(), *findings.certificate(saved)]
    doubts = [] if saved.model.converged else ["The fit did not converge."]
    if len(saved.layouts) > _MOST_INTERACTION_PLOTS:
        doubts.append(f"Only the {_MOST_INTERACTION_PLOTS} clearest interactions have a plot.")
    pictures = [*_interaction_plots(saved), *_held_out_pictures(saved, title), *_term_pictures(saved, title)]
    return Document(
        title, summary, non_empty(tables), gallery.numbered(pictures), {file: saved.header}, doubts
    )


def _score_table(saved: SavedModel) -> Table:
    loss, score = saved.metric_names
    names = findings.curve_titles(saved) | {"model": saved.config["model"]}
    rows = [
        {"model": names[str(which)], "λ": float(row["lambda"])}
        | {metric_name(loss): Spread(loss, float(row.loss), float(row.loss_se))}
        | {metric_name(score): Spread(score, float(row.score), float(row.score_se))}
        for which, row in saved.validation(with_additive=True).iterrows()
    ]
    rows[0] |= {metric_name(name): Spread(name, value) for name, value in saved.further_scores.items()}
    if (majority := saved.further_metrics.get("majority_accuracy")) is not None:
        rows.append({"model": "the commonest class", metric_name(score): Spread(score, majority)})
    method = (
        f"{len(saved.fold_terms)}-fold cross-validation on {count(saved.rows, 'row')}, ± one standard error."
    )
    return Table("summary", "Held-out scores", method, rows)


def _term_table(saved: SavedModel) -> Table:
    model = saved.model
    intercepts = model.in_user_units[0].tolist()
    labels = [None] if model.classes is None or len(intercepts) == 1 else list(model.classes)
    rows: list[dict[str, object]] = [
        {"term": "(intercept)", "class": label, "coefficient": value}
        for label, value in zip(labels, intercepts, strict=True)
    ]
    names = {"name": "term", "average_effect": "average effect"}
    terms = saved.terms().drop(columns=["first", "second"]).rename(columns=names)
    score = model.family.score_name(saved.recipe["target"]) if len(intercepts) == 1 else "A class's score"
    caption = (
        f"{score} is the intercept plus the sum of coefficient × term, in the file's units. Products shift "
        "the coefficients of main effects, so read size and sign from the average effect of one more unit. "
        "Frequency is the share of folds that chose the term."
    )
    return Table("terms", "All terms, level by level", caption, rows + terms.to_dict("records"))


def _interaction_plots(saved: SavedModel) -> Iterator[Picture]:
    for layout in saved.layouts[:_MOST_INTERACTION_PLOTS]:
        name = "-".join(["interaction", safe_name(layout.first), safe_name(layout.second)]).lower()
        caption = f"A confirmed interaction: predictions along {layout.along}, by {layout.across}."
        yield Picture(name, caption, partial(interaction_plot, saved, layout))


def _held_out_pictures(saved: SavedModel, title: str) -> Iterator[Picture]:
    caption = "Held-out loss and score against λ, beside the baselines. Bands are one standard error."
    yield Picture("cross-validation", caption, partial(of_folds.cross_validation, title, saved))
    if saved.class_scores is None:
        return
    caption = "ROC curves of the held-out scores of all folds: a class against the rest."
    yield Picture("roc", caption, partial(of_classes.roc, title, saved))
    if saved.model.family.has_probabilities:
        caption = (
            "Held-out probabilities in equal bins, against what was observed. Bars are one standard error."
        )
        yield Picture("calibration", caption, partial(of_classes.calibration, title, saved))


def _term_pictures(saved: SavedModel, title: str) -> Iterator[Picture]:
    model, features = saved.model, saved.model.features
    caption = "The strongest terms, and how many folds chose each."
    yield Picture("frequencies", caption, partial(of_folds.fold_frequencies, title, saved))
    columns = [features.columns[at].name for at in features.source]
    classes = [] if model.classes is None else list(model.classes)
    for output, ending in gallery.outputs(classes, len(model.intercepts)).items():
        heading = f"{title}{ending} (standardized)"
        terms = gallery.of_output(model.terms, output)
        graph = gallery.graph_picture(
            "graph", coefficients.Coefficients(heading, terms, features.names, columns)
        )
        yield replace(graph, caption=f"{graph.caption} Pairs are drawn whether confirmed or not.")
        if len(lams := saved.curve.lams.tolist()) > 1:
            path = _one_term_per_column(
                [gallery.of_output(each, output) for each in saved.path_terms], features
            )
            draw = partial(
                coefficients.coefficient_paths, heading, lams, path, _short_names(features), model.lam
            )
            caption = (
                f"Coefficients along λ, fitted on all rows: {heading}. Of a column's levels, the largest."
            )
            yield Picture("path", caption, draw)


def _one_term_per_column(path: list[Terms], features: Features) -> list[Terms]:
    """Among the terms of the same columns, the one that grows largest stands for all."""
    every, source = Terms.concatenate(path), np.append(features.source, -1)
    terms = pd.DataFrame({"first": every.first, "second": every.second, "size": np.abs(every.value)})
    largest = terms.groupby([source[every.first], source[every.second]])["size"].idxmax()
    kept = pd.MultiIndex.from_frame(terms.loc[largest, ["first", "second"]])
    return [step.select(pd.MultiIndex.from_arrays([step.first, step.second]).isin(kept)) for step in path]


def _short_names(features: Features) -> list[str]:
    """For each feature: its column's name, unless it is that column's only feature."""
    return [
        column.name if len(column.feature_names) > 1 else name
        for column in features.columns
        for name in column.feature_names
    ]
