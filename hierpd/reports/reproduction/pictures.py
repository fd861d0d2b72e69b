"""The paper's six families of figures, with its choices of data and λ."""

from collections.abc import Iterator
from functools import partial

from hierpd.reports import gallery
from hierpd.reports.document import Picture
from hierpd.reports.figures import curves
from hierpd.reports.figures.convergence import convergence_picture
from hierpd.reports.reproduction import published
from hierpd.reports.reproduction.sweeps import Sweeps
from hierpd.reports.series import group_by

_BANDS = "Lines are means over repeats, and bands one standard deviation."


def paper_pictures(sweeps: Sweeps) -> list[Picture]:
    return [*_convergence(sweeps), *_curves(sweeps), *_hiv_solutions(sweeps), *_parkinson(sweeps)]


def _convergence(sweeps: Sweeps) -> Iterator[Picture]:
    for family, constraint in enumerate(("weak", "strong"), 1):
        for features in published.SYNTHETIC:
            if rivals := sweeps.select("convergence", features=features, constraint=constraint):
                name = f"{family}-convergence-{constraint}-dataset{features}"
                yield convergence_picture(name, rivals, rivals[0].points[0])


def _curves(sweeps: Sweeps) -> Iterator[Picture]:
    families = {
        "3-validation-synthetic": (
            "table1",
            "validation_mse",
            "Validation MSE against λ on the synthetic data.",
        ),
        "4-test-hiv": ("hiv", "test_mse", "Test MSE against λ on HIV. The paper picks λ on these curves."),
    }
    for name, (sweep, metric, caption) in families.items():
        by_data = group_by(sweeps.select(sweep, model="hierarchical"), lambda one: one.data)
        if panels := [(data, series, metric) for data, series in by_data.items()]:
            yield Picture(name, f"{caption} {_BANDS}", partial(curves.error_curves, "", panels))


def _hiv_solutions(sweeps: Sweeps) -> Iterator[Picture]:
    for features in published.HIV_BIN_SIZES:
        models = []
        for method in ("Strong-PD-ℓ∞", "Strong-PD-ℓ1"):
            series, point = sweeps.hiv(features, method), sweeps.hiv_as_published(features, method)
            if series and point:
                models += gallery.coefficient_sets(series, point.records[0])
        if models:
            yield gallery.theta_picture(f"5-theta-hiv{features}", models)
            yield gallery.graph_picture(f"5-graph-hiv{features}", models[-1])


def _parkinson(sweeps: Sweeps) -> Iterator[Picture]:
    for split in ("rows", "subjects"):
        if series := [one for one in sweeps.select("parkinson", split=split) if one.has_two_weights]:
            caption = f"Accuracy in %, {series[0].data}. The lasso has no hierarchy. {gallery.GRID_CAPTION}"
            yield Picture(
                f"6-parkinson-{split}", caption, partial(curves.weight_grids, series[0].data, series)
            )
