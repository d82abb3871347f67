"""The plots of gaps, amputations and fitted models."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skmice import Ampute, AregImputer, ChainedImputer, PoolingRegressor, plot
from skmice.datasets import load_nhanes
from skmice.pooling import pool_scalar
from tests.plot.drawn import BLUE, RED, lines, render, ticks
from tests.tables import mixed, normal, with_gaps


def test_the_pattern_grid_and_its_margins():
    ax = plot.pattern(load_nhanes())
    (grid,), (top, right) = ax.collections, ax.child_axes
    rows = ["".join(map(str, row)) for row in grid.get_array().tolist()]
    assert rows == ["1111", "1110", "1101", "1001", "1000"]
    assert [to_hex(grid.to_rgba(value)).upper() for value in (0, 1)] == [RED, BLUE]
    assert ax.yaxis_inverted()
    assert ticks(top.xaxis) == ["age", "hyp", "bmi", "chl"]
    assert (ticks(ax.yaxis), ticks(right.yaxis)) == (["13", "3", "1", "1", "7"], list("01123"))
    assert (ticks(ax.xaxis), "27 in all" in ax.get_xlabel()) == (["0", "8", "9", "10"], True)


def test_of_many_patterns_the_commonest_are_drawn_and_ties_favour_no_column():
    ax = plot.pattern(load_nhanes(), max_patterns=2)
    assert ticks(ax.yaxis) == ["13", "7"]
    assert "2 commonest of 5 patterns: 20 of 25 rows" in ax.get_xlabel()
    grid = plot.pattern(with_gaps(normal(500, 0, range(50)))).collections[0].get_array()
    assert grid[:, :10].mean() == pytest.approx(0.8, abs=0.1)


def test_flux_names_each_column_at_its_place():
    table = load_nhanes()
    seen = table.notna().to_numpy(dtype=int)
    influx = ((1 - seen).T @ seen).sum(axis=1) / seen.sum()
    outflux = (seen.T @ (1 - seen)).sum(axis=1) / (1 - seen).sum()
    places = {name.get_text(): name.xy for name in plot.flux(table).texts}
    assert_allclose([places[label] for label in table], np.column_stack([influx, outflux]))


@pytest.mark.slow
def test_crowded_flux_names_do_not_overlap_and_the_rest_are_counted():
    ax = plot.flux(with_gaps(normal(200, 0, [f"question {j}" for j in range(50)]), 0.4))
    render(ax.figure)
    frames = [Text.get_window_extent(name).shrunk(1, 0.8) for name in ax.texts]
    assert all(frame.count_overlaps(frames) == 1 for frame in frames)
    assert len(ax.lines[1].get_xdata()) == 50
    assert f"{50 - len(frames)} of 50 columns" in ax.get_xlabel()


@pytest.mark.parametrize("standardize", [True, False])
def test_amputation_boxes_split_the_candidates(standardize):
    table = mixed()[["x", "y"]]
    ampute = Ampute(random_state=0).fit(table)
    hit, own = ampute.transform(table).y.isna(), ampute.describe(table).pattern == 1
    (ax,) = plot.amputation_box(ampute, table, patterns=1, standardize=standardize).axes
    shown = (table - table.mean()) / table.std() if standardize else table
    parts = [shown[label][rows] for label in "xy" for rows in (own & ~hit, hit)]
    means = [line for line in ax.lines if line.get_marker() == "D"]
    assert_allclose([line.get_xdata()[0] for line in means], [part.mean() for part in parts])
    assert [line.get_markerfacecolor() for line in means] == [BLUE, RED] * 2
    margin = [[float(x) for x in words.get_text().split(", ")] for words in ax.texts[:4]]
    assert_allclose(margin, [[part.mean(), part.var()] for part in parts], rtol=0.05)
    assert ax.get_title() == f"pattern 1, losing y\n{len(parts[0])} intact, {hit.sum()} amputed"


def test_amputation_scores_follow_the_weighted_column():
    table = mixed()
    ampute = Ampute(patterns=["x"], weights={"y": 1}, random_state=0).fit(table)
    hit = ampute.transform(table).x.isna()
    numeric, levels = plot.amputation_scatter(ampute, table, ["y", "grade"]).axes
    for color, rows in (BLUE, ~hit), (RED, hit):
        x, score = lines(numeric, color)[0].get_data()
        assert_array_equal(x, table.y[rows])
        assert_allclose(score, (x - table.y.mean()) / table.y.std(), atol=1e-8)
        assert_array_equal(
            np.rint(lines(levels, color)[0].get_xdata()), table.grade.cat.codes[rows]
        )


def test_a_wide_amputation_says_what_it_leaves_out():
    table = normal(40, 0.5, [f"v{j}" for j in range(50)])
    ampute = Ampute(weights={"v0": 1, "v30": -5}, random_state=0).fit(table)
    figure = plot.amputation_scatter(ampute, table)
    assert [ax.get_xlabel() for ax in figure.axes].count("v30") == 6
    assert "6 of 50 patterns" in figure.get_supxlabel()
    assert "4 of 50 columns" in figure.get_supxlabel()


@pytest.mark.slow
def test_transformations_show_the_true_curves():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.uniform(-2, 2, 500), "g": rng.choice(["p", "q"], 500)})
    table["y"] = table.a**2 + 2 * (table.g == "q") + rng.normal(0, 0.1, 500)
    imputer = AregImputer(1, nk=6, burnin=0, random_state=0).fit(with_gaps(table, columns="y"))
    target, curve, levels = plot.transformations(imputer, "y").axes
    assert_allclose(*target.lines[0].get_data())
    x, y = curve.lines[0].get_data()
    assert_allclose(y, x**2 - np.mean(x**2), atol=0.15)
    assert ticks(levels.xaxis) == ["p", "q"]
    assert_allclose(levels.lines[0].get_ydata(), [-1, 1], atol=0.05)
    assert levels.get_ylim() == curve.get_ylim()


def pooled(variance=0.04):
    return pool_scalar([[1.0, -2.0]] * 3, [np.diag([0.25, variance])] * 3, terms=["a", "b"])


@pytest.mark.parametrize("exponentiate", [False, True])
def test_the_forest_holds_the_intervals(exponentiate):
    ax = plot.forest(pooled(), ["b", "a"], level=0.9, exponentiate=exponentiate)
    shown, z = np.exp if exponentiate else np.asarray, stats.norm.ppf([0.05, 0.95])
    null, points = ax.lines
    assert (ticks(ax.yaxis), ax.yaxis_inverted()) == (["b", "a"], True)
    assert_allclose(points.get_xdata(), shown([-2, 1]))
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, shown([-2 + 0.2 * z, 1 + 0.5 * z]), rtol=1e-3)
    assert (null.get_xdata()[0], ax.get_xscale() == "log") == (shown(0), exponentiate)
    assert exponentiate or ax.texts[0].get_text() == "-2 (-2.33 to -1.67)"


def test_an_endless_interval_runs_to_the_edges():
    ax = plot.forest(pooled(1e12), exponentiate=True)
    render(ax.figure)
    assert_allclose(ax.collections[0].get_segments()[1][:, 0], ax.get_xlim())
    assert ax.texts[1].get_text().endswith("(0 to inf)")


def test_the_forest_of_a_pooling_estimator():
    table = load_nhanes()
    model = PoolingRegressor(random_state=0).fit(table[["age", "bmi"]], table.chl)
    assert_allclose(plot.forest(model).lines[1].get_xdata(), [model.intercept_, *model.coef_])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: plot.flux(t), "both gaps and observed"),
        (lambda t: plot.pattern(t, max_patterns=0), "max_patterns must"),
        (lambda t: plot.pattern(t, ax=[1, 2]), "one Matplotlib Axes"),
        (lambda t: plot.amputation_box(Ampute(), t), "not fitted"),
        (lambda t: plot.amputation_box(t, t), "pass a fitted Ampute"),
        (lambda t: plot.amputation_box(Ampute().fit(t), t, patterns=3), "one of 0, 1, 2"),
        (lambda t: plot.amputation_box(Ampute().fit(t), t, patterns=[]), "one of 0, 1, 2"),
        (lambda t: plot.amputation_scatter(Ampute().fit(t), t, "xx"), "Did you mean 'x'"),
        (lambda t: plot.transformations(ChainedImputer(), "x"), "fitted AregImputer"),
        (lambda t: plot.transformations(AregImputer(1).fit(t), "xx"), "Did you mean 'x'"),
        (lambda t: plot.transformations(AregImputer(1).fit(t.assign(c=1)), "c"), "no additive"),
        (lambda t: plot.forest(t), "pass the result of pool"),
        (lambda _: plot.forest(pooled(), "aa"), "no term 'aa'. Did you mean 'a'"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(call, message, no_new_figure):
    with pytest.raises((ValueError, TypeError), match=message):
        call(normal(30))


def test_without_matplotlib_the_import_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "skmice.plot")
    with pytest.raises(ImportError, match=r"needs matplotlib.*\[plot\]"):
        importlib.import_module("skmice.plot")
