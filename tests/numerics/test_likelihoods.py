"""The Newton solver and its likelihoods, against statsmodels and finite differences."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, softmax
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice._numerics._counts import (
    PoissonCounts,
    fit_negative_binomial,
    gamma_factor,
    poisson_quantile,
)
from skmice._numerics._logit import Binary, Multinomial, Ordinal
from skmice._numerics._newton import maximize

RNG = np.random.default_rng(0)
N = 300
X = sm.add_constant(RNG.normal(size=(N, 3)))
ETA = X @ [0.3, 1.0, -0.5, 0.0]
LEVEL = np.digitize(ETA + RNG.logistic(size=N), [-1, 0.5, 2])
COUNT = RNG.negative_binomial(2, 2 / (2 + np.exp(ETA))).astype(float)
WEIGHTS = RNG.integers(1, 4, size=N)
REPEATED = np.repeat(np.arange(N), WEIGHTS)
EXACT = 1e-12

MODELS = {
    "binary": lambda Xt: Binary(Xt, LEVEL > 1, WEIGHTS),
    "ordinal": lambda Xt: Ordinal(Xt[1:], LEVEL, WEIGHTS),
    "two ordered levels": lambda Xt: Ordinal(Xt[1:], LEVEL // 2, WEIGHTS),
    "multinomial": lambda Xt: Multinomial(Xt, np.eye(4)[LEVEL].T * WEIGHTS),
    "poisson": lambda Xt: PoissonCounts(Xt, COUNT, WEIGHTS),
}


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_match_finite_differences(name):
    model = MODELS[name](X.T)
    theta = model.start() + 0.1 * np.cos(np.arange(len(model.start())))
    gradient, information = model.evaluate(theta)[1], model.information()
    for i, step in enumerate(1e-5 * np.eye(len(theta))):
        up, down = model.evaluate(theta + step), model.evaluate(theta - step)
        assert (up[0] - down[0]) / 2e-5 == pytest.approx(gradient[i], rel=1e-6, abs=1e-6)
        np.testing.assert_allclose((down[1] - up[1]) / 2e-5, information[i], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "reference", "y"), [("binary", sm.Logit, LEVEL > 1), ("poisson", sm.Poisson, COUNT)]
)
def test_estimates_and_covariance_match_statsmodels(name, reference, y):
    model, fit = MODELS[name](X.T), reference(y[REPEATED], X[REPEATED]).fit(disp=0)
    theta = maximize(model, tol=EXACT)
    np.testing.assert_allclose(theta, fit.params, atol=1e-7)
    model.evaluate(theta)
    np.testing.assert_allclose(np.linalg.inv(model.information()), fit.cov_params(), atol=1e-8)


def test_multinomial_matches_statsmodels():
    fit = sm.MNLogit(LEVEL[REPEATED], X[REPEATED]).fit(disp=0)
    theta = maximize(MODELS["multinomial"](X.T), tol=EXACT)
    np.testing.assert_allclose(theta.reshape(3, 4).T, fit.params, atol=1e-6)


def test_ordinal_matches_statsmodels():
    reference = OrderedModel(LEVEL[REPEATED], X[REPEATED, 1:], distr="logit")
    params = reference.fit(method="newton", disp=0).params
    expected = np.append(reference.transform_threshold_params(params)[1:-1], params[:3])
    np.testing.assert_allclose(maximize(MODELS["ordinal"](X.T), tol=EXACT), expected, atol=1e-5)


def test_negative_binomial_matches_statsmodels():
    fit = sm.NegativeBinomial(COUNT[REPEATED], X[REPEATED]).fit(method="newton", disp=0)
    coef, size = fit_negative_binomial(X.T, COUNT, WEIGHTS.astype(float), tol=1e-8)
    np.testing.assert_allclose(np.append(coef, 1 / size), fit.params, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", MODELS)
def test_the_default_tolerance_ends_within_a_twentieth_of_a_standard_error(name, dtype):
    exact = MODELS[name](X.T)
    best = maximize(exact, tol=EXACT)
    exact.evaluate(best)
    for guess in (None, best + 0.2, -50 * best, best * np.nan):
        miss = maximize(MODELS[name](X.T.astype(dtype)), guess) - best
        assert miss @ exact.information() @ miss < 0.05**2


def test_conjugate_gradients_reach_the_maximum_of_a_large_multinomial():
    rng = np.random.default_rng(1)
    Xt = sm.add_constant(rng.normal(size=(1500, 15))).T
    y = (rng.normal(scale=0.4, size=(25, 16)) @ Xt + rng.gumbel(size=(25, 1500))).argmax(axis=0)
    counts = np.eye(25)[y].T
    coef = maximize(Multinomial(Xt, counts), tol=1e-8).reshape(24, 16)
    shares = softmax(np.vstack([np.zeros(16), coef]) @ Xt, axis=0)
    np.testing.assert_allclose((counts - shares) @ Xt.T, 0, atol=1e-3)


def test_single_precision_copes_with_nearly_equal_predictors():
    close = np.vstack([X.T[:2], X[:, 1] + 1e-3 * X[:, 2]])
    theta = maximize(Binary(close.astype(np.float32), LEVEL > 1, np.ones(N)))
    fit = sm.Logit(LEVEL > 1, X[:, :3]).fit(disp=0)
    np.testing.assert_allclose(expit(theta @ close), fit.predict(), atol=0.005)


def test_separation_ends_with_certain_predictions():
    theta = maximize(Binary(X.T, X[:, 1] > 0, np.ones(N)))
    np.testing.assert_allclose(expit(X @ theta), X[:, 1] > 0, atol=0.01)


@pytest.mark.parametrize("mean", [0.01, 3.0, 1e4, 1e9])
def test_poisson_quantiles_have_the_right_moments(mean):
    counts = poisson_quantile(np.full(4000, mean), (np.arange(4000) + 0.5) / 4000)
    assert (counts == np.floor(counts)).all()
    assert (counts.mean(), counts.var()) == pytest.approx((mean, mean), rel=0.02)


def test_poisson_quantiles_at_the_edges():
    assert poisson_quantile(np.array([0.0, 5.0]), np.array([0.999, 0.0])).tolist() == [0, 0]


def test_gamma_factors_make_negative_binomial_counts():
    first, second = np.random.default_rng(2).random((2, 20_000))
    counts = poisson_quantile(3 * gamma_factor(1.5, first), second).astype(int)
    expected = stats.nbinom.pmf(np.arange(6), 1.5, 1.5 / 4.5)
    np.testing.assert_allclose(np.bincount(counts)[:6] / 20_000, expected, atol=0.01)
