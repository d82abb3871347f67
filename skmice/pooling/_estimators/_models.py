"""Fit a linear, generalised linear or multinomial model to each design matrix.

Linear and multinomial models are solved here, on the orthogonal basis that is at hand: with
statsmodels' OLS and MNLogit in their place, ``fit`` takes about twice as long.
"""

import copy
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import cho_solve, solve_triangular
from sklearn.utils.parallel import Parallel, delayed

from skmice._numerics._glm._logit import Multinomial
from skmice._numerics._glm._newton import maximize
from skmice._numerics._products import stable_product
from skmice._survey import WeightedSample
from skmice._utils._checks import warn
from skmice._utils._storage import record
from skmice._utils._types import Array
from skmice.pooling._estimators._design import Design
from skmice.pooling._estimators._weighted import (
    Equations,
    glm_equations,
    multinomial_equations,
    reweighted,
)
from skmice.pooling._spans import independent

_FAMILIES = {
    "binomial": "Binomial",
    "poisson": "Poisson",
    "gamma": "Gamma",
    "inverse_gaussian": "InverseGaussian",
}
FAMILY_NAMES = ("ols", "gaussian", *_FAMILIES)


@dataclass
class Errors:
    """The covariance that the user asked for."""

    kind: str
    groups: Array | None = None  # cluster codes from 0
    sample: WeightedSample | None = None  # if set, the fit is weighted, and this gives its errors


@dataclass
class Solution:
    """A fit to predictors that are uncorrelated and have a mean square of 1."""

    coef: Array  # (outcomes, q)
    covariance: Array
    scale: float = 1.0
    converged: bool = True


Solver: TypeAlias = Callable[[Array, Array, Errors], Solution]


@record("coefficients")
@dataclass
class Coefficients:
    """The fits to all tables. They refer to centred terms, so that no origin costs digits."""

    kept: Array  # the terms that are not collinear
    center: Array
    coef: Array  # (m, outcomes, q)
    covariance: Array  # (m, outcomes * q, outcomes * q)
    scale: Array  # (m,)
    dfcom: float

    def centred(self, matrix: Array) -> Array:
        """Return a design matrix as the coefficients expect it."""
        return np.subtract(matrix[:, self.kept], self.center, order="C")

    def scores(self, i: int, centred: Array) -> Array:
        """Return the linear predictors of fit i, of shape (n, outcomes)."""
        return stable_product(centred, self.coef[i % len(self.coef)].T)

    def variance(self, i: int, gradient: Array) -> Array:
        """Return, row by row, the variance of a function with this gradient in the coefficients."""
        product = stable_product(gradient, self.covariance[i % len(self.coef)])
        return np.add.reduce(np.multiply(product, gradient, order="C"), axis=1)

    def uncentred(self, n_terms: int) -> tuple[Array, Array]:
        """Return all terms' estimates by fit, with their covariances; NaN where collinear."""
        m, outcomes, q = self.coef.shape
        shift: Array = np.eye(q)
        shift[0] -= self.center
        shift = np.kron(np.eye(outcomes), shift)
        at = np.add.outer(np.arange(outcomes) * n_terms, self.kept).ravel()
        estimates = np.full((m, outcomes * n_terms), np.nan)
        covariances = np.full((m, outcomes * n_terms, outcomes * n_terms), np.nan)
        estimates[:, at] = stable_product(self.coef.reshape(m, -1), shift.T)
        covariances[:, at[:, None], at] = shift @ self.covariance @ shift.T
        return estimates, covariances


def run_all(function: Any, arguments: Iterable[tuple[Any, ...]], n_jobs: int | None) -> list[Any]:
    """Call a function once per table."""
    if n_jobs in (None, 1):
        return [function(*each) for each in arguments]
    return Parallel(n_jobs)(delayed(function)(*each) for each in arguments)


