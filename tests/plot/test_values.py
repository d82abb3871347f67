"""The plots of observed and imputed values show the numbers that are in the tables."""

import functools

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skmice import ChainedImputer, Imputations, plot
from tests.plot.drawn import BLUE, RED, lines, render, texts, ticks
from tests.tables import CONTAINERS, mixed, normal, with_gaps

TABLE = with_gaps(mixed(), columns=["y", "count", "grade", "colour"])
GAPS = TABLE.y.isna()
COMPARISONS = [plot.density, plot.box, plot.strip, plot.distribution]


def fit(table, **settings):
    return ChainedImputer(**{"m": 3, "max_iter": 3, "random_state": 0, **settings}).fit(table)


@functools.cache
def imputer():
    return fit(TABLE)


def fills(label="y"):
    return [done[label][TABLE[label].isna()] for done in imputer().imputations_]


def given(table, *completed):
    parts = [part.assign(**{".imp": i}) for i, part in enumerate([table, *completed])]
    return Imputations.from_long(pd.concat(parts, ignore_index=True), id=None)


def test_densities_are_gaussian_with_silvermans_bandwidth():
    (ax,) = plot.density(imputer(), "y").axes
    (blue,), red = lines(ax, BLUE), lines(ax, RED)
    for line, values in zip([blue, *red], [TABLE.y.dropna(), *fills()], strict=True):
        spread = min(values.std(), stats.iqr(values) / 1.34)
        exact = stats.gaussian_kde(values, 0.9 * spread * len(values) ** -0.2 / values.std())
        assert_allclose(line.get_ydata(), exact(line.get_xdata()), atol=0.002)
    assert blue.get_linewidth() == 2.5 * red[0].get_linewidth()


@pytest.mark.slow
def test_a_density_survives_an_outlier_and_rounding():
    x = np.random.default_rng(0).normal(size=50_000)
    table = pd.DataFrame({"far": np.append(x[1:], 1000), "round": np.rint(3 * x)})
    far, rounded = plot.density(given(table, table), ["far", "round"]).axes
    assert far.lines[0].get_ydata().max() == pytest.approx(stats.norm.pdf(0), abs=0.02)
    at, density = rounded.lines[0].get_data()
    assert_allclose(density, stats.norm.pdf(at, scale=3), atol=0.01)


def test_values_too_few_or_alike_for_a_density_are_ticks():
    table = pd.DataFrame({"few": [1, 2, 3, 4, 5, np.nan], "flat": [7, 7, 7, *[np.nan] * 3]})
    few, flat = render(plot.density(given(table, table.fillna({"few": 9, "flat": 7})))).axes
    assert [line.get_xdata().tolist() for line in lines(few, RED)] == [[9]]
    assert [line.get_xdata().tolist() for line in flat.lines] == [[7], [7]]


def test_boxes_hold_the_quartiles_of_the_observed_and_the_imputed_values():
    (ax,) = plot.box(imputer(), "y").axes
    boxes = [line for line in ax.lines if len(line.get_xdata()) == 5 and line.get_marker() != "o"]
    for at, (box, values) in enumerate(zip(boxes, [TABLE.y.dropna(), *fills()], strict=True)):
        assert_allclose(np.unique(box.get_ydata()), values.quantile([0.25, 0.75]))
        assert np.unique(box.get_xdata()).mean() == pytest.approx(at)
        assert box.get_color() == (RED if at else BLUE)


def test_strips_hold_every_value():
    (ax,) = plot.strip(imputer(), "y").axes
    for at, line in enumerate(lines(ax, BLUE)):
        assert_array_equal(line.get_ydata(), TABLE.y.dropna())
        assert (np.rint(line.get_xdata()) == at).all()
    for at, (line, values) in enumerate(zip(lines(ax, RED), fills(), strict=True), 1):
        assert_array_equal(line.get_ydata(), values)
        assert (np.rint(line.get_xdata()) == at).all()


def test_distribution_functions_and_histograms_pool_the_streams():
    samples = TABLE.y.dropna(), pd.concat(fills())
    (ax,) = plot.distribution(imputer(), "y").axes
    (binned,) = plot.distribution(imputer(), "y", bins=6).axes
    for color, bars, values in zip((BLUE, RED), binned.patches, samples, strict=True):
        x, y = lines(ax, color)[0].get_data()
        assert_allclose(y, [0, *stats.ecdf(values).cdf.evaluate(x[1:])])
        assert set(x) == set(values)
        shares, edges, _ = bars.get_data()
        assert_allclose(edges, np.linspace(TABLE.y.min(), TABLE.y.max(), 7))
        assert_allclose(shares, np.histogram(values, edges)[0] / len(values))


@pytest.mark.parametrize("draw", COMPARISONS)
def test_categories_get_proportions_in_their_own_order(draw):
    (ax,) = draw(imputer(), "grade").axes
    assert ticks(ax.yaxis) == ["low", "mid", "high"]
    shown = [[bar.get_width() for bar in ax.patches], *(line.get_xdata() for line in ax.lines)]
    for shares, values in zip(shown, [TABLE.grade, *fills("grade")], strict=True):
        assert_allclose(shares, values.value_counts(normalize=True, sort=False))


