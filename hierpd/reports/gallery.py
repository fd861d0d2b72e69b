"""Which figures stored fits support, and which few of them answer the experiment's question."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from hierpd.experiments.results.records import Record
from hierpd.messages.display import metric_name
from hierpd.problem.terms import Terms
from hierpd.reports.document import OVER_REPEATS, Picture
from hierpd.reports.figures import coefficients, curves, graph, grids, heat_map
from hierpd.reports.figures.against_key import key_pictures
from hierpd.reports.figures.coefficients import Coefficients
from hierpd.reports.figures.convergence import convergence_picture
from hierpd.reports.figures.phase_diagram import phase_pictures
from hierpd.reports.figures.profiles import profile_pictures
from hierpd.reports.names import penalty_name, weights_text
from hierpd.reports.phases import Phases
from hierpd.reports.race import Race
from hierpd.reports.series import Series, group_by
from hierpd.reports.swept_keys import swept_keys
from hierpd.storage import safe_name

_FEW = 2
"""Of each kind of figure that does not itself answer a sweep's question, the most to draw by default."""
_COMPARED, _CURVES, _GRIDS = 40, 12, 4  # the most series that one figure of each kind has room for
_ALONG_LAMBDA = ("pair_precision", "pair_recall", "pair_f1", "coefficient_error")
GRID_CAPTION = f"{OVER_REPEATS} The cell with a solid outline is the best on validation data."


def sweep_gallery(series: Sequence[Series], race: Race | None, phases: Phases | None) -> list[Picture]:
    """By default a race gets its profiles, a sweep over keys their figures, and any other its errors."""
    profiles = list(profile_pictures(race, series)) if race else []
    diagrams = list(phase_pictures(phases)) if phases else []
    by_key = list(key_pictures(series, swept_keys(series)))
    answers = profiles or diagrams or by_key
    others = [picture for picture in diagrams + by_key if picture not in answers]
    rest = gallery(series, series)
    if answers:
        first_race = next((one for one in rest if profiles and one.name.startswith("convergence")), None)
        rest = [replace(picture, is_default=picture is first_race) for picture in rest]
    return numbered([*answers, *_on_request(others), *rest])


def gallery(fits: Sequence[Series], paths: Sequence[Series]) -> list[Picture]:
    """The figures of `fits` and of the λ `paths`. Those of single fits are default for one problem."""
    measured, solved = [one for one in paths if one.metrics], _one_per_problem(fits)
    models = [(one, model) for one in solved for model in coefficient_sets(one, one.featured.scored[0])]
    with_pairs = [(one, model) for one, model in models if one.model.has_pairs]
    of_methods = [_curves(measured), _comparisons([one for one in fits if one.metrics]), _grids(measured)]
    of_fits = [
        (graph_picture(_name("graph", one, fits), model) for one, model in models),
        (theta_picture(_name("theta", one, fits), [model]) for one, model in with_pairs),
        (picture for one in _one_per_problem(paths) for picture in _paths(one, paths)),
        _convergence(fits),
    ]
    shown = _first_few if len({one.problem for one in fits}) == 1 else _on_request
    kinds = [*map(_first_few, of_methods), *map(shown, of_fits)]
    return numbered([picture for kind in kinds for picture in kind])


def _on_request(pictures: Iterable[Picture]) -> list[Picture]:
    return [replace(picture, is_default=False) for picture in pictures]


def _first_few(pictures: Iterable[Picture]) -> list[Picture]:
    return [replace(picture, is_default=place < _FEW) for place, picture in enumerate(pictures)]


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
            shown = [*metrics[-2:], *(name for name in part[0].recovery_metrics if name in _ALONG_LAMBDA)]
            draw = partial(curves.error_curves, data, [("", part, metric) for metric in shown])
            caption = f"{data}: {', '.join(map(metric_name, shown))} against λ."
            if len(part[0].featured.records) > 1:
                caption += f" {curves.spread_caption(len(part))}"
            if any(one.has_two_weights for one in part):
                caption += " λ₂ is that of the method's best cell."
            yield Picture(_name("error", part[0], series, method=False), caption, draw)


def _comparisons(series: Sequence[Series]) -> Iterator[Picture]:
    decided = (one for one in series if one.method.best or len(one.points) == 1 or not one.has_scores)
    for (_, metric), group in group_by(
        decided, lambda s: (s.config["dataset"]["name"], s.metrics[-1])
    ).items():
        caption = f"The {metric_name(metric)} at each method's λ: mean, standard deviation and each repeat."
        for part in _in_parts(group, _COMPARED) if len(group) > 1 else []:
            yield Picture("comparison", caption, partial(curves.comparison, part, metric))


def _grids(series: Sequence[Series]) -> Iterator[Picture]:
    gridded = (one for one in series if one.has_two_weights and one.has_scores)
    for (data, _), group in group_by(gridded, lambda one: (one.data, tuple(one.metrics))).items():
        for part in _in_parts(group, _GRIDS):
            name, caption = _name("weights", part[0], series, method=False), f"{data} over (λ₁, λ₂)."
            caption = f"{caption} {GRID_CAPTION} {grids.edge_note(part)}".strip()
            yield Picture(name, caption, partial(grids.weight_grids, data, part))


def _paths(series: Series, among: Sequence[Series]) -> Iterator[Picture]:
    repeat = series.featured.scored[0].repeat
    records = [record for point in series.line for record in point.scored if record.repeat == repeat]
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
        if picture := convergence_picture(
            _name("convergence", rivals[0], series), rivals, rivals[0].featured
        ):
            yield picture


def _one_per_problem(series: Sequence[Series]) -> list[Series]:
    """A solver that solved it. A dense model is left out beside others: it has no structure to show."""
    solved = [one for one in series if one.has_scores and one.featured.scored]
    sparse = [one for one in solved if one.model.is_sparse] or solved
    rivals = group_by(sparse, lambda one: one.problem).values()
    return [min(group, key=lambda one: one.featured.scored[0].gap) for group in rivals]


def _in_parts(series: list[Series], size: int) -> list[list[Series]]:
    return [series[start : start + size] for start in range(0, len(series), size)]


def _name(family: str, series: Series, among: Sequence[Series], method: bool = True) -> str:
    """The family, and as much of the data set and the penalty as tells figures apart."""
    parts = [family, series.data] if len({one.data for one in among}) > 1 else [family]
    if method and len({one.problem[1:] for one in among}) > 1:
        parts.append(penalty_name(series.config))
    return "-".join(safe_name(part.replace("ℓ", "l").replace("∞", "inf")).lower() for part in parts)
