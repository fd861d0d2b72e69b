from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from hierpd.experiments.results.results_file import load_results
from hierpd.messages.display import metric_name
from hierpd.options.traits import SOLVERS
from hierpd.problem.terms import MAIN, Terms
from hierpd.reports.figures import canvas, coefficients, graph, grids, heat_map
from hierpd.reports.looks import NEGATIVE, look
from hierpd.reports.reading import read_document
from hierpd.reports.series import series_of
from tests.reports.helpers import drawn

THETA = Terms(
    np.zeros(4, int), np.array([0, 0, 0, 2]), np.array([MAIN, 1, 2, 0]), np.array([9.0, -3, 1, 0.5])
)
MODEL = coefficients.Coefficients("title", THETA, ["a", "b", "c", "unused"])


def swept(cli, text):
    Path("mine.yaml").write_text("dataset: {features: 5, mains: 3, samples: 40}\n" + text)
    assert cli("sweep", "mine.yaml").status == 0
    return load_results()


def test_the_heat_map_has_each_entry_in_place_and_each_row_norm():
    heat, largest, total, _ = heat_map.heat_maps([MODEL]).axes
    (squares,) = heat.collections
    centres = [tuple(path.vertices[:4].mean(axis=0)) for path in squares.get_paths()]
    assert dict(zip(centres, squares.get_array(), strict=True)) == {(1, 0): -3, (2, 0): 1, (0, 2): 0.5}
    for ax, expected in [(largest, {0: 3, 2: 0.5}), (total, {0: 4, 2: 0.5})]:
        assert {end[1]: end[0] for _, end in ax.collections[0].get_segments()} == expected


def test_the_graph_has_each_pair_once_with_its_whole_coefficient():
    (ax,) = graph.interaction_graph(MODEL).axes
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
    mesh = grids.weight_grids("", series_of(results.records)).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array(), expected)


