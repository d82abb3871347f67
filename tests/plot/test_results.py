"""Plots of pooled summaries."""

import runpy
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from skmice import plot, pool, summaries
from tests.pooling.analyses import fits, lifelines, tables


def test_survival_draws_each_groups_steps_and_the_test():
    parts = [table.rename(columns={"g": "_$g$"}) for table in tables()]
    curves = summaries.kaplan_meier(parts, "time", "event", by="_$g$")
    ax = plot.survival(curves)
    for line, level in zip(ax.lines, "abc", strict=True):
        assert line.get_drawstyle() == "steps-post"
        assert_allclose(line.get_xydata(), curves.loc[level, "estimate"].reset_index())
    assert ax.get_legend().get_title().get_text() == "log-rank p = 0.98"
    assert ax.get_legend().get_texts()[0].get_text() == r"_\$g\$ = a"
    assert len(ax.collections) == 3


def test_chosen_times_are_points():
    ax = plot.survival(summaries.kaplan_meier(tables(), "time", "event", times=[0.5, 1]))
    assert [line.get_linestyle() for line in ax.lines] == ["None"]
    with pytest.raises(TypeError, match="result of kaplan_meier"):
        plot.survival(tables()[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "scale", "null"),
    [
        (lambda: summaries.marginal_effects(fits("logistic"), level=0.9), "linear", [0]),
        (lambda: summaries.auc(tables(), "hit", "x", by="event", level=0.9), "linear", [0.5]),
        (lambda: summaries.proportion(tables(), "g", level=0.9), "linear", []),
        (
            lambda: summaries.marginal_means(fits("logistic"), "g", contrast="pairwise", level=0.9),
            "log",
            [1],
        ),
        (lambda: pool(fits("logistic")).summary(0.9, exponentiate=True), "log", [1]),
    ],
)
def test_forest_of_a_summary(make, scale, null):
    table = make()
    ax = plot.forest(table)
    assert_allclose(ax.lines[-1].get_xdata(), table["estimate"])
    assert_allclose(
        [x[:, 0] for x in ax.collections[0].get_segments()], table[["conf_low", "conf_high"]]
    )
    assert [line.get_xdata()[0] for line in ax.lines[:-1]] == null
    assert (ax.get_xscale(), ax.get_xlabel()[-12:]) == (scale, "90% interval")
    with pytest.raises(ValueError, match="has its limits already"):
        plot.forest(table, exponentiate=True)


@pytest.mark.slow
def test_the_example_of_a_paper(tmp_path, monkeypatch, capsys):
    lifelines()
    monkeypatch.setattr(sys, "argv", ["paper.py", str(tmp_path / "curves.png")])
    found = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper.py"))
    assert "median [Q1, Q3]" in capsys.readouterr().out
    # Sex and survival have no gaps, so this is what R's survdiff gives.
    assert found["curves"].attrs["log_rank"]["chi2"] == pytest.approx(10.3267, abs=1e-4)
    assert (tmp_path / "curves.png").stat().st_size > 10_000
