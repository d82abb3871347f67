"""The share and the mechanism are those asked for."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import ndtri

from skmice import Ampute
from skmice.exceptions import ImputationWarning

N = 20_000
TYPES = ["RIGHT", "LEFT", "MID", "TAIL"]
SHAPES = {
    "normal": lambda rng: rng.normal(size=(N, 2)),
    "skewed": lambda rng: rng.lognormal(0, 1.5, size=(N, 2)),
    "tied": lambda rng: rng.binomial(1, 0.15, size=(N, 2)),
}


def normal(p=3, n=N):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, p)), columns=list("abcd")[:p])


def assert_share(hits, expected):
    assert abs(np.mean(hits) - expected) <= 4 * np.sqrt(expected * (1 - expected) / len(hits))


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("prop", [0.2, 0.6])
@pytest.mark.parametrize(
    "params",
    [{"mech": "MCAR"}]
    + [
        {"mech": mech, **curve}
        for mech in ("MAR", "MNAR")
        for curve in [{"cont": False}, *({"type": t} for t in TYPES)]
    ],
    ids=str,
)
def test_share_is_hit(shape, prop, params):
    X = SHAPES[shape](np.random.default_rng(1))
    ampute = Ampute(prop, random_state=0, **params).fit(X)
    incomplete = np.isnan(ampute.transform(X)).any(axis=1)
    assert_share(incomplete, prop)
    assert ampute.achieved_share(X) == incomplete.mean()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("curve", [{"type": "MID"}, {"cont": False, "odds": [5, 0, 1]}], ids=str)
def test_mean_probability_is_exact_in_a_small_table(shape, curve):
    X = SHAPES[shape](np.random.default_rng(1))[:37]
    ampute = Ampute(0.2, patterns=[0, 1], **curve).fit(X)
    assert ampute.describe(X).probability.mean() == pytest.approx(0.2, abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "shifts"),
    [
        ("RIGHT", [-2.564, -1.018, 0, 1.018]),
        ("LEFT", [-2.564, -1.018, 0, 1.018]),
        ("MID", [-2.276, -0.874, 0.033, 0.953]),
        ("TAIL", [-2.398, -0.953, -0.033, 0.874]),
    ],
)
def test_shifts_for_normal_scores(shape, shifts):
    X = np.tile(ndtri((np.arange(N) + 0.5) / N)[:, None], 2)
    found = [Ampute(p, patterns=[0, 1], type=shape).fit(X).shifts_[0] for p in (0.1, 0.3, 0.5, 0.7)]
    assert found == pytest.approx(shifts, abs=1e-3)


@pytest.mark.parametrize(
    ("params", "slopes"),
    [
        ({"mech": "MCAR"}, [0, 0, 0]),
        ({"mech": "MAR"}, [0, 0.5**0.5, 0.5**0.5]),
        ({"mech": "MNAR"}, [1, 0, 0]),
        ({"type": "LEFT", "weights": {"c": 4, "b": -3}}, [0, 0.6, -0.8]),
        ({"std": False, "weights": {"b": 0.03, "c": 4}}, [0, 0.6, 0.8]),
    ],
    ids=str,
)
def test_logistic_regression_recovers_the_mechanism(params, slopes):
    X = normal()
    gappy = Ampute(0.3, patterns=["a"], random_state=0, **params).fit_transform(X * [1, 100, 1] + 7)
    fit = sm.Logit(gappy.a.isna(), sm.add_constant(X)).fit(disp=0)
    assert (abs(fit.params.iloc[1:] - slopes) < 4 * fit.bse.iloc[1:]).all()


@pytest.mark.parametrize(("shape", "slope"), [("MID", -1), ("TAIL", 1)])
def test_mid_and_tail_follow_the_absolute_score(shape, slope):
    X = normal(2)
    gaps = Ampute(patterns=["a"], type=shape, random_state=0).fit_transform(X).a.isna()
    fit = sm.Logit(gaps, np.column_stack([np.ones(N), X.b.abs(), X.b])).fit(disp=0)
    assert (abs(fit.params.iloc[1:] - [slope, 0]) < 4 * fit.bse.iloc[1:]).all()


def test_published_observed_means():
    # Van Buuren (2018), Flexible Imputation of Missing Data, section 3.2.5.
    X = np.random.default_rng(0).multivariate_normal([5, 5], [[1, 0.6], [0.6, 1]], 200_000)
    means = np.nanmean(Ampute(random_state=0).fit_transform(X), axis=0)
    assert means == pytest.approx([4.91, 4.91], abs=0.02)


def test_each_pattern_has_its_own_odds():
    X = normal()
    odds = [[1, 2, 3, 4], [3, 1, np.nan, np.nan]]
    ampute = Ampute(0.4, patterns=["a", "b"], weights={"c": 1}, cont=False, odds=odds)
    rows = ampute.set_params(random_state=0).fit(X).describe(X)
    for k, expected in enumerate([[0.16, 0.32, 0.48, 0.64], [0.6, 0.2]]):
        group = pd.qcut(X.c, len(expected), labels=False)
        for level, share in enumerate(expected):
            own = rows[(rows.pattern == k) & (group == level)]
            assert own.probability.to_numpy() == pytest.approx(share)
            assert_share(own.amputed, share)


def test_ties_get_the_mean_risk_of_the_groups_they_cover():
    X = np.column_stack([np.arange(80), np.repeat([0, 1], [50, 30])])
    rows = Ampute(patterns=[0, 1], cont=False).fit(X).describe(X)
    low, high = (20 * 0.2 + 20 * 0.4 + 10 * 0.6) / 50, (10 * 0.6 + 20 * 0.8) / 30
    assert rows.probability.to_numpy() == pytest.approx(np.repeat([low, high], [50, 30]))


def test_a_first_score_of_zero_is_nothing_special():
    X = np.column_stack([np.arange(2001), np.r_[0, 1:1001, -1000:0]])
    gappy = Ampute(0.3, patterns=[0, 1], cont=False, random_state=0).fit_transform(X)
    assert_share(np.isnan(gappy[:, 0]), 0.3)


def test_odds_out_of_reach_warn_and_keep_the_share():
    X = normal(2, 400)
    with pytest.warns(ImputationWarning, match="prop from 0 to 0.625"):
        rows = Ampute(0.7, patterns=["a"], cont=False).fit(X).describe(X)
    assert np.unique(rows.probability.round(9)) == pytest.approx([0.3, 0.6, 0.9, 1])


def test_share_of_cells_with_patterns_of_unequal_size():
    X = normal(4)
    ampute = Ampute(0.2, patterns=["a", ["a", "b", "c"]], bycases=False, random_state=0).fit(X)
    share = ampute.transform(X).isna().to_numpy().mean()
    assert ampute.prop_ == pytest.approx(0.4)
    assert share == pytest.approx(0.2, abs=0.008)
    assert ampute.achieved_share(X) == pytest.approx(share)


def test_description_matches_the_gaps_and_frequencies():
    X = normal().set_axis(np.arange(N)[::-1] // 2)
    ampute = Ampute(30, freq=[3, 0, 1], random_state=0).fit(X)
    rows = ampute.describe(X)
    lost = (ampute.patterns_.to_numpy()[rows.pattern] == 0) & rows[["amputed"]].to_numpy()
    assert np.array_equal(ampute.transform(X).isna(), lost)
    assert rows.index.equals(X.index)
    assert set(rows.pattern) == {0, 2}
    assert_share(rows.pattern == 0, 0.75)
    assert_share(rows.amputed, 0.3)
    total = (X.b / X.b.std() + X.c / X.c.std()).to_numpy()
    first = (rows.pattern == 0).to_numpy()
    assert rows.score[first].to_numpy() == pytest.approx(
        ((total - total.mean()) / total.std(ddof=1))[first], abs=1e-8
    )


def test_a_constant_column_leaves_the_others_standardised():
    X = normal()
    scores = [
        Ampute(patterns=["a"]).fit(table).describe(table).score
        for table in (X, (X * [1, 1e-9, 1e12]).assign(d=0.1))
    ]
    assert np.allclose(*scores, atol=1e-8)


@pytest.mark.parametrize("cont", [True, False])
def test_equal_scores_warn_and_keep_the_share(cont):
    X = normal(2, 50).assign(b=0.1)
    with pytest.warns(ImputationWarning, match=r"same score .* \[0\]"):
        rows = Ampute(0.3, patterns=["a"], cont=cont).fit(X).describe(X)
    assert rows.probability.to_numpy() == pytest.approx(0.3)


@pytest.mark.slow
def test_many_patterns_in_a_large_sorted_table():
    X = np.sort(np.random.default_rng(0).lognormal(size=(60_000, 40)), axis=0)
    assert_share(Ampute(0.2, random_state=0).fit(X).describe(X).amputed, 0.2)


@pytest.mark.parametrize("cont", [True, False])
@pytest.mark.parametrize("prop", [0, 1])
def test_no_rows_or_all_rows(prop, cont):
    X = normal(2, 50)
    ampute = Ampute(prop, cont=cont, odds=None if cont else [1, 1])
    assert ampute.fit_transform(X).isna().any(axis=1).mean() == prop


def test_new_rows_are_scored_on_the_training_scale():
    X = normal(2)
    assert Ampute(0.2, random_state=0).fit(X).achieved_share(X + 10) > 0.99


def test_patterns_of_a_real_table_are_reproduced():
    X = normal()
    real = X.mask(np.random.default_rng(1).random(X.shape) < [0.4, 0.1, 0])
    ampute = Ampute.from_incomplete(real[["c", "b", "a"]], random_state=0)
    found = ampute.fit_transform(X).isna().value_counts(normalize=True)
    expected = real.isna().value_counts(normalize=True)
    assert found.to_dict() == pytest.approx(expected.to_dict(), abs=0.012)
    by_cells = Ampute.from_incomplete(real.to_numpy(), bycases=False).fit(X)
    assert by_cells.prop_ == pytest.approx(ampute.prop_)
