"""The Newton solver and its likelihoods, against statsmodels and finite differences."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, softmax
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice._numerics._glm._counts import PoissonCounts, count_quantile, fit_negative_binomial
from skmice._numerics._glm._logit import Binary, Multinomial, Ordinal
from skmice._numerics._glm._newton import maximize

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


GRID = (np.arange(500) + 0.5) / 500


def count_law(mean, size):
    return stats.poisson(mean) if np.isinf(size) else stats.nbinom(size, size / (size + mean))


@pytest.mark.parametrize("size", [0.05, 1.5, 1e5, np.inf])
@pytest.mark.parametrize("mean", [0.01, 3.0, 1e4])
def test_count_quantiles_match_scipy(mean, size):
    found = count_quantile(np.full(500, mean), size, GRID)
    np.testing.assert_array_equal(found, count_law(mean, size).ppf(GRID))


@pytest.mark.parametrize("mean", [1e9, 1e18])
def test_huge_poisson_counts_are_normal(mean):
    found = count_quantile(np.full(500, mean), np.inf, GRID)
    np.testing.assert_allclose((found - mean) / mean**0.5, stats.norm.ppf(GRID), atol=1e-3)


@pytest.mark.parametrize("size", [1.5, np.inf])
@pytest.mark.parametrize(
    ("mean", "lower", "upper"),
    [(3, 1.5, 6.5), (1e-3, 1, np.inf), (20, 150, np.inf), (90, -np.inf, 20), (3, 4, 4)],
)
def test_count_quantiles_are_those_of_the_truncated_law(mean, lower, upper, size):
    counts = np.arange(2000)
    mass = count_law(mean, size).pmf(counts) * ((counts >= lower) & (counts <= upper))
    mean, lower, upper = (np.full(500, float(x)) for x in (mean, lower, upper))
    np.testing.assert_array_equal(
        count_quantile(mean, size, GRID, lower, upper),
        (mass.cumsum() / mass.sum()).searchsorted(GRID),
    )


def test_count_quantiles_where_probabilities_underflow():
    mean, lower, upper = np.array([[0, 0, np.inf], [0, 9, np.inf], [1e6, 0, 7]]).T
    assert count_quantile(mean, np.inf, np.full(3, 0.999), lower, upper).tolist() == [0, 9, 7]
