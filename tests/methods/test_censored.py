"""Censored columns, against survreg and known truths."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.chained._base import server_of
from skmice.exceptions import ImputationWarning
from skmice.methods import Censored, TransformedNorm
from tests.support import reference

R = reference("analysis")


def fits(table, bounds, log=False, m=1):
    """Return the estimates in the table's units with the SD last, and the drawn slopes."""
    method = {"y": Censored(log=log)}
    imputer = ChainedImputer(m, max_iter=1, method=method, bounds={"y": bounds}, random_state=0)
    server = server_of(imputer.fit(table))
    at = next(i for i, step in enumerate(server.plan.steps) if step.task.targets == [0])
    columns, layout = server.plan.steps[at].task.inputs[1:], server.plan.layout
    models = [own[at][0] for own in server.models]
    first, *slopes, sd = models[0]["estimate"]
    slopes = slopes / layout.scale[columns]
    intercept = first + models[0]["center"] - slopes @ layout.center[columns]
    return [intercept, *slopes, sd], np.array(
        [x["coef"][1:] / layout.scale[columns] for x in models]
    )


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gaussian", "lognormal"])
def test_the_fit_equals_survregs(law):
    data = pd.DataFrame(R["data"])
    exact = data.low == data.high
    table = pd.DataFrame({"y": data.low.where(exact)}).join(data[["x", "z", "low", "high"]])
    estimate, draws = fits(table, ("low", "high"), law == "lognormal", m=200)
    assert estimate == pytest.approx(R[law]["estimate"], rel=1e-4)
    assert draws.std(axis=0) == pytest.approx(R[law]["std_error"][1:3], rel=0.15)


@pytest.mark.slow
def test_the_published_tobit_example():
    """The twenty rows of the PHUSE CAMIS project's comparison of R and SAS."""
    a, b = [8.9, 9.5, 9.9, 10.3, 11, 11.2], [9.2, 9.9, 10, 10.6, 10.6, 11.3, 11.8, 12.9, 13]
    table = pd.DataFrame({"y": [np.nan] * 4 + a + [np.nan] + b, "arm": np.repeat([0, 1], 10)})
    estimate, draws = fits(table, (None, 8), m=300)
    assert estimate[1:] == pytest.approx([1.8225, 1.7316], abs=2e-4)
    assert draws.std() == pytest.approx(0.8061, rel=0.15)


def test_one_limit_which_bounds_alone_get_wrong():
    y = pd.Series(np.random.default_rng(0).normal(size=50_000))
    table, found = pd.DataFrame({"y": y.where(y > -0.5244)}), {}
    for method in ("censored", "norm"):
        imputer = ChainedImputer(1, method=method, bounds={"y": (None, -0.5244)}, random_state=0)
        done = imputer.fit(table).imputations_[0].y
        found[method] = [done[table.y.isna()].mean(), done.mean(), done.std()]
    assert found["censored"] == pytest.approx([-1.159, 0, 1], abs=0.02)
    assert found["norm"] == pytest.approx([-0.837, 0.097, 0.861], abs=0.02)


@pytest.mark.parametrize("log", [False, True])
def test_limits_by_row_with_ordinary_gaps_in_fit_and_in_new_rows(log):
    rng, n = np.random.default_rng(1), 20_000
    x, noise, limit = *rng.normal(size=(2, n)), rng.choice([-1, -0.5, -0.1], n)
    below, lost = x < limit, rng.random(n) < 0.1
    scale, back = (np.exp, np.log) if log else (np.array, np.array)
    table = pd.DataFrame({"x": scale(x), "limit": scale(limit), "y": x + noise})
    table = table.assign(x=table.x.mask(below | lost), limit=table.limit.where(below & ~lost))
    bounds = {"x": (0 if log else None, "limit")}
    imputer = ChainedImputer(1, method={"x": Censored(log=log)}, bounds=bounds, random_state=0)
    imputer.fit(table)
    assert below.mean() == pytest.approx(0.3, abs=0.02)
    assert not imputer.predictor_matrix_["limit"].any()
    for done in (imputer.imputations_[0], imputer.transform(table)):
        filled = back(done.x)
        found = [filled.mean(), filled.std(), np.polyfit(filled, done.y, 1)[0]]
        assert found == pytest.approx([0, 1, 1], abs=0.025)
        assert not (done.x > table.limit).any()
        assert done.limit.equals(table.limit)


