"""The report of a model that `hierpd fit` saved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd.analysis import findings
from hierpd.analysis.column_finder import ColumnFinder
from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.model_file import load_model
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.verdict import verdict
from hierpd.errors import InputError
from hierpd.messages.display import metric_name
from hierpd.messages.notes import count
from hierpd.modelling.features import Features
from hierpd.problem.terms import Terms
from hierpd.reports import gallery
from hierpd.reports.document import Document, Picture, Spread, Table, non_empty
from hierpd.reports.figures import coefficients, of_classes, of_effects, of_folds
from hierpd.storage import safe_name

_MOST_PAIRS, _MOST_COLUMNS, _LEADING_COLUMNS = 50, 12, 4


def model_document(file: Path, pairs: Sequence[str] = (), effects: Sequence[str] = ()) -> Document:
    """With `pairs`, each written A:B, or with the columns `effects`, it has only their figures."""
    saved = load_model(file)
    assert saved.header
    title = f"Model of {saved.recipe['target']} from {Path(saved.config['dataset']['path']).name}"
    doubts = [] if saved.model.converged else ["The fit did not converge."]
    if pairs or effects:
        asked = gallery.numbered(list(_asked_for(saved, pairs, effects)))
        return Document(title, saved.answer(), [], asked, {file: saved.header}, doubts)
    notes: list[dict[str, object]] = [{"note": note} for note in saved.notes]
    tables = [
        *(Table(each.name, each.title, each.caption, each.rows) for each in findings.findings(saved)),
        _score_table(saved),
        _term_table(saved),
        Table("reading", "How the file was read", "The notes and warnings of the fit.", notes),
    ]
    if len(saved.tests.leading) > _MOST_PAIRS:
        doubts.append(f"Only the {_MOST_PAIRS} clearest interactions have a figure. For others, use --pair.")
    pictures = [*_effect_pictures(saved), *_held_out_pictures(saved, title), *_term_pictures(saved, title)]
    return Document(
        title, saved.answer(), non_empty(tables), gallery.numbered(pictures), {file: saved.header}, doubts
    )


def _score_table(saved: SavedModel) -> Table:
    loss, score = saved.metric_names
    names = saved.curve_titles | {"model": saved.config["model"]}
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
    sentences = [
        method,
        *([verdict(saved)] if saved.tests.why_untested else []),
        *findings.about_the_model(saved),
    ]
    return Table("summary", "Held-out scores", " ".join(sentences), rows)


def _term_table(saved: SavedModel) -> Table:
    model = saved.model
    intercepts = saved.intercepts.tolist()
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
    if model.bases:
        caption = (
            "A straight term's coefficient is in the file's units, about the columns' means. A curve has "
            "only a size: see its figure. Frequency is the share of folds that chose the term."
        )
    return Table("terms", "All terms, level by level", caption, rows + terms.to_dict("records"))


def _asked_for(saved: SavedModel, pairs: Sequence[str], effects: Sequence[str]) -> Iterator[Picture]:
    columns = ColumnFinder(saved.reading, saved.model.features)
    for along, across in dict.fromkeys(map(columns.pair, pairs)):
        if along == across:
            raise InputError(f"--pair names '{along}' twice. For its own curve, use --effect.")
        yield _pair_picture(saved, (along, across), along, across)
    for name in dict.fromkeys(columns.feature(text, "--effect").name for text in effects):
        yield _column_picture(saved, name)


def _effect_pictures(saved: SavedModel) -> Iterator[Picture]:
    """The findings lead, and then the strongest columns that have no part in one."""
    pairs = [(row["first"], row["second"]) for row in saved.tests.leading[:_MOST_PAIRS]]
    for pair in pairs:
        yield replace(_pair_picture(saved, pair, *Effects(saved).by_variety(*pair)), leads=True)
    terms = saved.columns.query("kind != 'covariate' and (second == '' or second == first)")
    names = terms["first"].unique()[:_MOST_COLUMNS]
    leading = [name for name in names if not any(name in pair for pair in pairs)][:_LEADING_COLUMNS]
    for name in names:
        yield replace(_column_picture(saved, name), leads=name in leading)


def _pair_picture(saved: SavedModel, named: tuple[str, str], along: str, across: str) -> Picture:
    name = "-".join(["interaction", *map(safe_name, named)]).lower()
    caption = f"{saved.recipe['target']} along {along}, by {across}."
    return Picture(name, caption, partial(of_effects.pair_figure, saved, along, across))


def _column_picture(saved: SavedModel, name: str) -> Picture:
    caption = f"{saved.recipe['target']} along {name}."
    return Picture(
        f"effect-{safe_name(name).lower()}", caption, partial(of_effects.effect_figure, saved, name)
    )


def _held_out_pictures(saved: SavedModel, title: str) -> Iterator[Picture]:
    caption = "Held-out loss and score against λ, beside the baselines. Bands are one standard error."
    yield Picture("cross-validation", caption, partial(of_folds.cross_validation, title, saved))
    if not saved.class_curves:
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
    if model.bases:  # A curve has many coefficients, and none that means anything alone.
        return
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