def test_of_many_levels_the_common_ones_keep_a_bar_even_if_only_imputed():
    table = pd.DataFrame({"k": [*(f"level {i}" for i in range(40)), *["level 7"] * 60, None]})
    (ax,) = plot.density(given(table, table.fillna("new"))).axes
    bars = dict(zip(ticks(ax.yaxis), (bar.get_width() for bar in ax.patches), strict=True))
    assert (len(bars), bars["level 7"], bars["new"], bars["(30 others)"]) == (12, 0.61, 0, 0.3)


def test_coded_columns_are_categories():
    table = with_gaps(normal(60).assign(code=np.arange(60) % 3 * 10))
    (ax,) = plot.density(fit(table, categorical_features=["code"]), "code").axes
    assert [float(name) for name in ticks(ax.yaxis)] == [0, 10, 20]


def test_rows_by_and_highlight_select_the_points():
    done, keep = imputer().imputations_[1], TABLE.x > -1
    figure = plot.strip(imputer(), "y", rows=lambda table: table.x > -1, by="grade")
    for ax, level in zip(figure.axes, ["low", "mid", "high"], strict=True):
        assert ax.get_title() == f"y\ngrade = {level}"
        assert ax.get_ylim() == figure.axes[0].get_ylim()
        observed = TABLE.y[keep & ~GAPS & (TABLE.grade == level)]
        assert_array_equal(lines(ax, BLUE)[0].get_ydata(), observed)
        imputed = done.y[keep & GAPS & (done.grade == level)]
        assert_array_equal(lines(ax, RED)[1].get_ydata(), imputed)
    either = GAPS | TABLE.grade.isna()
    for highlight in ["y", "grade"], lambda where: where.y | where.grade:
        (ax,) = plot.strip(imputer(), "x", highlight=highlight).axes
        assert_array_equal(lines(ax, RED)[0].get_ydata(), TABLE.x[either])
        assert_array_equal(lines(ax, BLUE)[0].get_ydata(), TABLE.x[~either])


def test_a_numeric_condition_is_cut_at_its_quartiles():
    axes = plot.strip(imputer(), "y", by="x").axes
    for ax, (_, part) in zip(axes, TABLE.groupby(pd.qcut(TABLE.x, 4, False)), strict=True):
        assert_array_equal(ax.lines[0].get_ydata(), part.y.dropna())


@pytest.mark.slow
@pytest.mark.parametrize("draw", COMPARISONS)
def test_groups_without_rows_leave_empty_panels(draw):
    table = pd.DataFrame({"a": list("ppqq"), "b": list("rrss"), "y": [1, 2, 3, np.nan]})
    axes = render(draw(given(table, table.fillna(5)), by=["a", "b"])).axes
    assert [any(len(x.get_xdata()) for x in ax.lines) for ax in axes] == [True, False, False, True]


def test_scatter_is_red_where_the_vertical_column_was_imputed():
    tables = [done[["count", "y"]].astype(float) for done in imputer().imputations_]
    blue, red = plot.scatter(imputer(), "count", "y").axes[0].lines
    assert_array_equal(blue.get_xydata(), tables[0][~GAPS])
    assert_array_equal(red.get_xydata(), pd.concat([done[GAPS] for done in tables]))
    assert (blue.get_color(), red.get_color()) == (BLUE, RED)
    axes = plot.scatter(imputer(), "count", "y", separate=True).axes
    for ax, done in zip(axes, tables, strict=True):
        assert_array_equal(ax.lines[0].get_xydata(), done[~GAPS])
        assert_array_equal(ax.lines[1].get_xydata(), done[GAPS])


def test_traces_end_at_the_statistics_of_the_imputed_cells():
    mean, sd = plot.trace(imputer(), "y").axes
    assert [line.get_xdata().tolist() for line in mean.lines] == [[1, 2, 3]] * 3
    assert_allclose([line.get_ydata()[-1] for line in mean.lines], [x.mean() for x in fills()])
    assert_allclose([line.get_ydata()[-1] for line in sd.lines], [x.std() for x in fills()])


def test_cells_are_followed_across_the_imputations():
    (ax,) = plot.cells(imputer(), "y", max_cells=4).axes
    assert_array_equal([line.get_ydata() for line in ax.lines], np.transpose(fills())[:4])


def test_large_samples_are_thinned_but_keep_their_extremes():
    full = normal(20_000, 0.5, "xy")
    run = given(with_gaps(full, columns="y"), full)
    for figure in plot.strip(run), plot.scatter(run, "x", "y"):
        shown = [line.get_ydata() for line in figure.axes[0].lines]
        assert all(900 < len(values) <= 1000 for values in shown)
        assert {full.y.min(), full.y.max()} <= set(np.concatenate(shown))
        assert "At most 1,000 points" in figure.get_supxlabel()


