"""The mixed-model numerics against lme4, closed forms and numerical integration."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from skmice._numerics._multilevel._covariances import draw_precision
from skmice._numerics._multilevel._gibbs import sample_pooled
from skmice._numerics._multilevel._grouping import Grouping, KeyedGenerator, inverse_root
from skmice._numerics._multilevel._joint import JointSampler, Level
from skmice._numerics._multilevel._latent import Outcomes
from skmice._numerics._multilevel._logistic import draw_logistic_effects, fit_laplace
from skmice._numerics._multilevel._mixed import Absorbed, Sums, fit_reml
from tests.support import reference

FITS = reference("multilevel")["fits"]


def problem(theirs):
    data = pd.DataFrame(reference("multilevel")["data"])
    X = np.column_stack([np.ones(len(data)), data[["a", "b", "w"]]])
    grouping = Grouping(data["g"].to_numpy() - 1, 30)
    return grouping, X, X[:, : theirs["terms"]], data[theirs["y"]].to_numpy(float)


def name(theirs):
    return f"{theirs['y']}-{theirs['terms']}"


def standard_errors(lower):
    return np.sqrt(np.linalg.inv(lower @ lower.T).diagonal())


@pytest.mark.parametrize("theirs", FITS["linear"], ids=name)
def test_reml_matches_lmer(theirs):
    grouping, X, Z, y = problem(theirs)
    sums = Sums.of(grouping, Z, np.column_stack([X, y]))
    fit = fit_reml(sums, len(y))
    absorbed = Absorbed(sums, fit.root / fit.sigma)
    close = {"rtol": 1e-4, "atol": 1e-5}
    assert_allclose(fit.coef, theirs["coef"], **close)
    assert_allclose(fit.sigma, theirs["sigma"], **close)
    assert_allclose(fit.root @ fit.root.T, theirs["between"], **close)
    assert_allclose(fit.sigma * standard_errors(absorbed.lower), theirs["se"], **close)
    assert_allclose(absorbed.effects(fit.coef), theirs["effects"], **close)


@pytest.mark.parametrize("theirs", FITS["logistic"], ids=name)
def test_laplace_matches_glmer(theirs):
    fit = fit_laplace(*problem(theirs), np.zeros(4))
    assert_allclose(fit.coef, theirs["coef"], atol=1e-3)
    assert_allclose(fit.root @ fit.root.T, theirs["between"], atol=1e-3)
    # lme4's errors also allow for the estimated covariance.
    assert_allclose(standard_errors(fit.lower), theirs["se"], rtol=0.15)


def small_balanced(between):
    """Eight clusters of four, and the exact posterior means of the two SDs."""
    rng = np.random.default_rng(0)
    y = between * rng.normal(size=(8, 1)) + 0.7 * rng.normal(size=(8, 4))
    within, among = ((y.T - y.mean(axis=1)) ** 2).sum(), 4 * 8 * y.mean(axis=1).var()
    tau, sigma = np.meshgrid(np.arange(0.002, 8, 0.004), np.arange(0.2, 2, 0.004))
    total = sigma**2 + 4 * tau**2
    log = -24 * np.log(sigma) - within / (2 * sigma**2) - 3.5 * np.log(total) - among / (2 * total)
    weights = np.exp(log) * stats.t.pdf(tau, 2) * stats.t.pdf(sigma, 2)
    exact = [np.average(sd, weights=weights) for sd in (tau, sigma)]
    return Grouping(np.repeat(np.arange(8), 4), 8), y.reshape(-1, 1), exact


@pytest.mark.slow
@pytest.mark.parametrize("between", [0.0, 1.5])
def test_short_gibbs_chains_reach_the_exact_posterior(between):
    grouping, y, exact = small_balanced(between)
    sums, rng = Sums.of(grouping, np.ones((32, 1)), np.insert(y, 0, 1, 1)), np.random.default_rng(1)
    fits = [sample_pooled(sums, 32, 10, rng) for _ in range(400)]
    sds = np.array([[abs(fit.root.item()), fit.sigma] for fit in fits])
    assert (np.abs(sds.mean(axis=0) - exact) < 3.5 * stats.sem(sds)).all()


@pytest.mark.slow
def test_joint_sampler_reaches_the_exact_posterior():
    grouping, y, exact = small_balanced(1.5)
    ones, rng, sds = np.ones((32, 1)), np.random.default_rng(1), []
    nothing = Level(np.empty((8, 0)), np.empty(0, int), ones[:8])
    sampler = JointSampler(grouping, ones, Level(y, np.zeros(1, int), ones), nothing, False)
    sampler.start(None)
    for _ in range(500):
        sampler.run(3, {}, rng)
        sds.append([sampler.parameters[name].item() ** -0.5 for name in ("between", "within")])
    assert (np.abs(np.mean(sds, axis=0) - exact) < 3.5 * stats.sem(sds)).all()


def test_logistic_effects_follow_their_skewed_posterior():
    count, rng = 20_000, np.random.default_rng(0)
    grouping, ones = Grouping(np.repeat(np.arange(count), 4), count), np.ones(4 * count)
    root = np.array([[2.0]])
    drawn = draw_logistic_effects(grouping, ones[:, None], 0 * ones, ones, root, rng)
    grid = np.linspace(-15, 15, 3001)
    weights = stats.norm.pdf(grid, scale=2) * expit(grid) ** 4
    mean = np.average(grid, weights=weights)  # the mode is 0.3 lower
    assert drawn.mean() == pytest.approx(mean, abs=0.05)
    assert drawn.var() == pytest.approx(np.average((grid - mean) ** 2, weights=weights), rel=0.1)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("keyed", [False, True])
def test_wishart_draws_have_the_right_moments(size, keyed):
    rng = np.random.default_rng(0)
    scale = np.cov(rng.normal(size=(size, 9))).reshape(size, size)
    stack, law = np.tile(scale, (20_000, 1, 1)), stats.wishart(6, np.linalg.inv(scale))
    source = KeyedGenerator.from_uniform(rng.random(20_000)) if keyed else rng
    drawn = draw_precision(np.full(20_000, 6.0), stack, source)
    assert_allclose(inverse_root(stack)[0], inverse_root(scale))
    assert (np.abs(drawn.mean(axis=0) - law.mean()) < 4 * stats.sem(drawn)).all()
    assert_allclose(drawn.var(axis=0), law.var(), rtol=0.08)


def test_gaps_follow_the_conditional_normal_law():
    covariance = np.array([[1.0, 0.6, 0.3], [0.6, 2.0, -0.5], [0.3, -0.5, 1.5]])
    outcomes = Outcomes(np.tile([2.0, np.nan, np.nan], (20_000, 1)), np.zeros(3, int))
    outcomes.update(np.ones((20_000, 3)), np.linalg.inv(covariance)[None], np.random.default_rng(0))
    link = covariance[0]
    assert_allclose(outcomes.state.mean(axis=0), 1 + link, atol=0.04)
    assert_allclose(np.cov(outcomes.state.T), covariance - np.outer(link, link), atol=0.06)


def test_latent_values_follow_the_law_that_their_category_leaves():
    rng, covariance = np.random.default_rng(0), np.array([[2, 1, -0.5], [1, 2, 1], [-0.5, 1, 2]])
    truth = rng.multivariate_normal([0, 0.3, -0.2], covariance, 6000)
    codes = np.column_stack([np.zeros(6000), truth[:, 1:]]).argmax(axis=1)
    outcomes = Outcomes(np.column_stack([np.full(6000, np.nan), codes]), np.array([0, 3]))
    for _ in range(20):
        outcomes.update(np.tile([0, 0.3, -0.2], (6000, 1)), np.linalg.inv(covariance)[None], rng)
    assert (outcomes.completed()[:, 1] == codes).all()
    for level in range(3):
        rows = codes == level
        assert_allclose(outcomes.state[rows].mean(axis=0), truth[rows].mean(axis=0), atol=0.12)
