"""The E step agrees with the textbook formulas in the covariance."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from skmice._numerics._normals import blocks_of, condition, expected_products, quadratic_forms


@pytest.mark.parametrize("p", [4, 70])
def test_densities_means_and_products_are_those_of_each_row_on_its_own(p):
    rng = np.random.default_rng(0)
    roots, means, weights = rng.normal(size=(2, p, 2 * p)), rng.normal(size=(2, p)), [0.3, 0.7]
    covariances = roots @ roots.transpose(0, 2, 1) / p
    X = np.where(rng.random((30, p)) < 0.5, np.nan, rng.normal(size=(30, p)))
    X[:, 0] = 1.0
    forms = quadratic_forms(np.array(weights), means, covariances)
    for block in blocks_of(X, 2):
        densities, fills, spreads = condition(block, forms)
        shares = rng.random(densities.shape)
        expected = np.zeros((2, p + 1, p + 1))
        for i, k in np.ndindex(densities.shape):
            x, S = X[block.rows[i]].copy(), covariances[k]
            seen, lost = np.flatnonzero(~np.isnan(x)), np.flatnonzero(np.isnan(x))
            slope = np.linalg.solve(S[np.ix_(seen, seen)], S[np.ix_(seen, lost)]).T
            x[lost] = means[k, lost] + slope @ (x[seen] - means[k, seen])
            density = multivariate_normal.logpdf(x[seen], means[k, seen], S[np.ix_(seen, seen)])
            constant = np.log(weights[k]) + len(seen) / 2 * np.log(2 * np.pi)
            assert densities[i, k] == pytest.approx(density + constant)
            assert fills[:, i, k] == pytest.approx(x[lost])
            square = np.outer([*x, 1], [*x, 1])
            square[np.ix_(lost, lost)] += S[np.ix_(lost, lost)] - slope @ S[np.ix_(seen, lost)]
            expected[k] += shares[i, k] * square
        np.testing.assert_allclose(expected_products(block, shares, fills, spreads), expected)
