"""A short version of the validity study, and the study's own parts."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from benchmarks.populations.__main__ import coverage, energy_distance
from benchmarks.validity import analyses, populations, verdicts
from benchmarks.validity.cells import CELLS, Cell
from benchmarks.validity.run import run_cells
from benchmarks.validity.scenarios import SCENARIOS
from benchmarks.validity.tables import FOLDER, tables
from skmice import ChainedImputer
from skmice._numerics._regression import LinearFit
from skmice.methods import get_method
from skmice.studies import simulate
from tests.support import run_r

# Over 150 replications this is four standard errors below 0.95.
FLOOR = 0.88
MEAN = partial(populations.line, slope=2.0), analyses.mean, {"mean": 0.0}
BINARY = partial(populations.shifted, discrete=True), analyses.share, None
ORDINAL = populations.ordinal, analyses.share, None
NOMINAL = populations.nominal, analyses.share, None


def lose_most(table, rng):
    """With nine values in ten missing, most of the uncertainty is about the parameters."""
    return table.assign(y=table["y"].mask(rng.random(len(table)) < 0.9))


def study(method, population, analysis, truth, **options):
    if truth is None:
        truth = analysis(analyses.as_columns(population(np.random.default_rng(0), 200_000)))[0]
    imputer = ChainedImputer(method={"y": get_method(method).set_params(**options)}, max_iter=1)
    result = simulate(
        lambda rng: population(rng, 1000).iloc[:, :2],
        lambda table: analysis(analyses.as_columns(table)),
        imputer,
        ampute=lose_most,
        truth=truth,
        n_replications=150,
        progress=False,
        random_state=0,
    )
    return result.summary().iloc[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")
@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        *((method, MEAN) for method in ("norm", "norm.boot", "pmm", "pmm.boot", "lrd")),
        ("logreg", BINARY),
        ("polr", ORDINAL),
        ("polyreg", NOMINAL),
    ],
)
def test_intervals_cover_and_are_no_wider_than_needed(method, scenario):
    found = study(method, *scenario)
    assert found["coverage"] > FLOOR
    assert abs(found["bias"]) < 4 * found["bias_mcse"]
    assert found["model_se"] == pytest.approx(found["empirical_se"], rel=0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*are predicted where few or no observed rows are")
@pytest.mark.parametrize("method", ["norm", "pmm"])
def test_the_study_notices_a_linear_model_without_its_parameter_draw(method, monkeypatch):
    monkeypatch.setattr("skmice._kernels.core", None)  # a kernel has its own draw
    monkeypatch.setattr(LinearFit, "draw", lambda fit, rng: (fit.coef, fit.sigma))
    assert study(method, *MEAN)["coverage"] < FLOOR


@pytest.mark.slow
def test_the_study_notices_a_categorical_model_without_its_parameter_draw():
    assert study("polr", *ORDINAL, proper=False)["coverage"] < FLOOR


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["slope-y-mar", "curved"])
def test_auto_is_unbiased_and_covers_where_the_default_does_not(scenario):
    auto, pmm = run_cells([Cell(scenario, "auto"), Cell(scenario, "pmm")], 50)
    assert auto["coverage"].min() > 0.85
    assert (auto["bias"].abs() < 3 * auto["bias_mcse"]).all()
    assert (pmm["bias"].abs() > 3 * pmm["bias_mcse"]).all()


@pytest.mark.slow
def test_auto_recovers_the_square_of_a_real_table():
    auto, defaults = (
        coverage("earnings", name, 5).set_index("estimand").loc["experience**2"]
        for name in ("auto", "defaults")
    )
    assert abs(auto["bias"]) < auto["width"] / 4 < abs(defaults["bias"])


def test_the_energy_distance_of_two_normal_laws():
    first, second = np.random.default_rng(0).normal(size=(2, 1500, 1))
    expected = 2 * stats.foldnorm.mean(0.5**0.5, scale=2**0.5) - 4 / np.sqrt(np.pi)
    assert energy_distance(first, second + 1) == pytest.approx(expected, rel=0.15)


def test_the_quick_analysis_agrees_with_statsmodels():
    table = populations.curved(np.random.default_rng(0), 60)
    fit = smf.ols("y ~ x1 * x2 + I(x1**2)", table).fit()
    found = analyses.by_position(analyses.curved, ["product", "square"], table)
    terms = ["x1:x2", "I(x1 ** 2)"]
    np.testing.assert_allclose(found[:2], [fit.params[terms], fit.bse[terms] ** 2])
    assert found[2] == fit.df_resid


@pytest.mark.parametrize("name", [name for name, s in SCENARIOS.items() if any(s.truth.values())])
def test_stated_truths_hold_in_a_large_sample(name):
    scenario = SCENARIOS[name]
    stated = {term: value for term, value in scenario.truth.items() if value}
    table = scenario.population(np.random.default_rng(1), 100_000)
    estimates, variances, _ = analyses.by_position(scenario.analysis, list(stated), table)
    assert (np.abs(np.subtract(estimates, [*stated.values()])) < 4 * np.sqrt(variances)).all()


@pytest.mark.external
def test_r_gets_the_same_samples():
    run_r("0")
    cells = [cell for cell in CELLS if cell.key[::2] == ("book-x-50", "norm.predict")]
    ours, theirs = (rows[["bias", "width"]] for rows in run_cells(cells, 5))
    assert [cell.software for cell in cells] == ["skmice", "R"]
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.slow
def test_the_docs_show_the_committed_results():
    assert {path.name: path.read_text("utf-8") for path in FOLDER.glob("*.csv")} == tables()


def test_standards_pick_out_the_cells_that_miss_them():
    rows = [
        (*Cell("normal", "norm").key, 0.92),
        (*Cell("normal", "pmm").key, 0.90),
        (*Cell("normal", "pmm", r_call="").key, 0.94),
        (*Cell("binary", "logreg").key, 0.95),
        (*Cell("binary", "logreg", r_call="").key, 0.99),
    ]
    results = pd.DataFrame(rows, columns=["scenario", "software", "method", "coverage"])
    results = results.assign(term="mean", coverage_mcse=0.007, replications=1000)
    assert verdicts.outside_band(results)["method"].tolist() == ["norm"]
    assert verdicts.without_a_good_method(results)["scenario"].tolist() == ["normal"]
    assert verdicts.worse_than_r(results)["method"].tolist() == ["pmm"]
