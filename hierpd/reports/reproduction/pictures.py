"""The paper's Figures 2 to 10, with its choices of data and λ. Its Figure 1 is a diagram."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hierpd.reports import gallery
from hierpd.reports.document import Picture
from hierpd.reports.figures import curves, grids
from hierpd.reports.names import solved_by
from hierpd.reports.reproduction import published
from hierpd.reports.reproduction.races import race_pictures
from hierpd.reports.reproduction.sweeps import Sweeps, at_weights
from hierpd.reports.series import group_by

_CURVES = [
    (6, "validation-synthetic", "table1", "validation_mse", "validation MSE under the inferred protocol"),
    (7, "test-hiv", "hiv", "test_mse", "test MSE on HIV, by which the paper picks λ"),
]
_HEAT_MAPS = {24: 8, 240: 9}
_PARKINSON_FIGURE = 10


def paper_pictures(sweeps: Sweeps) -> list[Picture]:
    """In the paper's order, and then those that it lacks."""
    pictures = [*race_pictures(sweeps), *_curves(sweeps), *_hiv_solutions(sweeps), *_parkinson(sweeps)]
    return sorted(pictures, key=lambda picture: not picture.name.startswith("figure"))


def _curves(sweeps: Sweeps) -> Iterator[Picture]:
    for number, name, sweep, metric, subject in _CURVES:
        series = [one for one in sweeps.select(sweep) if one.model.has_hierarchy]
        if panels := [(data, own, metric) for data, own in group_by(series, lambda one: one.data).items()]:
            caption = (
                f"Figure {number} of the paper: {subject}. {curves.spread_caption(len(panels[0][1]))} Solved "
                f"by {solved_by([fit for one in series for fit in one.records])}. Where two solve the same "
                "problem, one's hollow markers ring the other's."
            )
            draw = partial(curves.error_curves, f"Figure {number}: {subject}", panels)
            yield Picture(f"figure-{number:02}-{name}", caption, draw)


def _hiv_solutions(sweeps: Sweeps) -> Iterator[Picture]:
    for features, number in _HEAT_MAPS.items():
        models = []
        for method in ("Strong-PD-ℓ∞", "Strong-PD-ℓ1"):
            series, point = sweeps.hiv(features, method), sweeps.hiv_as_published(features, method)
            if series and point:
                models += gallery.coefficient_sets(series, point.records[0])
        if models:
            theta = gallery.theta_picture(
                f"figure-{number:02}-theta-hiv{features}",
                models,
                f"Figure {number}: Θ under strong hierarchy, in the first split",
            )
            yield replace(
                theta, caption=f"Figure {number} of the paper, from the first split: {theta.caption}"
            )
            graph = gallery.graph_picture(f"graph-hiv{features}", models[-1])
            yield replace(graph, caption=f"Not in the paper. {graph.caption}")


def _parkinson(sweeps: Sweeps) -> Iterator[Picture]:
    for split in ("rows", "subjects"):
        found = {name: sweeps.parkinson(split, name) for name in published.CLASSIFIERS}
        series = [replace(one, name=name) for name, one in found.items() if one and one.has_two_weights]
        if not series:
            continue
        printed = {one.name: at_weights(one, published.CLASSIFIERS[one.name]) for one in series}
        subject = f"accuracy in % on {series[0].data}"
        caption = (
            f"Figure {_PARKINSON_FIGURE} of the paper, which splits by rows: {subject}. "
            f"{gallery.GRID_CAPTION} The dashed one has the weights that the paper found best. Solved by "
            f"{solved_by([fit for one in series for fit in one.records])}. {grids.edge_note(series)}"
        )
        draw = partial(grids.weight_grids, f"Figure {_PARKINSON_FIGURE}: {subject}", series, printed)
        yield Picture(f"figure-{_PARKINSON_FIGURE}-parkinson-{split}", caption.strip(), draw)