def fit_coefficients(
    solver: Solver,
    design: Design,
    matrices: list[Array],
    outcomes: list[Array],
    errors: list[Errors],
    n_jobs: int | None,
) -> Coefficients:
    """Fit every table, with the terms that all of them can estimate."""
    n, center = min(map(len, matrices)), matrices[0].mean(axis=0) * design.intercept
    center[0] = 0.0
    kept = np.arange(len(center))
    for matrix in matrices:
        kept = kept[independent((matrix - center)[:, kept])]
    _report_collinear(design.names, kept, n)
    tasks = (
        (solver, (matrix - center)[:, kept], y, own)
        for matrix, y, own in zip(matrices, outcomes, errors, strict=True)
    )
    fits = run_all(_fit_one, tasks, n_jobs)
    if not all(fit.converged for fit in fits):
        warn(
            "The model did not converge, as when predictors separate the outcomes perfectly. "
            "It can predict, but its coefficients and standard errors mean little. Merge rare "
            "levels, drop predictors, or pass a penalised scikit-learn model."
        )
    coef, covariance, scale = (
        np.array([getattr(fit, part) for fit in fits]) for part in ("coef", "covariance", "scale")
    )
    dfcom = n - coef[0].size if errors[0].groups is None else errors[0].groups.max()
    dfcom = min((own.sample.df for own in errors if own.sample is not None), default=dfcom)
    return Coefficients(kept, center[kept], coef, covariance, scale, max(float(dfcom), 1.0))


def spans_constant(matrix: Array) -> bool:
    """Tell whether some terms add up to a constant, as all levels of a category do."""
    return matrix.shape[1] not in independent(np.column_stack([matrix, np.ones(len(matrix))]))


def _report_collinear(names: list[str], kept: Array, n: int) -> None:
    if not len(kept):
        raise ValueError(f"The terms {names} are all zero, so there is nothing to estimate.")
    if n <= len(kept):
        raise ValueError(
            f"The model has {len(names)} terms but only {n} sample(s) with an outcome, too few "
            "to estimate its error. Use fewer terms, or a penalised scikit-learn model."
        )
    if len(kept) < len(names):
        lost = [name for j, name in enumerate(names) if j not in kept]
        warn(
            f"The terms {lost} are constant, or collinear with earlier ones, in at least one "
            "imputation. They are left out: 0 in coef_, and missing in summary()."
        )


def _fit_one(solver: Solver, matrix: Array, y: Array, errors: Errors) -> Solution:
    basis, upper = np.linalg.qr(matrix)
    stretch = np.sign(upper.diagonal()) * np.sqrt(len(y))
    fit = solver(basis * stretch, y, errors)
    back = solve_triangular(upper, np.diag(stretch), check_finite=False)
    fit.coef = fit.coef @ back.T
    back = back if len(fit.coef) == 1 else np.kron(np.eye(len(fit.coef)), back)
    fit.covariance = back @ fit.covariance @ back.T
    return fit


def _sandwich(bread: Array, scores: Array, errors: Errors) -> Array:
    n, k = scores.shape
    factor = n / (n - k) if errors.kind == "HC1" else 1.0
    if errors.groups is not None:
        scores = np.column_stack([np.bincount(errors.groups, column) for column in scores.T])
        factor = len(scores) / (len(scores) - 1) * (n - 1) / max(n - k, 1)
    return factor * bread @ (scores.T @ scores) @ bread


def _with_weights(equations: Equations, start: Array, sample: WeightedSample) -> Solution:
    coef, covariance, scale, converged = reweighted(equations, start.ravel(), sample)
    return Solution(coef.reshape(start.shape), covariance, scale, converged)


def least_squares(basis: Array, y: Array, errors: Errors) -> Solution:
    """Solve a linear model."""
    n, q = basis.shape
    coef = y @ basis / n
    if errors.sample is not None:
        from statsmodels.genmod.families import Gaussian

        return _with_weights(glm_equations(Gaussian(), basis, y), coef[None], errors.sample)
    residuals = y - basis @ coef
    scale, bread = residuals @ residuals / (n - q), np.eye(q) / n
    if errors.kind == "nonrobust":
        return Solution(coef[None], scale * bread, scale)
    if errors.kind in ("HC2", "HC3"):
        rest = 1 - (basis**2).sum(axis=1) / n
        if rest.min() < 1e-10:
            raise ValueError(
                f"cov_type={errors.kind!r} is undefined, because one row alone determines a "
                "coefficient. Merge levels that have a single row, or use 'HC1'."
            )
        residuals = residuals / (rest if errors.kind == "HC3" else np.sqrt(rest))
    return Solution(coef[None], _sandwich(bread, basis * residuals[:, None], errors), scale)


