"""The sampler for several levels, against dense algebra, closed forms and simulated truths."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.design_coverage import nested_fit
from skmice._numerics._multilevel._levels import (
    Levels,
    _SplitColumns,
    draw_given,
    find_paths,
    polya_gamma,
    sample_logistic,
    sample_normal,
)
from tests.support import run_r


def layout(name, rng, n=60, count=12):
    fine = rng.permutation(np.arange(n) % count)
    other = rng.integers(count // 3, size=n)
    return {
        "nested": [fine, fine // 2, fine // 6],
        "crossed": [fine, other],
        "both": [fine, other, fine // 4],
    }[name]


@pytest.mark.parametrize(
    ("name", "paths"), [("nested", [[0, 1, 2]]), ("crossed", [[0], [1]]), ("both", [[0, 2], [1]])]
)
def test_effects_have_the_law_that_dense_algebra_gives(name, paths):
    rng, copies = np.random.default_rng(0), 4000
    ids, y = layout(name, rng), rng.normal(0, 2, 60)
    assert find_paths(ids) == paths
    sizes, variances = [own.max() + 1 for own in ids], [0.5, 0.2, 0.1][: len(ids)]
    Z = np.hstack([np.eye(size)[own] for own, size in zip(ids, sizes, strict=True)])
    covariance = np.linalg.inv(Z.T @ Z / 4 + np.diag(1 / np.repeat(variances, sizes)))
    # Unconnected copies of the table give independent draws in one call.
    many = [(own + (own.max() + 1) * np.arange(copies)[:, None]).ravel() for own in ids]
    levels = Levels(many, [copies * size for size in sizes], paths)
    priors = [np.full(size, v) for size, v in zip(levels.sizes, variances, strict=True)]
    drawn = draw_given(
        levels, priors, np.zeros(60 * copies), np.tile(y, copies), 2.0, [rng] * len(ids)
    )
    drawn = np.hstack([own.reshape(copies, -1) for own in drawn])
    np.testing.assert_allclose(drawn.mean(axis=0), covariance @ Z.T @ y / 4, atol=0.03)
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.025)


@pytest.mark.parametrize("varying", [[], [1], [0, 2]])
def test_columns_held_by_cell_give_the_sums_of_the_whole_matrix(varying):
    rng = np.random.default_rng(0)
    ids = layout("crossed", rng)
    cells = Levels(ids, [12, 4], find_paths(ids)).cells
    X, weights = rng.normal(size=(cells.size, 4))[cells.index], rng.random(60)
    X[:, varying] = rng.normal(size=(60, len(varying)))
    split, weighted = _SplitColumns(cells, X), X * weights[:, None]
    np.testing.assert_allclose(split.sums(weights)[1], cells.sum(weighted))
    np.testing.assert_allclose(split.sums(weights)[2], X.T @ weighted)
    np.testing.assert_allclose(split.linear(np.ones(4), np.ones(cells.size)), X.sum(axis=1) + 1)


@pytest.mark.parametrize("eta", [0.0, 1.0, -6.0])
def test_polya_gamma_weights_have_their_laplace_transform(eta):
    weights = polya_gamma(np.full(200_000, eta), np.random.default_rng(0))
    for t in (1.0, 10.0):
        exact = np.cosh(eta / 2) / np.cosh(np.sqrt(eta**2 / 4 + t / 2))
        assert np.exp(-t * weights).mean() == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("crossed", [False, True])
def test_parameters_are_recovered(crossed, logistic):
    rng, n = np.random.default_rng(0), 24_000
    fine = np.arange(n) // 12
    ids = [fine, rng.integers(400, size=n) if crossed else fine // 5]
    effects, X = [rng.normal(0, 0.6, 2000), rng.normal(0, 1, 400)], np.ones((n, 2))
    X[:, 1] = rng.normal(size=n)
    eta = X @ [-1, 0.5] + effects[0][ids[0]] + effects[1][ids[1]] - effects[1].mean()
    levels = Levels(ids, [2000, 400], find_paths(ids))
    if logistic:
        y = 1.0 * (rng.random(n) < expit(eta))
        draws = [sample_logistic(levels, X, y, np.zeros(2), 40, rng) for _ in range(3)]
    else:
        y = eta + 0.8 * rng.normal(size=n)
        draws = [sample_normal(levels, X, y, 20, rng) for _ in range(3)]
        assert draws[0].sigma == pytest.approx(0.8, rel=0.02)
    intercept, slope, *sds = np.mean([[*own.coef, *own.sds] for own in draws], axis=0)
    assert intercept == pytest.approx(-1, abs=0.2)
    assert slope == pytest.approx(0.5, abs=0.06)
    np.testing.assert_allclose(sds, [own.std() for own in effects], rtol=0.14)


@pytest.mark.external
def test_the_coverage_studys_own_fit_equals_that_of_lme4(tmp_path):
    rng, (school, room, _) = np.random.default_rng(0), np.indices((12, 4, 6))
    x = rng.normal(size=(12, 4, 6)) + rng.normal(size=(12, 1, 1))
    y = x + rng.normal(size=(12, 1, 1)) + rng.normal(size=(12, 4, 1)) + rng.normal(size=x.shape)
    np.savetxt(tmp_path / "rows", np.reshape([y, x, school, room], (4, -1)).T)
    expected = run_r(
        f'fit <- lme4::lmer(V1 ~ V2 + (1 | V3/V4), read.table("{tmp_path / "rows"}"));'
        "variances <- as.data.frame(lme4::VarCorr(fit))$vcov;"
        "cat(lme4::fixef(fit)[2], vcov(fit)[2, 2], variances[c(2, 1, 3)])"
    )
    np.testing.assert_allclose(nested_fit(x, y), np.array(expected.split(), float), rtol=1e-3)