def test_times_are_shown_as_times():
    days = np.arange(40.0)
    when = pd.Timestamp("2020-03-01", tz="UTC") + pd.to_timedelta(days, "D")
    table = with_gaps(pd.DataFrame({"when": when, "wait": pd.to_timedelta(days % 9, "h")}))
    fitted = fit(table)
    dates, waits = render(plot.strip(fitted)).axes
    assert_allclose(dates.lines[0].get_ydata(), mdates.date2num(table.when.dropna().tolist()))
    assert "Apr" in ticks(dates.yaxis)
    assert (waits.get_title(), waits.lines[0].get_ydata().max()) == ("wait (hours)", 8)
    last = plot.trace(fitted, "when").axes[0].lines[0].get_ydata()[-1]
    expected = fitted.imputations_[0].when[table.when.isna()].mean()
    assert last == pytest.approx(mdates.date2num(expected), abs=1e-6)


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_can_be_plotted(container):
    numeric, category = plot.strip(fit(CONTAINERS[container](TABLE[["y", "colour"]]), m=1)).axes
    assert_array_equal(numeric.lines[0].get_ydata(), TABLE.y.dropna())
    assert ticks(category.yaxis) == ["blue", "green", "red"]


@pytest.mark.slow
def test_labels_are_text_and_long_ones_stay_distinct():
    labels = ["$a_$ or $b^$", ("t", 1), *(f"{'very long ' * 20}{i}" for i in (1, 2))]
    table = with_gaps(normal(40, 0.5, "abcd")).set_axis(
        pd.Index(labels, tupleize_cols=False), axis=1
    )
    fitted = fit(table)
    titles = [ax.get_title() for ax in render(plot.density(fitted)).axes]
    assert titles[:2] == [r"\$a_\$ or \$b^\$", "('t', 1)"]
    assert [title[-1] for title in titles[2:]] == ["1", "2"]
    assert max(len(line) for title in titles for line in title.splitlines()) <= 32
    for drawn in plot.scatter(fitted, ("t", 1), labels[0]), plot.pattern(table), plot.flux(table):
        assert any(r"\$a_\$" in words for words in texts(render(drawn.figure)))


@pytest.mark.slow
def test_fifty_panels_do_not_overlap():
    full = normal(30, 0.5, [f"{'a long question ' * 5}{j}" for j in range(50)])
    figure = render(plot.distribution(given(with_gaps(full, 0.4), full)))
    frames = [ax.title.get_window_extent() for ax in figure.axes]
    assert len(frames) == 50
    assert all(frame.count_overlaps(frames) == 1 for frame in frames)
    assert min(ax.bbox.height for ax in figure.axes) > 1.5 * figure.dpi


def test_plots_go_into_given_axes_and_figures(no_new_figure):
    figure = Figure()
    top, bottom = figure.subfigures(2)
    assert plot.box(imputer(), fig=top) is top
    assert [ax.get_title() for ax in top.axes] == ["y", "count", "grade", "colour"]
    ax = bottom.add_subplot()
    plot.density(imputer().imputations_, "y", ax=ax)
    assert len(ax.lines) == 4
    assert [key.get_text() for key in ax.get_legend().texts] == ["observed", "imputed"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: plot.density(run, "grad"), "columns names.*Did you mean 'grade'"),
        (lambda run: plot.density(run, []), "columns is empty"),
        (lambda run: plot.box(run, by="color"), "by names.*'colour'"),
        (lambda run: plot.box(run, by=["x", "y", "grade"]), "48 panels"),
        (lambda run: plot.strip(run, highlight="yy"), "highlight names"),
        (lambda run: plot.strip(run, highlight=lambda where: where), "True or False"),
        (lambda run: plot.strip(run, rows=[True]), "True or False"),
        (lambda run: plot.scatter(run, "x", "z"), "y names the column 'z'"),
        (lambda run: plot.distribution(run, bins=0), "bins must"),
        (lambda run: plot.trace(run, "x"), "'x' has no imputed cells"),
        (lambda run: plot.trace(run.impute(TABLE)), "No sweep was recorded"),
        (lambda run: plot.density(run, ax=Figure().add_subplot()), "4 panels, but ax gives 1"),
        (lambda run: plot.density(run, fig=Figure().add_subplot().figure), "already has axes"),
        (lambda run: plot.density(run, fig=Figure().add_subplot()), "fig must be"),
        (lambda _: plot.density(TABLE), "pass a fitted imputer"),
        (lambda _: plot.density(ChainedImputer()), "not fitted"),
        (lambda _: plot.density(fit(normal(20))), "No cell was imputed"),
        (lambda _: plot.density(fit(normal(20), keep_imputations=False)), "keep_imputations"),
        (lambda _: plot.box(given(*[normal(5).assign(e=np.nan)] * 2), "e"), "'e' has no values"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(call, message, no_new_figure):
    with pytest.raises((ValueError, TypeError), match=message):
        call(imputer())