def generalised(model: Any, basis: Array, y: Array, errors: Errors) -> Solution:
    """Solve the model of a family's name, or of a statsmodels family."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

    if isinstance(model, str):
        link = families.links.Logit() if model == "binomial" else families.links.Log()
        model = getattr(families, _FAMILIES[model])(link)
    glm = GLM(y, basis, copy.deepcopy(model))
    # Failure is reported once for all tables, in plain words.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        fit = _reweighted(glm, errors, None)
        if fit is None or not fit.converged:
            fit = _reweighted(glm, errors, _descend(glm)) or fit
    if fit is None:
        raise ValueError(
            f"The {type(model).__name__} model cannot be fitted. Check that the outcome varies and "
            "has no wild values, or choose another model."
        )
    if errors.sample is not None:
        return _with_weights(glm_equations(glm.family, basis, y), fit.params[None], errors.sample)
    return Solution(fit.params[None], fit.cov_params(), fit.scale, fit.converged)


def _reweighted(glm: Any, errors: Errors, start: Array | None) -> Any:
    """Fit by reweighted least squares, or return None if that breaks down."""
    clusters = None if errors.groups is None else {"groups": errors.groups}
    # The default rule compares deviances, which have the outcome's units.
    rule = {"tol_criterion": "params", "atol": 1e-10, "rtol": 1e-10}
    try:
        return glm.fit(start, cov_type=errors.kind, cov_kwds=clusters, **rule)
    except ValueError:
        return None


def _descend(glm: Any) -> Array:
    """Find a start by line searches, since full steps can overshoot on a skewed outcome."""
    from scipy.optimize import minimize

    family, y = glm.family, glm.endog
    flat = glm.exog.mean(axis=0) * family.link(y.mean())
    return minimize(lambda coef: np.log(family.deviance(y, glm.predict(coef))), flat).x


def multinomial(basis: Array, y: Array, errors: Errors) -> Solution:
    """Solve a logistic model of the class codes 0, 1, ..., with 0 as the reference."""
    counts = (y == np.arange(y.max() + 1)[:, None]).astype(float)
    likelihood = Multinomial(np.ascontiguousarray(basis.T), counts)
    coef = rough = maximize(likelihood, tol=1e-4)
    if errors.sample is not None:
        start = coef.reshape(-1, basis.shape[1])
        return _with_weights(multinomial_equations(basis, counts), start, errors.sample)
    # Near a maximum Newton's steps vanish at once; under separation they keep their length.
    for _ in range(4):
        gradient = likelihood.evaluate(coef)[1]
        step = cho_solve((likelihood.cholesky(), True), gradient)
        coef = coef + step
        if converged := np.abs(step).max() < 1e-5:
            break
    coef = coef if converged else rough
    likelihood.evaluate(coef)
    bread = cho_solve((likelihood.cholesky(), True), np.eye(len(coef)))
    coef = coef.reshape(-1, basis.shape[1])
    if errors.kind != "nonrobust":
        residuals = (counts.T - class_shares(basis @ coef.T))[:, 1:]
        scores = (residuals[:, :, None] * basis[:, None]).reshape(len(y), -1)
        bread = _sandwich(bread, scores, errors)
    return Solution(coef, bread, converged=bool(converged))


def with_reference(scores: Array) -> Array:
    """Put the reference class's score of zero before the others."""
    return np.hstack([np.zeros((len(scores), 1)), scores])


def class_shares(scores: Array) -> Array:
    """Turn the scores of all classes but the first into the probabilities of all."""
    return special.softmax(with_reference(scores), axis=1)
