from pathlib import Path

import numpy as np
import pytest

from hierpd.experiments.results import load_results
from hierpd.problem.terms import MAIN, Terms
from hierpd.reports.figures import canvas, coefficients, curves
from hierpd.reports.figures.looks import looks
from hierpd.reports.reading import read_document
from hierpd.reports.series import series_of

THETA = Terms(
    np.zeros(4, int), np.array([0, 0, 0, 2]), np.array([MAIN, 1, 2, 0]), np.array([9.0, -3, 1, 0.5])
)
MODEL = coefficients.Coefficients("title", THETA, ["a", "b", "c", "unused"])


def swept(cli, text):
    Path("mine.yaml").write_text("dataset: {features: 5, mains: 3, samples: 40}\n" + text)
    assert cli("sweep", "mine.yaml").status == 0
    return load_results()


def drawn(name):
    return next(picture for picture in read_document(None, False)[0].pictures if picture.name == name).draw()


def test_the_heat_map_has_each_entry_in_place_and_each_row_norm():
    heat, largest, total, _ = coefficients.heat_maps([MODEL]).axes
    (squares,) = heat.collections
    centres = [tuple(path.vertices[:4].mean(axis=0)) for path in squares.get_paths()]
    assert dict(zip(centres, squares.get_array(), strict=True)) == {(1, 0): -3, (2, 0): 1, (0, 2): 0.5}
    for ax, expected in [(largest, {0: 3, 2: 0.5}), (total, {0: 4, 2: 0.5})]:
        assert {end[1]: end[0] for _, end in ax.collections[0].get_segments()} == expected


def test_the_graph_has_each_pair_once_with_its_whole_coefficient():
    (ax,) = coefficients.interaction_graph(MODEL).axes
    assert [text.get_text() for text in ax.texts] == ["a", "b", "c"]
    assert [edge.get_linewidth() for edge in ax.patches] == pytest.approx([4.5, 0.5 + 4 * 1.5 / 3])


def test_a_path_is_zero_before_its_term_enters():
    figure = coefficients.coefficient_paths("", [2, 1], [THETA.select(np.s_[:1]), THETA], MODEL.features, 1)
    pairs = figure.axes[1]
    assert [text.get_text() for text in pairs.get_legend().get_texts()] == ["a:b", "a:c"]
    assert [list(line.get_ydata()) for line in pairs.lines[:2]] == [[0, -3], [0, 1.5]]


def test_curves_show_the_mean_and_one_standard_deviation(cli):
    cells = swept(cli, "repeats: 3\nsweep: {lambda: [1, 4, 16]}").frame().groupby("lambda").test_mse
    ax = drawn("error").axes[1]
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "test MSE")
    assert dict(ax.lines[0].get_xydata()) == pytest.approx(cells.mean().to_dict())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        (cells.mean() + cells.std()).max()
    )


def test_the_grid_has_lambda_across_and_lambda2_up(cli):
    results = swept(cli, "sweep: {lambda: [1, 4, 16], lambda2: [3, 30]}")
    expected = results.frame().pivot_table("train_mse", "lambda2", "lambda")
    mesh = curves.weight_grids("", series_of(results.records)).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array(), expected)


def test_convergence_shows_each_solver_against_the_converged_limit(cli):
    text = "lambda: 2\nmode: paper\ntol: 0\nmax_iter: 300\nsweep: {solver: [pd, fista]}"
    pd, _ = swept(cli, text).records
    (optimum,) = swept(cli, "tol: 1e-10\nsweep: {lambda: [2]}").records
    swept(cli, text)
    excess, _, symmetry, timed, *_ = drawn("convergence").axes
    assert [line.get_label() for line in excess.lines] == [
        f"Strong-{s}-ℓ1, as printed" for s in ("PD", "FISTA")
    ]
    assert excess.lines[0].get_xydata()[-1] == pytest.approx([300, pd.objective / optimum.objective - 1])
    assert timed.lines[0].get_xdata()[-1] == pd.seconds
    assert symmetry.get_ylim()[0] < 0 == symmetry.lines[0].get_ydata().max()


def test_with_several_minimisers_distance_is_in_fitted_values(cli, real_data):
    cli("run", "hiv")
    distance = drawn("convergence").axes[1]
    assert distance.get_ylabel() == "distance in fitted values"
    assert distance.lines[0].get_ydata()[-1] < 1e-2


def test_each_method_has_a_name_and_a_look_of_its_own_that_it_keeps(cli):
    grids = "[{constraint: [weak, strong], solver: [pd, fista]}, {solver: admm, rho: [1, 2]}]"
    series = series_of(swept(cli, f"lambda: 2\nsweep: {grids}").records)
    styles = looks(series)
    assert list(styles)[-2:] == ["Strong-ADMM-ℓ1 (rho: 1.0)", "Strong-ADMM-ℓ1 (rho: 2.0)"]
    assert len({(style["color"], style["marker"]) for style in styles.values()}) == 6
    assert looks(series[2:3]).items() <= styles.items()


def test_pdf_is_repeatable_and_has_no_type_3_font():
    first, second = (canvas.render(lambda: coefficients.interaction_graph(MODEL), "pdf") for _ in range(2))
    assert first == second
    assert b"/Type3" not in first