def test_convergence_shows_each_solver_against_the_converged_limit(cli):
    text = "lambda: 2\nmode: paper\ntol: 0\nmax_iter: 300\nsweep: {solver: [pd, fista]}"
    pd, _ = swept(cli, text).records
    (optimum,) = swept(cli, "tol: 1e-10\nsweep: {lambda: [2]}").records
    swept(cli, text)
    excess, _, symmetry, timed, *_ = drawn("convergence").axes
    assert [line.get_label() for line in excess.lines] == [
        f"{s}, as printed: all terms, printed β" for s in ("PD", "FISTA")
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
    axes = "[{constraint: [weak, strong], solver: [pd, fista]}, {solver: admm, rho: [1, 2]}]"
    series = series_of(swept(cli, f"lambda: 2\nmode: paper\ntol: 0\nmax_iter: 1\nsweep: {axes}").records)
    styles = {one.name: one.look for one in series}
    assert list(styles)[-2:] == [f"Strong-ADMM-ℓ1, as printed (rho: {rho})" for rho in (1.0, 2.0)]
    assert len({(style["color"], style["marker"]) for style in styles.values()}) == 6
    assert series_of(series[2].records)[0].look == series[2].look


def test_a_footnote_hangs_below_the_legend_and_that_below_the_axes():
    figure, boxes = graph.interaction_graph(MODEL), []

    def measure(event):
        parts = figure.axes[0], figure.legends[0], figure.texts[-1]
        boxes[:] = [part.get_tightbbox(event.renderer).frozen() for part in parts]

    figure.canvas.mpl_connect("draw_event", measure)
    canvas.render(lambda: figure, "png")
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    assert len(boxes) == 3


def test_pdf_is_repeatable_and_has_no_type_3_font():
    first, second = (canvas.render(lambda: graph.interaction_graph(MODEL), "pdf") for _ in range(2))
    assert first == second
    assert b"/Type3" not in first


def terms_of(*entries):
    first, second, value = map(np.array, zip(*entries, strict=True))
    return Terms(np.zeros(len(value), int), first, second, value.astype(float))


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def test_the_square_of_a_binary_feature_is_part_of_its_main_effect():
    terms = terms_of((0, MAIN, 1), (0, 0, -3), (1, 1, 2), (0, 1, 1))
    figure = graph.interaction_graph(coefficients.Coefficients("", terms, ["flag", "dose"], binary=["flag"]))
    (ax,) = figure.axes
    loops = [
        edge for edge in ax.patches if (edge.get_path().vertices[0] == edge.get_path().vertices[-1]).all()
    ]
    assert (len(ax.patches), len(loops)) == (2, 1)
    assert ax.lines[0].get_markerfacecolor() == NEGATIVE
    assert "Lines: 1 interaction." in words(figure)


def test_the_graph_shows_a_column_once_whatever_its_levels():
    terms = terms_of((1, 0, 1), (0, 2, -4), (3, 0, 2), (2, MAIN, 1), (0, 4, 2))
    features, columns = ["dose", "site=a", "site=b", "site=c", "age"], ["dose", "site", "site", "site", "age"]
    (ax,) = graph.interaction_graph(coefficients.Coefficients("", terms, features, columns)).axes
    assert [text.get_text() for text in ax.texts] == ["dose", "site", "age"]
    assert [edge.get_linewidth() for edge in ax.patches] == [4.5, 2.5]


def test_a_large_heat_map_keeps_the_features_that_matter_in_cells_of_their_own():
    terms = terms_of((180, 181, 2), (181, 180, 2), (7, 181, -1))
    heat = heat_map.heat_maps([coefficients.Coefficients("", terms, [f"P{i}" for i in range(240)])]).axes[0]
    assert [label.get_text() for label in heat.get_xticklabels()] == ["P7", "P180", "P181"]
    boxes = {path.get_extents().bounds for path in heat.collections[0].get_paths()}
    assert boxes == {(1.5, 0.5, 1, 1), (0.5, 1.5, 1, 1), (1.5, -0.5, 1, 1)}


def test_a_best_cell_on_the_edge_of_its_grid_is_flagged(cli):
    (inside,) = series_of(swept(cli, "sweep: {lambda: [1e-3, 1, 1e3]}").records)
    assert inside.edges_at(inside.method.best) == ""
    swept(cli, "sweep: {lambda: [100, 400], lambda2: [300, 900]}")
    text = words(drawn("weights"))
    assert "best on validation data" in text
    assert "at the smallest λ₁ and smallest λ₂" in text


def test_gradients_are_an_axis_and_count_the_inner_steps(cli):
    (admm,) = swept(cli, "lambda: 2\nmode: paper\ntol: 0\nmax_iter: 5\nsweep: {solver: [admm]}").records
    ends = {ax.get_xlabel(): ax.lines[0].get_xdata()[-1] for ax in drawn("convergence").axes}
    assert ends == {"iteration": 5, "gradients": admm.inner_iterations, "solver time (s)": admm.seconds}


def test_legends_and_tables_say_who_was_helped_and_who_started_warm(cli):
    swept(cli, "solver: pd\ntol: 1e-10\nsweep: {lambda: [1e3, 1], finish: [true, false]}")
    assert [line.get_label() for line in drawn("convergence").axes[0].lines] == [
        "PD, tuned: working sets, acceleration, finishing step, warm starts",
        "PD, tuned (finish: False): working sets, acceleration, warm starts",
    ]
    document = read_document()[0]
    helped, alone = (row["solved by"] for row in document.tables[1].rows)
    assert (helped.endswith("with finishing step"), alone) == (True, "PD alone")
    assert "finishing step helped" in document.summary[-1]


def test_each_metric_is_drawn_against_a_swept_key_at_the_validated_lambda(cli):
    text = "repeats: 2\nsweep: {dataset.noise_variance: [9, 1], r: [1, inf], lambda: [1, 30], seed: [3]}"
    cells = swept(cli, text).frame().query("r == 1")
    means = cells.groupby(["dataset.noise_variance", "lambda"]).mean(numeric_only=True)
    chosen = means.loc[means.validation_mse.groupby(level=0).idxmin()]
    assert [p.name for p in read_document()[0].pictures if "by-" in p.name] == ["by-noise_variance"]
    panels = {ax.get_ylabel(): ax for ax in drawn("by-noise_variance").axes}
    for metric in ("test_mse", "pair_recall", "coefficient_error"):
        ax = panels[metric_name(metric)]
        assert (ax.get_xlabel(), len(ax.lines)) == ("dataset.noise_variance", 2)
        np.testing.assert_allclose(ax.lines[0].get_xydata(), np.column_stack([[1, 9], chosen[metric]]))


def test_a_solver_that_is_not_loaded_has_its_name_and_a_colour_of_its_own(cli):
    (ours,) = swept(cli, "solver: pd\nfinish: false\nsweep: {lambda: [2]}").records
    guest = replace(ours, config=ours.config | {"solver": "pd3o", "plugin": "1f"}, solver_used="pd3o")
    assert [one.name for one in series_of([ours, guest])] == ["Strong-PD-ℓ1", "Strong-pd3o-ℓ1"]
    assert look(guest.config)["color"] not in {
        look(ours.config | {"solver": name})["color"] for name in SOLVERS
    }
