"""Which figures stored fits support, with their names and captions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from hierpd.experiments.results.records import Record
from hierpd.messages.display import metric_name
from hierpd.problem.terms import Terms
from hierpd.reports.document import OVER_REPEATS, Picture
from hierpd.reports.figures import coefficients, curves, graph, grids, heat_map
from hierpd.reports.figures.coefficients import Coefficients
from hierpd.reports.figures.convergence import convergence_picture
from hierpd.reports.series import Series, group_by, method_name, weights_text
from hierpd.storage import safe_name

PER_FAMILY = 12
_COMPARED, _CURVES, _GRIDS = 40, 12, 4  # the most series that one figure of each kind has room for
GRID_CAPTION = f"{OVER_REPEATS} The cell with a solid outline is the best on validation data."


def gallery(fits: Sequence[Series], paths: Sequence[Series]) -> tuple[list[Picture], list[str]]:
    """The figures of `fits` and of the λ `paths`, and a warning for each family that had to be cut."""
    solved = [
        (one, model)
        for one in _one_per_problem(fits)
        for model in coefficient_sets(one, one.featured.records[0])
    ]
    with_pairs = [(one, model) for one, model in solved if one.model.has_pairs]
    families = {
        "error": _curves(paths),
        "comparison": _comparisons(fits),
        "weights": _grids(paths),
        "graph": (graph_picture(_name("graph", one, fits), model) for one, model in solved),
        "theta": (theta_picture(_name("theta", one, fits), [model]) for one, model in with_pairs),
        "path": (picture for one in _one_per_problem(paths) for picture in _paths(one, paths)),
        "convergence": _convergence(fits),
    }
    pictures, cut = [], []
    for family, members in families.items():
        found = list(members)
        pictures += found[:PER_FAMILY]
        if len(found) > PER_FAMILY:
            cut.append(
                f"Only the first {PER_FAMILY} of {len(found)} {family} figures are drawn. For others, narrow "
                "the sweep with --set, which solves nothing again."
            )
    return numbered(pictures), cut


def numbered(pictures: Sequence[Picture]) -> list[Picture]:
    """Namesakes get a number, so that no file replaces another."""
    groups = group_by(pictures, lambda picture: picture.name).values()
    return [
        replace(picture, name=f"{picture.name}.{number}") if len(group) > 1 else picture
        for group in groups
        for number, picture in enumerate(group, 1)
    ]


def outputs(classes: Sequence[object], n_sets: int) -> dict[int, str]:
    """The coefficient sets worth drawing, each with an ending for titles. Of two, one mirrors the other."""
    if not len(classes):
        return {0: ""}
    if n_sets <= 2:
        return {n_sets - 1: f", class {classes[-1]}"}
    return {output: f", class {label}" for output, label in enumerate(classes)}


def of_output(terms: Terms, output: int) -> Terms:
    return terms.select(terms.output == output)


def coefficient_sets(series: Series, record: Record) -> list[Coefficients]:
    title = f"{series.data}: {series.name}, {weights_text(record)}"
    names = record.feature_names, record.feature_columns, record.binary_features
    return [
        Coefficients(title + ending, of_output(record.terms, output), *names)
        for output, ending in outputs(record.classes, len(record.intercepts)).items()
    ]


def graph_picture(name: str, model: Coefficients) -> Picture:
    caption = f"The strongest terms of {model.title}. Sizes follow the coefficients."
    return Picture(name, caption, partial(graph.interaction_graph, model))


def theta_picture(name: str, models: Sequence[Coefficients], title: str = "") -> Picture:
    caption = f"Θ and the norms of its rows, for {' and '.join(model.title for model in models)}."
    return Picture(name, f"{caption} Zeros are blank.", partial(heat_map.heat_maps, models, title))


def _curves(series: Sequence[Series]) -> Iterator[Picture]:
    """Of the last two splits: validation and test, where there are both."""
    along_lambda = (one for one in series if len(one.line) > 1)
    for (data, metrics), group in group_by(along_lambda, lambda one: (one.data, tuple(one.metrics))).items():
        for part in _in_parts(group, _CURVES):
            shown = [*metrics[-2:], *part[0].recovery_metrics]
            draw = partial(curves.error_curves, data, [("", part, metric) for metric in shown])
            caption = f"{data}: {', '.join(map(metric_name, shown))} against λ."
            if len(part[0].featured.records) > 1:
                caption += f" {curves.spread_caption(len(part))}"
            if any(one.has_two_weights for one in part):
                caption += " λ₂ is that of the method's best cell."
            yield Picture(_name("error", part[0], series, method=False), caption, draw)


def _comparisons(series: Sequence[Series]) -> Iterator[Picture]:
    decided = (one for one in series if one.method.best or len(one.points) == 1)
    for (_, metric), group in group_by(
        decided, lambda s: (s.config["dataset"]["name"], s.metrics[-1])
    ).items():
        caption = f"The {metric_name(metric)} at each method's λ: mean, standard deviation and each repeat."
        for part in _in_parts(group, _COMPARED) if len(group) > 1 else []:
            yield Picture("comparison", caption, partial(curves.comparison, part, metric))


def _grids(series: Sequence[Series]) -> Iterator[Picture]:
    gridded = (one for one in series if one.has_two_weights)
    for (data, _), group in group_by(gridded, lambda one: (one.data, tuple(one.metrics))).items():
        for part in _in_parts(group, _GRIDS):
            name, caption = _name("weights", part[0], series, method=False), f"{data} over (λ₁, λ₂)."
            caption = f"{caption} {GRID_CAPTION} {grids.edge_note(part)}".strip()
            yield Picture(name, caption, partial(grids.weight_grids, data, part))


def _paths(series: Series, among: Sequence[Series]) -> Iterator[Picture]:
    repeat = series.featured.records[0].repeat
    records = [record for point in series.line for record in point.records if record.repeat == repeat]
    if len(records) < 2 or not series.model.is_sparse:  # a dense model's records keep only some terms
        return
    lams, first, best = [record.lam for record in records], records[0], series.method.best
    for output, ending in outputs(first.classes, len(first.intercepts)).items():
        title = f"{series.data}: {series.name}{ending}"
        path = [of_output(_effects(record), output) for record in records]
        chosen = best.lam if best else None
        draw = partial(coefficients.coefficient_paths, title, lams, path, first.feature_names, chosen)
        yield Picture(_name("path", series, among), f"Coefficients along λ for {title}, first repeat.", draw)


def _effects(record: Record) -> Terms:
    return Coefficients("", record.terms, record.feature_names, binary=record.binary_features).effects


def _convergence(series: Sequence[Series]) -> Iterator[Picture]:
    iterative = (one for one in series if one.model.is_iterative)
    for rivals in group_by(iterative, lambda one: one.problem).values():
        yield convergence_picture(_name("convergence", rivals[0], series), rivals, rivals[0].featured)


def _one_per_problem(series: Sequence[Series]) -> list[Series]:
    """The solver that came closest. A dense model is left out beside others: it has no structure to show."""
    sparse = [one for one in series if one.model.is_sparse] or series
    rivals = group_by(sparse, lambda one: one.problem).values()
    return [min(group, key=lambda one: not one.featured.records[0].converged) for group in rivals]


def _in_parts(series: list[Series], size: int) -> list[list[Series]]:
    return [series[start : start + size] for start in range(0, len(series), size)]


def _name(family: str, series: Series, among: Sequence[Series], method: bool = True) -> str:
    """The family, and as much of the data set and the penalty as tells figures apart."""
    parts = [family, series.data] if len({one.data for one in among}) > 1 else [family]
    if method and len({one.problem[1:] for one in among}) > 1:
        parts.append(method_name(series.config | {"solver": "auto", "mode": "tuned"}))
    return "-".join(safe_name(part.replace("ℓ", "l").replace("∞", "inf")).lower() for part in parts)
