import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmice import AregImputer
from skmice._numerics._noise import StreamNoise
from skmice._protocol._alone import learn_problem
from skmice._protocol._context import view_of
from skmice._protocol._view import View
from skmice.methods import Areg, DrawContext, FitContext
from skmice.methods._additive._model import (
    choose_basis,
    fit_additive,
    fitted_values,
    transformed_target,
)
from tests.support import reference

R = reference("areg")
TABLE = pd.DataFrame(R["table"]).astype({"g": "category", "k": "category"})
PREDICTORS = ["a", "b", "g"]


def context_of(method, y):
    problem, space = learn_problem(method, TABLE[PREDICTORS], y, None)
    return FitContext(View.observed(space, problem.task), np.random.default_rng(0), lambda *_: None)


def blank(column, rows):
    return TABLE[column].mask(TABLE.index.isin(np.subtract(rows, 1)))


@pytest.mark.parametrize("case", R["fits"], ids=lambda case: f"{case['target']}-{case['nk']}")
def test_scores_and_r_squared(case):
    method = Areg(tlinear=case["tlinear"])
    context = context_of(method, TABLE[case["target"]])
    data, rows = method._observed(context), np.arange(len(TABLE))
    fit = fit_additive(data, rows, choose_basis(data, rows, case["nk"]))[0]
    scores = fitted_values(fit, data.X) / fit["spread"]
    if case["target"] == "y":
        scores = context.target.center + context.target.scale * scores
    else:
        assert_allclose(transformed_target(fit, data.T)[:20], case["transformed"], atol=1e-8)
    assert_allclose(scores[:20], case["scores"], atol=1e-8)
    assert fit["rsq"] == pytest.approx(case["rsq"], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", R["draws"])
def test_the_distribution_of_the_draws(name):
    case, m = R["draws"][name], 500
    settings = {key.replace(".", "_"): value for key, value in dict(case["settings"]).items()}
    method = Areg(**settings, group="g" if case["grouped"] else None)
    context = context_of(method, blank(case["target"], R["gaps"]))
    rows, draws = context.others.rows, []
    for _ in range(m):
        model, noise = method.fit_model(context), StreamNoise(context.rng, len(rows))
        draws.append(method.draw(DrawContext(view_of(context).at(rows), model, noise)))
    draws = np.array(draws) + (case["target"] == "k")  # R's codes start at 1
    sd = np.maximum(case["sd"], 0.05)
    z = (draws.mean(axis=0) - case["mean"]) / (sd * np.sqrt(1 / m + 1 / 3000))
    assert np.abs(z).max() < 4
    assert np.mean(z**2) < 2.5
    assert draws.std(axis=0).mean() == pytest.approx(np.mean(case["sd"]), rel=0.04)
    assert draws.mean(axis=1).std() == pytest.approx(case["between"], rel=0.12)


@pytest.mark.slow
def test_a_chain_of_several_columns():
    case, m = R["chain"], 100
    gaps = {label: blank(label, rows) for label, rows in case["holes"].items()}
    table = TABLE.drop(columns="w").assign(**gaps)
    imputer = AregImputer(m, pmmtype=2, match="kclosest", random_state=0).fit(table)
    means = [
        np.mean([done[label][gaps[label].isna()].astype(float) for done in imputer.imputations_])
        for label in gaps
    ]
    found = np.array([*imputer.rsq_[list(gaps)], *means])
    error = np.array(case["sd"]) * np.sqrt(1 / m + 1 / case["runs"])
    assert (np.abs(found - case["mean"]) < 3.5 * error).all()


def test_bootstrap_validation():
    table = TABLE[PREDICTORS].assign(y=blank("y", [1]))
    found = AregImputer(1, nk=[0, 3, 5], B=300, random_state=0).fit(table).validation_["y"]
    assert_allclose(found.loc["bootstrap", "rsq"], R["bootstrap_rsq"], atol=0.015)
    assert_allclose(found.loc["bootstrap", "mean_abs_error"], R["bootstrap_mean_error"], atol=0.02)
