"""The figures of effects and their shapes in words, against statsmodels and against the truth."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.formula.api import ols

from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.effects.shapes import shape
from hierpd.analysis.effects.surface import Surface
from hierpd.estimators.saved import load_model


def surface_of(*names):
    return Effects(load_model("model.h5")).surfaces(*names)[0]


def test_lines_and_bands_are_those_of_least_squares(fit, figures, rng):
    """The noise has no smooth part, so no curve can enter by chance."""
    site = rng.choice(["_north", "south"], 300)
    table = pd.DataFrame({"site": site, "dose": rng.uniform(0, 3, 300) + 1.5 * (site == "south")})
    table["other"], table["y"] = rng.normal(size=(2, 300))
    noise = 0.2 * ols("y ~ site * other * (dose + I(dose**2) + I(dose**3)) + I(other**2)", table).fit().resid
    table["y"] = np.where(site == "south", table.dose, -table.dose) + table.other + noise
    fit(table, "--lambda", 100)
    peer, surface = ols("y ~ site * dose + other", table), surface_of("dose", "site")
    rows = pd.DataFrame({"site": "south", "dose": surface.points[0], "other": table.other.mean()})
    classical, robust = (
        peer.fit(cov_type=kind, use_t=True).get_prediction(rows) for kind in ("nonrobust", "HC2")
    )
    line = surface.line(surface.at(1, "south"))
    assert_allclose(line.value, classical.predicted_mean)
    high = np.maximum(classical.conf_int()[:, 1], robust.conf_int()[:, 1])
    assert_allclose(line.margin, high - line.value, rtol=1e-3)

    figure = figures()["interaction-site-dose"]()
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == [
        "site = _north",
        "site = south",
    ]
    for name, drawn in zip(["_north", "south"], figure.axes[0].lines, strict=True):
        own = table.dose[table.site == name]
        assert drawn.get_xdata()[[0, -1]] == pytest.approx([own.min(), own.max()], abs=0.2)


def test_bands_allow_for_groups(fit, rng):
    group = np.arange(400) // 10
    table = pd.DataFrame({"g": group, "arm": np.where(group % 2, "a", "b")})
    table["y"] = 2 * (table.arm == "b") + rng.normal(size=40)[group] + rng.normal(0, 0.3, 400)
    fit(table, "--group", "g", "--lambda", 1)
    peer = ols("y ~ arm", table).fit(cov_type="cluster", cov_kwds={"groups": group}, use_t=True)
    change = surface_of("arm").estimates(np.array([-1, 1]), np.ones(1))
    assert_allclose([*change.low, *change.high], peer.conf_int().loc["arm[T.b]"], rtol=0.01)


def test_hazard_ratios_are_coxs(fit, rng):
    table = pd.DataFrame({"arm": rng.integers(0, 2, 200), "died": rng.random(200) < 0.8})
    fit(table.assign(y=(times := rng.exponential(np.exp(-table.arm)))), "--event", "died", "--lambda", 0.1)
    peer = PHReg(times, table[["arm"]], table.died).fit()
    change = surface_of("arm").estimates(np.array([-1, 1]), np.ones(1))
    assert_allclose(change.value, peer.params, rtol=1e-4)
    assert_allclose(change.margin, 1.96 * peer.bse, rtol=0.1)


def test_the_dots_of_a_designed_experiment_are_its_cell_means(fit, rng):
    table = pd.DataFrame({"supp": np.repeat(["a", "b"], 30), "dose": np.tile([0.5, 1, 2], 20)})
    table["y"] = 3 * table.dose * (table.supp == "b") + rng.normal(size=60)
    fit(table, "--lambda", 1)
    dots = {
        (dot.line, dot.place): dot.score for dot in surface_of("dose", "supp").means if dot.along == "dose"
    }
    assert dots == pytest.approx(table.groupby(["supp", "dose"]).y.mean().to_dict())


def test_a_curved_pair_is_drawn_and_put_in_words(fit, listed, figures, rng):
    hour, is_workday = np.tile(np.arange(24), 60), rng.random(1440) < 0.6

    def rate(hour, is_workday):
        peaks = np.exp(-(((hour - 8) / 2) ** 2)) + np.exp(-(((hour - 17) / 2) ** 2))
        return 20 + 100 * np.where(is_workday, peaks, np.exp(-(((hour - 13) / 4) ** 2)))

    columns = {"workday": is_workday * 1, "hour": hour, "y": rng.poisson(rate(hour, is_workday))}
    fit(columns, "--task", "counts", "--lambda", 0.01)
    shapes = {row["within"]: row["shape"] for row in listed("curves")}
    assert shapes["workday=0"].count("peak") == 1
    assert "peak near 13" in shapes["workday=0"]
    assert shapes["workday=1"].count("peak") == 2
    assert all(words in shapes["workday=1"] for words in ("peak near 8", "peak near 17"))
    (varying,) = listed("ranges")
    assert (varying["column"], varying["lowest at"]) in [("workday", "hour=12"), ("workday", "hour=13")]
    for day, line in enumerate(figures()["interaction-workday-hour"]().axes[0].lines):
        assert_allclose(line.get_ydata(), rate(np.arange(24), day), rtol=0.15)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda x: -x, "falls"),
        (lambda x: x * (30 - x), "rises, steeply at first"),
        (lambda x: -x * (10 + x), "falls, slowly at first"),
        (lambda x: 0 * x, "no clear change"),
        (lambda x: x + 0.6 * np.sin(3 * x), "rises"),
        (lambda x: -((x - 4) ** 2), "rises to a peak near 4, then falls"),
        (lambda x: np.minimum(x, 5), "rises, then levels off near 4.5"),
        (lambda x: np.maximum(x, 5), "is level up to 5.5, then rises"),
        (lambda x: np.sin(np.pi * x / 4), "rises to a peak near 2, falls to a low near 6, then rises"),
    ],
)
def test_shapes(curve, words):
    x = np.linspace(0, 10, 21)
    surface = Surface.of_scores(["x", None], 0, [list(x), [None]], curve(x)[:, None])
    assert shape(surface, np.ones(1), np.ones(21, bool), "{:g}".format) == words


def test_any_pair_or_column_can_be_asked_for(cli, fit, figures, rng):
    table = pd.DataFrame(rng.normal(size=(200, 3)), columns=["a", "b", "t:0"])
    fit(table.assign(y=table.a + rng.normal(size=200)), "--lambda", 20)
    (draw,) = figures(pairs=["t:0:B"]).values()
    lines, contours, _ = (figure := draw()).axes
    assert (lines.get_xlabel(), contours.get_xlabel(), contours.get_ylabel()) == ("t:0", "t:0", "b")
    assert "not confirmed" in figure.texts[-1].get_text()
    assert "unshrunk" in figure.texts[-1].get_text()
    assert cli("plot", "model.h5", "--effect", "B", "--out", "out", "--format", "svg").status == 0
    assert [file.name for file in Path("out").glob("*.svg")] == ["effect-b.svg"]
    assert "Did you mean" in cli("plot", "model.h5", "--effect", "t:00").err


def test_without_an_unshrunk_fit_the_models_predictions_are_drawn(cli, fit, figures, rng):
    """The two columns add up to a constant, so no fit without a penalty can tell their effects apart."""
    a = rng.integers(0, 10, 100)
    fit({"a": a, "b": 10 - a, "y": a + rng.normal(size=100)}, "--lambda", 5, "--no-squares", tested=False)
    figure = figures(effects=["a"])["effect-a"]()
    assert "no band" in " ".join(figure.texts[-1].get_text().split())
    x, drawn = figure.axes[0].lines[0].get_data()
    pd.DataFrame({"a": x, "b": 10 - a.mean()}).to_csv("new.csv", index=False)
    assert_allclose(drawn, pd.read_csv(io.StringIO(cli("predict", "model.h5", "new.csv").out)).prediction)


def test_an_average_effect_is_not_read_off_a_surface_where_there_are_no_rows(fit, found, rng):
    """The floor bends the effects of two columns that go together. More income never raises y."""
    limit = rng.gamma(4, size=400)
    income = limit + rng.normal(0, 0.8, 400)
    y = np.maximum(3 * limit - income - 5 + rng.normal(0, 0.05, 400), 0)
    fit({"income": income, "limit": limit, "y": y}, "--lambda", 1)
    assert -1.1 < found("main-effects")["income"]["change in y"] < -0.5


def test_a_class_between_two_others_is_drawn_with_its_hump(fit, figures, rng):
    x = rng.uniform(-2, 2, 600)
    scores = np.column_stack([-2 * x, np.ones(600), 2 * x])
    fit(
        {"x": x, "y": np.array(list("abc"))[(scores + rng.gumbel(size=(600, 3))).argmax(axis=1)]},
        "--lambda",
        0.01,
    )
    at, drawn = figures()["effect-x"]().axes[1].lines[0].get_data()
    assert_allclose(drawn, np.e / (np.e + 2 * np.cosh(2 * at)), atol=0.12)


def test_a_hazard_ratio_without_bounds_can_be_drawn(fit, figures, rng):
    x = rng.normal(size=150)
    fit({"x": x, "died": rng.random(150) < 0.8, "y": np.exp(-x)}, "--event", "died", "--lambda", 0.1)
    low, high = figures()["effect-x"]().axes[0].get_ylim()
    assert 0 < low < 1e-3 < 1e3 < high < np.inf
