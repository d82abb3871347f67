"""The cumulative hazard, squeezing and the broken stick."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

from skmice import ChainedImputer
from skmice.datasets import load_nhanes, make_clustered
from skmice.diagnostics import append_breaks, broken_stick_values, nelson_aalen, squeeze
from tests.diagnostics.from_r import results_on
from tests.support import r_dataset, reference


def test_the_hazard_equals_r():
    r = reference("diagnostics")
    table = pd.DataFrame({"t": r["time"], "d": r["status"]})
    np.testing.assert_allclose(nelson_aalen(table, "t", "d"), r["survival"])
    np.testing.assert_allclose(nelson_aalen(table, "t", "d", correct_ties=True), r["mice"])


def test_the_hazard_with_gaps_durations_and_flags():
    table = pd.DataFrame(
        {"t": pd.to_timedelta([2, 1, None, 3, 4], "D"), "d": [True, False, True, None, True]},
        index=list("abcde"),
    )
    expected = pd.Series([0.5, 0, np.nan, 0.5, 1.5], table.index, name="hazard")
    pd.testing.assert_series_equal(nelson_aalen(table, "t", "d"), expected)
    with pytest.raises(ValueError, match=r"holds 2\. Recode"):
        nelson_aalen(table.assign(d=[1, 2, 1, 2, 2]), "t", "d")
    with pytest.raises(ValueError, match="holds text"):
        nelson_aalen(table.assign(d="dead"), "t", "d")


def test_squeeze():
    x = pd.Series([0, 2, np.nan, 5, 9], list("abcde"))
    assert squeeze(x, observed=x.between(1, 6)).equals(x.replace({0: 2, 9: 5}))
    assert squeeze([1, 7], (None, 3)).tolist() == [1, 3]
    for settings in ({"bounds": (3, 1)}, {"bounds": 3}, {"observed": [True]}):
        with pytest.raises(ValueError, match=next(iter(settings))):
            squeeze(x, **settings)
    post = {"bmi": lambda draws: squeeze(draws, (25, 27))}
    imputer = ChainedImputer(method="norm", post=post, random_state=0).fit(load_nhanes())
    draws = imputer.imputations_.imputed("bmi").to_numpy()
    assert (draws.min(), draws.max()) == (25, 27)


@pytest.mark.slow
def test_append_breaks_equals_r():
    expected = results_on("tbc")["breaks"].reset_index(drop=True)
    table = r_dataset("tbc")[:200].assign(typ="obs", age2=lambda d: 2 * d.age)
    found = append_breaks(
        table,
        [0, 2, 10, 29],
        subject="id",
        time="age",
        outcomes=["hgt.z", "wgt.z", "bmi.z", "occ"],
        subjects=[1, 8],
        values={"typ": "pred", "first": False, "age2": lambda age: 2 * age},
    )
    assert found.pop("appended").tolist() == (expected["typ"] == "pred").tolist()
    pd.testing.assert_frame_equal(found.astype({"occ": float}), expected, check_dtype=False)


def test_append_breaks_keeps_the_container_and_checks_its_input():
    table = pl.DataFrame({"id": ["b", "a"], "t": [1, 2], "y": [5, 6]})
    settings = {"breaks": [0.5, 2], "subject": "id", "time": "t", "outcomes": "y"}
    found = append_breaks(table, **settings)
    assert found["t"].to_list() == [0.5, 2, 2, 0.5, 1, 2]
    assert found["y"].to_list() == [None, 6, None, None, 5, None]
    for change, message in [
        ({"breaks": [0, 1]}, "outside the breaks"),
        ({"breaks": [2, 0]}, "increasing"),
        ({"subjects": ["c"]}, "names 'c'"),
        ({"values": {"yy": 1}}, "Did you mean 'y'"),
    ]:
        with pytest.raises(ValueError, match=message):
            append_breaks(table, **settings | change)
    with pytest.raises(ValueError, match="already has a column 'x1'"):
        append_breaks(found, **settings)


def test_broken_stick_values_reproduce_the_fitted_lines():
    table = make_clustered(30, slope_sd=0.5, random_state=0)[1]
    table = append_breaks(table, [-4, 4], subject="cluster", time="x", outcomes="y").dropna()
    fit = smf.mixedlm("y ~ 0 + x1 + x2", table, groups="cluster", re_formula="0 + x2 + x1").fit()
    values = broken_stick_values(fit).loc[table["cluster"], ["x1", "x2"]].to_numpy()
    np.testing.assert_allclose((values * table[["x1", "x2"]]).sum(axis=1), fit.fittedvalues)
    with pytest.raises(TypeError, match="MixedLM"):
        broken_stick_values(smf.ols("y ~ x", table).fit())
