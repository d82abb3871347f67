"""Log-likelihoods of statsmodels fits, at any value of all their parameters."""

import math
from typing import Any

import numpy as np

from skmice._utils._types import Array, Label
from skmice.pooling._adapters import Fit, is_kind


class FittedLikelihood:
    """A fit's log-likelihood. ``coef`` follows ``terms``; ``rest`` holds any variances."""

    def __init__(self, fit: Fit, terms: list[Label]) -> None:
        self.fit, self.model = fit, fit.source.model
        self._order = [terms.index(term) for term in fit.terms]
        self._places = np.argsort(self._order)
        self.coef = fit.estimates[self._places]
        self.rest = self._own_rest()

    def at(self, coef: Array, rest: Array) -> float:
        """Evaluate with every parameter fixed."""
        return float(self._at(coef[self._order], rest))

    def _at(self, params: Array, rest: Array) -> float:
        return self.model.loglike(params)

    def _own_rest(self) -> Array:
        return self._best_rest(self.fit.estimates)

    def _best_rest(self, params: Array) -> Array:
        return np.zeros(0)

    def without(self, tested: list[Label]) -> tuple[Array, Array]:
        """Return the maximum at which the tested coefficients are zero."""
        free = np.array([term not in tested for term in self.fit.terms])
        covariance, estimates = self.fit.covariance, self.fit.estimates
        # The quadratic approximation gives a start, and axes along which one unit is one error.
        slopes = np.linalg.solve(covariance[~free][:, ~free], covariance[~free][:, free]).T
        params = np.zeros(len(free))
        params[free] = estimates[free] - slopes @ estimates[~free]
        if free.any():
            spread = covariance[free][:, free] - slopes @ covariance[~free][:, free]
            params = self._climb(params, np.eye(len(free))[:, free] @ np.linalg.cholesky(spread))
        return params[self._places], self._best_rest(params)

    def _climb(self, start: Array, axes: Array) -> Array:
        from scipy.optimize import minimize

        def loss(step: Array) -> float:
            return -self._at(start + axes @ step, self.rest)

        with np.errstate(all="ignore"):
            zero, options = np.zeros(axes.shape[1]), {"gtol": 1e-7}
            best = minimize(loss, zero, method="BFGS", jac="3-point", options=options)
        if not np.abs(best.jac).max() < 1e-3:
            raise ValueError("The null model could not be fitted. Fit it yourself: pass null_fits.")
        return start + axes @ best.x


class _Linear(FittedLikelihood):
    """Whitening adds the same constant to both models' likelihoods, so it is left out."""

    def _squares(self, params: Array) -> float:
        residuals = self.model.wendog - self.model.wexog @ params
        return residuals @ residuals

    def _at(self, params: Array, rest: Array) -> float:
        return -(self.model.nobs * math.log(rest[0]) + self._squares(params) / rest[0]) / 2

    def _best_rest(self, params: Array) -> Array:
        return np.array([self._squares(params) / self.model.nobs])


class _Dispersed(FittedLikelihood):
    """A GLM's reported dispersion is a moment estimate; the test needs the likelihood's own."""

    def _at(self, params: Array, rest: Array) -> float:
        return self.model.loglike(params, scale=rest[0])

    def _best_rest(self, params: Array) -> Array:
        from scipy.optimize import minimize_scalar

        model = self.model
        mean = model.predict(params)
        deviance = model.family.deviance(model.endog, mean, model.var_weights, model.freq_weights)
        scale = deviance / model.wnobs
        if is_kind(model.family, "Gaussian", "InverseGaussian"):
            return np.array([scale])
        best = minimize_scalar(
            lambda log: -model.loglike(params, scale=scale * math.exp(log)),
            bounds=(-3, 3),
            options={"xatol": 1e-9},
        )
        return np.array([scale * math.exp(best.x)])


class _Mixed(FittedLikelihood):
    """``rest`` is the residual variance, the variance components and the random covariance."""

    def _own_rest(self) -> Array:
        return _variances(self.fit.source)

    def _at(self, params: Array, rest: Array) -> float:
        from statsmodels.regression.mixed_linear_model import MixedLMParams

        model = self.model
        vcomp, cov_re = np.split(rest[1:] / rest[0], [model.k_vc])
        cov_re = cov_re.reshape(model.k_re, model.k_re)
        packed = MixedLMParams.from_components(params, cov_re=cov_re, vcomp=vcomp)
        # statsmodels profiles the residual variance out; the second term fixes it again.
        ratio = model.get_scale(params, cov_re, vcomp) / rest[0]
        return (
            model.loglike(packed, profile_fe=False) + model.nobs * (math.log(ratio) - ratio + 1) / 2
        )

    def without(self, tested: list[Label]) -> tuple[Array, Array]:
        model, free = self.model, np.array([term not in tested for term in self.fit.terms])
        if not free.any():
            raise ValueError(
                "A mixed model needs a fixed term that is not tested, such as an intercept."
            )
        parts = model.endog, model.exog[:, free], model.groups, model.exog_re
        null = type(model)(*parts, exog_vc=model.exog_vc if model.k_vc else None).fit(reml=False)
        params = np.zeros(len(free))
        params[free] = null.fe_params
        return params[self._places], _variances(null)


def _variances(source: Any) -> Array:
    return np.concatenate([[source.scale], source.vcomp, np.ravel(source.cov_re)])


def likelihood_of(fit: Fit, terms: list[Label]) -> FittedLikelihood:
    """Return a fit's likelihood, or say why it has none that a test could use."""
    source, model = fit.source, getattr(fit.source, "model", None)
    if model is None or not hasattr(model, "loglike") or is_kind(model, *_WITHOUT):
        what = (
            "table or tuple"
            if source is None
            else type(source if model is None else model).__name__
        )
        raise TypeError(
            f"This test needs a statsmodels likelihood, which a {what} does not offer. Use d1."
        )
    if is_kind(model, "MixedLM"):
        if model.reml:
            raise ValueError(
                "REML likelihoods of different models cannot be compared. "
                "Use fit(reml=False), or test with d1."
            )
        return _Mixed(fit, terms)
    if is_kind(model, "RegressionModel"):
        return _Linear(fit, terms)
    if is_kind(model, "GLM"):
        if not is_kind(model.family, "Binomial", "Poisson", "NegativeBinomial"):
            return _Dispersed(fit, terms)
        if source.scale != 1:
            raise TypeError("A GLM with an estimated overdispersion has no likelihood. Use d1.")
    return FittedLikelihood(fit, terms)


_WITHOUT = ("GEE", "QuantReg", "RLM", "GLMGam", "GLSAR")
