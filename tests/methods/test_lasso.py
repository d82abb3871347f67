"""The lasso methods against R and against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skmice import ChainedImputer
from skmice.methods import LassoLogReg, LassoNorm, LassoSelectLogReg, LassoSelectNorm
from tests.methods.streams import stream_draws
from tests.methods.trees_reference import X, assert_like_r, between_ratio, draws, target

NORMAL, BINARY = [LassoNorm, LassoSelectNorm], [LassoLogReg, LassoSelectLogReg]


@pytest.mark.slow
@pytest.mark.parametrize("method", NORMAL + BINARY)
def test_agrees_with_r(method):
    ours = draws(method(), "y" if method in NORMAL else "flag", 100)
    # R's lasso.norm takes its noise from the fit's own residuals, which are smaller.
    assert_like_r(ours, method.name, spread=0.1 if method is LassoNorm else 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", NORMAL + BINARY)
def test_the_mean_has_its_posterior_variance(method):
    assert 0.65 < between_ratio(method(nfolds=3), 120, binary=method in BINARY) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("method", NORMAL)
def test_with_more_columns_than_rows_intervals_hold_the_truth(method):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(360, 150))
    y = x[:, -3:] @ [2.0, -2.0, 2.0] + rng.normal(size=360)
    gappy = np.where(np.arange(360) < 60, y, np.nan)
    drawn = stream_draws(method(nfolds=5), x, gappy, 15).to_numpy()
    errors = drawn.mean(axis=1) - y[60:]
    assert errors.std() < 0.45 * y.std()
    assert 0.75 < errors.std() / drawn.std(axis=1, ddof=1).mean() < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("method", BINARY)
def test_with_more_columns_than_rows_the_last_can_predict_a_binary_target(method):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 150))
    y = rng.random(400) < expit(5 * x[:, -1])
    gappy = pd.Categorical(np.where(np.arange(400) < 100, y, np.nan))
    drawn = stream_draws(method(nfolds=5), x, gappy, 4).to_numpy(dtype=float)
    assert (drawn == y[100:, None]).mean() > 0.7


@pytest.mark.slow
def test_selection_drops_noise_and_does_not_shrink_what_it_keeps():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 40))
    y = x[:, 0] + rng.normal(size=400)
    slopes = np.array(
        [LassoSelectNorm(random_state=s).fit(x, y).model_["coef"][1:] for s in range(20)]
    )
    assert (slopes[:, 1:] == 0).mean() > 0.5
    assert slopes[:, 0].mean() == pytest.approx(
        np.polyfit(x[:, 0], y, 1)[0] * x[:, 0].std(), abs=0.04
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", NORMAL + BINARY)
def test_the_names_of_a_predictors_levels_do_not_matter(method):
    rng = np.random.default_rng(0)
    codes = rng.integers(5, size=200)
    y = 1.5 * (codes == 0) + rng.normal(size=200)
    y = y if method in NORMAL else y > 0.7
    means = []
    for labels in ("abcde", "zbcde"):
        x = pd.DataFrame({"g": np.array(list(labels))[codes]})
        fitted = method(random_state=0).fit(x, y)
        drawn = fitted.transform(pd.DataFrame({"g": np.repeat(list(labels), 20_000)}))
        means.append(drawn.reshape(5, -1).mean(axis=1))
    assert means[0][0] > means[0][1:].max() + 0.2
    if method in (LassoNorm, LassoLogReg):  # the others draw coefficients in another basis
        np.testing.assert_allclose(*means, atol=0.04 if method in NORMAL else 0.02)


@pytest.mark.parametrize("method", BINARY)
def test_a_level_with_one_row_stays_rare(method):
    y = pd.Categorical(np.r_[1, np.zeros(119), np.full(40, np.nan)])
    assert 0 < stream_draws(method(), X, y, 40).to_numpy(dtype=float).mean() < 0.05


@pytest.mark.parametrize("method", NORMAL)
def test_bounds_truncate_the_noise(method):
    drawn = stream_draws(method(), X, target("y"), 2, bounds={"y": (0, None)})
    assert (drawn > 0).all(axis=None)


def test_one_fold_and_the_wrong_kind_are_refused():
    with pytest.raises(ValueError, match="nfolds must be a whole number of at least 2"):
        LassoNorm(nfolds=1).fit(X, target("y"))
    with pytest.raises(ValueError, match=r"lasso\.logreg.*polyreg"):
        ChainedImputer(method={"g": "lasso.logreg"}).fit(pd.DataFrame(X).assign(g=target("group")))
