"""The lasso solvers against their optimality conditions, scikit-learn and glmnet."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from skmice._numerics._glm._lasso import binary_path, lasso_path, tuned_lasso
from tests.support import reference

R = reference("trees")
X, FLAG = np.array(R["x"]), np.array(R["flag"], dtype=float)
WEIGHTS = np.array(R["logistic"]["weights"], dtype=float)


def correlated(n, p, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + 1.5 * rng.normal(size=(n, 1))
    return x, x[:, :3] @ [2, -2, 1] + rng.normal(size=n)


@pytest.mark.parametrize(("n", "p"), [(50, 3), (30, 25), (20, 60)])
@pytest.mark.parametrize("repeated", [False, True])
def test_the_path_meets_the_optimality_conditions(n, p, repeated):
    x, y = correlated(n, p)
    x = np.column_stack([x, x[:, 0], -x[:, 1]]) if repeated else x
    gram, xty = x.T @ x / n + 1e-8 * np.eye(x.shape[1]), x.T @ y / n
    penalties = np.abs(xty).max() * np.geomspace(1.1, 1e-3, 60)
    path = lasso_path(gram, xty, penalties)
    pull = (xty - path @ gram) / penalties[:, None]
    assert np.abs(pull).max() < 1 + 1e-4
    np.testing.assert_allclose(pull[path != 0], np.sign(path[path != 0]), atol=1e-4)


@pytest.mark.parametrize(("n", "p"), [(80, 6), (30, 40), (24, 70)])
def test_tuning_agrees_with_scikit_learn(n, p):
    x, y = correlated(n, p)
    x = x * np.geomspace(0.01, 100, p) + 5
    weights, folds = 1 + np.arange(n) % 3, np.arange(n) // 6 % 4
    rows = np.repeat(np.arange(n), weights)
    center, sd = x[rows].mean(axis=0), x[rows].std(axis=0)
    z = (x[rows] - center) / sd
    grid = np.abs(z.T @ y[rows]).max() / len(rows) * np.geomspace(1, 1e-2 if p > n else 1e-4, 100)
    theirs = LassoCV(alphas=grid, cv=PredefinedSplit(folds[rows]), tol=1e-10, max_iter=10**6)
    losses = theirs.fit(z, y[rows]).mse_path_ @ np.bincount(folds[rows]) / len(rows)
    ours = tuned_lasso(x, y, weights.astype(float), folds, binary=False)
    assert ours.loss == pytest.approx(losses.min(), rel=1e-4)
    assert ours.penalty == pytest.approx(grid[losses.argmin()])
    expected = theirs.set_params(alphas=[ours.penalty]).fit(z, y[rows]).predict(z)
    np.testing.assert_allclose(ours.coef[0] + x[rows] @ ours.coef[1:], expected, atol=1e-4)


def test_the_logistic_path_agrees_with_glmnet():
    Xt = np.vstack([np.ones(len(X)), X.T])
    ours = list(binary_path(Xt, FLAG, WEIGHTS, np.array(R["logistic"]["penalties"])))
    np.testing.assert_allclose(ours, R["logistic"]["path"], atol=2e-3)


def test_logistic_tuning_agrees_with_glmnet():
    ours = tuned_lasso(X, FLAG, WEIGHTS, np.arange(len(X)) // 32, binary=True)
    assert ours.loss == pytest.approx(R["logistic"]["loss"], rel=2e-3)
    np.testing.assert_allclose(ours.coef, R["logistic"]["coef"], atol=0.05)  # a coarser grid


def test_the_logistic_path_stays_optimal_under_separation():
    x, y = correlated(30, 50)
    Xt, y = np.vstack([np.ones(30), x.T]), (y > 0).astype(float)
    penalties = np.geomspace(0.8, 0.008, 34)
    for penalty, coef in zip(penalties, binary_path(Xt, y, np.ones(30), penalties), strict=True):
        assert np.abs(Xt @ (y - expit(coef @ Xt))).max() / 30 < 1.1 * penalty


@pytest.mark.parametrize("binary", [False, True])
def test_constant_predictors_leave_the_weighted_mean(binary):
    fit = tuned_lasso(np.full((len(X), 2), 0.1), FLAG, WEIGHTS, np.arange(160) % 5, binary=binary)
    mean = expit(fit.coef[0]) if binary else fit.coef[0]
    assert mean == pytest.approx(np.average(FLAG, weights=WEIGHTS))
    assert not fit.coef[1:].any()