def test_several_analytes_on_the_log_scale_keep_their_relation():
    rng, n = np.random.default_rng(2), 4000
    logs = 0.6**0.5 * rng.normal(size=(n, 1)) + 0.4**0.5 * rng.normal(size=(n, 3))
    levels, lost = pd.DataFrame(np.exp(logs), columns=[*"abc"]), rng.random((n, 3)) < 0.15
    limits = (0 * levels + 0.6).where((levels < 0.6) & ~lost).add_suffix(" limit")
    table = levels.mask((levels < 0.6) | lost).join(limits)
    method, bounds = dict.fromkeys("abc", Censored(log=True)), {k: (0, f"{k} limit") for k in "abc"}
    imputer = ChainedImputer(1, max_iter=10, method=method, bounds=bounds, random_state=0)
    for done in (imputer.fit(table).imputations_[0], imputer.transform(table)):
        assert np.cov(np.log(done[[*"abc"]]).T) == pytest.approx(np.cov(logs.T), abs=0.06)


def test_a_wholly_censored_group_is_named_and_stays_finite():
    rng = np.random.default_rng(0)
    lab = rng.choice(["north", "south", "west"], 300)
    y = pd.Series(rng.normal(size=300) - 9 * (lab == "west"))
    imputer = ChainedImputer(method={"y": "censored"}, bounds={"y": (None, -1)}, random_state=0)
    with pytest.warns(ImputationWarning, match="censored where 'lab' is 'west'"):
        imputer.fit(pd.DataFrame({"y": y.where(y > -1), "lab": lab}))
    assert all(done.y[lab == "west"].between(-12, -1).all() for done in imputer.imputations_)


@pytest.mark.parametrize(
    ("y", "bounds", "log", "reason"),
    [
        ([1, 2, 3, None], ("high", 2), False, "lower limit above its upper one in row 3"),
        ([0, 2, 3, None], (None, 1), True, "not positive in row 0"),
        ([None] * 4, (None, "high"), False, "censored in every row"),
    ],
)
def test_refusals(y, bounds, log, reason):
    with pytest.raises(ValueError, match=reason):
        fits(pd.DataFrame({"y": y, "high": [1, 2, 3, 4]}, dtype=float), bounds, log)


def test_a_learned_scale_recovers_skewed_and_two_humped_laws():
    rng, n = np.random.default_rng(0), 20_000
    x, noise = rng.normal(size=(2, n))
    for cause, scale in ((x, np.exp), (4.0 * (x > 0), np.array)):
        y = scale(cause + noise)
        draws = TransformedNorm(random_state=0).fit_transform(cause[:, None], y).ravel()
        for rows in (x < -1, x > 1):
            shares = [(draws[rows] < q).mean() for q in np.quantile(y[rows], [0.1, 0.5, 0.9])]
            assert shares == pytest.approx([0.1, 0.5, 0.9], abs=0.04)


def test_a_group_that_is_wholly_zero_stays_so():
    rng = np.random.default_rng(0)
    smokes = rng.integers(2, size=2000)
    packs = smokes * rng.lognormal(size=2000)
    draws = TransformedNorm(random_state=0).fit_transform(smokes[:, None], packs).ravel()
    assert (draws[smokes == 0] == 0).mean() > 0.98
    assert np.median(draws[smokes == 1]) == pytest.approx(1, abs=0.15)


def test_forgotten_limits_are_pointed_out():
    with pytest.warns(ImputationWarning, match="'y': It has no bounds"):
        ChainedImputer(1, method={"y": "censored"}).fit(pd.DataFrame({"y": [*range(30), None]}))
