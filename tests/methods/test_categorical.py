"""The logit and discriminant methods against R mice, closed forms and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import LDA, LogReg, LogRegBoot, Polr, PolyReg, get_method
from tests.methods.streams import assert_agrees, stream_draws
from tests.support import reference

R = reference("categorical")["small"]
BASE = np.array(R["x"])
# Forty fitting rows, then fifty copies of ten recipients.
X = np.vstack([BASE[:40], np.tile(BASE[40:], (50, 1))])
GRADES = ["low", "mid", "high", "top"]  # not in alphabetical order
LEVEL_METHODS = ["polr", "polyreg", "lda"]
EVERY = ["logreg", "logreg.boot", *LEVEL_METHODS]


def graded(codes, gaps=0, levels=GRADES):
    return pd.Categorical.from_codes(np.append(codes, [-1] * gaps).astype(int), levels, True)


def shares(method, X_new, levels, copies=4000):
    """The share of each level among many draws for each row."""
    frame = pd.DataFrame(X_new)
    many = frame.loc[frame.index.repeat(copies)]
    drawn = method.transform(many if isinstance(X_new, pd.DataFrame) else many.to_numpy())
    return np.column_stack([(drawn.reshape(-1, copies) == x).mean(axis=1) for x in levels])


def ordinal_sample(n, seed=0, cuts=(-1.5, 0.0, 1.5)):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 1))
    return x, np.digitize(1.5 * x[:, 0] + rng.logistic(size=n), cuts)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "p"), [("logreg", 3), ("logreg.boot", 1)])
def test_binary_draws_agree_with_r(name, p):
    drawn = stream_draws(name, X[:, :p], graded(R["binary"], 500, ["no", "yes"]), 500) == "yes"
    assert_agrees(drawn.to_numpy().reshape(50, 10, -1).mean(axis=0), R[name], spread=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", LEVEL_METHODS)
def test_probabilities_without_a_parameter_draw_agree_with_r(name):
    method = get_method(name).set_params(proper=False, random_state=0)
    method.fit(X, pd.Series(graded(R["level"], 500)))
    # Four standard errors of the difference, from 20,000 draws here and 10,000 in R.
    np.testing.assert_allclose(shares(method, BASE[40:], GRADES, 20_000), R[name], atol=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_the_share_of_a_level_varies_as_its_posterior_does(name):
    """With no useful predictor, the variance between fits is p (1 - p) (1 / n1 + 1 / n0)."""
    x = np.tile([[-1.0], [1.0]], (1050, 1))
    y = graded(np.repeat([0, 1], [60, 40]), 2000, ["no", "yes"])
    share = (stream_draws(name, x, y, 300) == "yes").mean()
    assert share.mean() == pytest.approx(0.4, abs=0.012)
    assert share.var() == pytest.approx(0.24 * (1 / 100 + 1 / 2000), rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("method", [Polr, PolyReg, LDA])
def test_improper_draws_vary_by_their_own_noise_alone(method):
    x, y = np.tile([[-1.0], [1.0]], (1050, 1)), graded(np.repeat([0, 1, 2], [40, 20, 40]), 2000)
    share = (stream_draws(method(proper=False), x, y, 100) == "high").mean()
    assert share.var() == pytest.approx(0.24 / 2000, rel=0.4)


def test_polr_recovers_the_true_probabilities_in_the_declared_order():
    x, codes = ordinal_sample(20_000)
    method = Polr(random_state=0).fit(x, pd.Series(graded(codes)))
    new = np.array([[-1.0], [0.0], [2.0]])
    truth = np.diff(expit(np.array([-np.inf, -1.5, 0, 1.5, np.inf]) - 1.5 * new))
    np.testing.assert_allclose(shares(method, new, GRADES), truth, atol=0.03)


@pytest.mark.parametrize("method", [PolyReg, LDA])
def test_nominal_methods_recover_bayes_rule_for_normal_classes(method):
    rng, prior = np.random.default_rng(0), np.array([0.6, 0.3, 0.1])
    means, mixing = np.array([[0, 0], [1.5, 0], [0, 1.5]]), np.array([[2.0, 1.0], [0.0, 30.0]])
    codes = rng.choice(3, 20_000, p=prior)
    x = (means[codes] + rng.normal(size=(20_000, 2))) @ mixing
    fitted = method(random_state=0).fit(x, np.array(["r", "g", "b"])[codes])
    new = np.array([[0.0, 0.0], [1.0, 1.0], [0.0, 2.0]])
    truth = softmax(np.log(prior) - ((new[:, None] - means) ** 2).sum(axis=2) / 2, axis=1)
    np.testing.assert_allclose(shares(fitted, new @ mixing, "rgb"), truth, atol=0.035)


def test_pseudo_rows_keep_a_perfect_predictor_useful():
    """Without them, a normal draw of the coefficients would be wrong half of the time."""
    x = np.repeat([[0.0], [1.0], [0.0], [1.0]], [30, 30, 20, 20], axis=0)
    drawn = stream_draws("logreg", x, graded(x[:60, 0], 40, ["no", "yes"]), 100) == "yes"
    assert 0.9 < (drawn.to_numpy() == x[60:]).mean() < 0.995


@pytest.mark.parametrize("method", [Polr, PolyReg])
def test_renaming_a_predictors_levels_changes_nothing(method):
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1, 2], [20, 6, 2])
    y = pd.Series(graded(np.minimum(group + (rng.random(28) < 0.3), 2)))
    found = []
    for names in (["a", "b", "c"], ["z", "y", "x"]):
        fitted = method(proper=False, random_state=0).fit(
            pd.DataFrame({"g": np.take(names, group)}), y
        )
        found.append(shares(fitted, pd.DataFrame({"g": names}), GRADES, 20_000))
    np.testing.assert_allclose(*found, atol=0.02)


@pytest.mark.parametrize("name", EVERY)
def test_units_and_a_duplicate_predictor_change_nothing(name):
    x, codes = ordinal_sample(200, cuts=[0.0])
    y = graded(codes[:150], 50)
    plain = stream_draws(name, x, y, 2)
    pd.testing.assert_frame_equal(stream_draws(name, 1e-9 * x + 1e-7, y, 2), plain)
    pd.testing.assert_frame_equal(stream_draws(name, np.hstack([1e12 * x, x]), y, 2), plain)


@pytest.mark.parametrize("name", EVERY)
def test_without_predictors_the_observed_shares_are_drawn(name):
    y = graded(np.repeat([0, 2], [300, 100]), 400)
    drawn = stream_draws(name, np.ones((800, 1)), y, 20).to_numpy()
    assert set(drawn.ravel()) == {"low", "high"}
    assert (drawn == "high").mean() == pytest.approx(0.25, abs=0.025)


@pytest.mark.parametrize("method", [LogReg, LogRegBoot, Polr, PolyReg, LDA])
def test_a_single_level_is_imputed(method):
    fitted = method().fit(np.arange(4.0)[:, None], pd.Series(graded([2, 2, 2], 1)))
    assert fitted.transform([[9.0], [0.0]]).ravel().tolist() == ["high", "high"]


@pytest.mark.parametrize("name", EVERY)
def test_more_predictors_than_rows_need_no_stand_in(name):
    x = np.random.default_rng(0).normal(size=(30, 40))
    x[:, 7] = np.tile([-3, 3], 15) + 0.1 * x[:, 7]
    drawn = stream_draws(name, x, graded(x[:20, 7] > 0, 10), 10) == "mid"
    assert (drawn.to_numpy() == (x[20:, 7:8] > 0)).mean() > 0.6


@pytest.mark.parametrize("name", LEVEL_METHODS)
def test_eighty_levels_some_with_one_row(name):
    rng = np.random.default_rng(0)
    codes = np.append(np.arange(80), rng.integers(10, 70, 720))
    x = np.column_stack([codes + rng.normal(scale=3, size=800), rng.normal(size=(800, 4))])
    drawn = stream_draws(name, x, graded(codes[:600], 200, range(80)), 1)
    assert np.corrcoef(drawn[0].astype(int), codes[600:])[0, 1] > 0.85


def test_a_bootstrap_sample_that_lacks_a_rare_indicator_still_imputes():
    x, codes = ordinal_sample(200, cuts=[0.0])
    rare = np.isin(np.arange(200), [0, 199])
    drawn = stream_draws("logreg.boot", np.column_stack([x, rare]), graded(codes[:100], 100), 30)
    assert drawn.notna().all(axis=None)
    assert ((drawn == "mid").to_numpy() == codes[100:, None]).mean() > 0.6


def test_lda_follows_a_predictor_that_is_constant_within_levels():
    codes = np.arange(90) % 3
    x = np.column_stack([codes, np.random.default_rng(0).normal(size=90)])
    drawn = stream_draws("lda", x, graded(codes[:60], 30), 3)
    assert (drawn.to_numpy() == np.take(GRADES, codes[60:, None])).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", LEVEL_METHODS)
def test_bounds_renormalise_the_probabilities(name):
    x, codes = ordinal_sample(500)
    x, y = np.vstack([x, np.full((8000, 1), -1.0)]), graded(codes, 8000)
    method = get_method(name).set_params(proper=False)
    free = stream_draws(method, x, y, 5).astype(str).stack().value_counts()
    held = stream_draws(method, x, y, 1, bounds={"y": ("mid", "high")})[0].value_counts()
    assert held["low"] == held["top"] == 0
    assert held["high"] / 8000 == pytest.approx(
        free["high"] / free[["mid", "high"]].sum(), abs=0.025
    )


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(("far", "bounds"), [(-500.0, ("mid", None)), (500.0, (None, "low"))])
def test_bounds_far_in_a_tail_need_no_last_resort(name, far, bounds):
    x, codes = ordinal_sample(300, cuts=[0.0] if "logreg" in name else [-1.0, 1.0])
    x, y = np.vstack([x, np.full((3, 1), far)]), graded(codes, 3)
    drawn = stream_draws(name, x, y, 2, bounds={"y": bounds})
    assert not drawn.isin(["low"] if far < 0 else ["mid", "high"]).any(axis=None)


def test_bounds_that_admit_no_fitted_level_are_announced():
    table = pd.DataFrame({"x": np.arange(40.0), "y": graded([3] * 3 + [0, 1, 2] * 9, 10)})
    applies = {"y": lambda rows: rows["x"] >= 3}  # so the model never sees "top"
    imputer = ChainedImputer(1, bounds={"y": ("top", None)}, applies=applies, random_state=0)
    with pytest.warns(ImputationWarning, match="no value within the bounds"):
        assert set(imputer.fit(table).imputations_.imputed("y")[0]) == {"top"}


def test_a_large_table_in_single_precision_gives_the_true_probabilities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30_000, 8))
    codes = np.digitize(x[:, 0] + rng.logistic(size=30_000), [0.0])
    for name in ("logreg", "polr", "polyreg"):
        drawn = stream_draws(name, x, graded(codes[:15_000], 15_000), 1)[0] == "mid"
        high = x[15_000:, 0] > 1
        assert drawn[high].mean() == pytest.approx(expit(x[15_000:, 0][high]).mean(), abs=0.03)


def test_bad_settings_and_kinds_are_refused():
    table = pd.DataFrame({"x": [1.0, 2.0, np.nan, 4.0, 5.5], "c": ["a", "b", "c", None, "a"]})
    with pytest.raises(ValueError, match="proper must be True or False"):
        ChainedImputer(method={"c": PolyReg(proper="no")}).fit(table)
    with pytest.raises(ValueError, match=r"'polr' cannot impute column 'c'.*polyreg"):
        ChainedImputer(method={"c": "polr"}).fit(table)
    with pytest.raises(ValueError, match=r"'logreg' cannot impute column 'x'.*pmm"):
        ChainedImputer(method={"x": "logreg"}).fit(table)


@pytest.mark.parametrize("period", [12, 1500])
def test_polyreg_fits_a_large_table_whose_groups_recur_in_turn_or_are_rare(period):
    """An even sample of the rows, which guides the first steps, can miss such a group."""
    rng, n = np.random.default_rng(0), 48_000
    X = np.column_stack([np.arange(n) % period == 1, rng.normal(size=n)])
    scores = X @ [[0, 2, -1, 1], [0, 1, -1, 0]]
    y = np.argmax(scores + rng.gumbel(size=(n, 4)), axis=1)
    drawn = (
        PolyReg(proper=False, random_state=0)
        .fit(X, y)
        .transform(np.tile(X[X[:, 0] == 1], (period // 4 + 1, 1)))
    )
    assert np.mean(drawn == 1) == pytest.approx(np.mean(y[X[:, 0] == 1] == 1), abs=0.02)
