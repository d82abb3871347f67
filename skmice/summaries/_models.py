"""Fitted models as functions of their predictors, with gradients in the coefficients."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._checks import suggest, warn
from skmice._utils._types import Array, Label
from skmice.pooling._adapters import Fit, comes_from, is_kind
from skmice.pooling._fits import read_fits
from skmice.pooling._statsmodels import equations_of
from skmice.summaries._formulas import FittedFormula
from skmice.summaries._scales import LOG, LOGIT, RAW, Estimates, Scale
from skmice.summaries._tables import Stack, labels_in, plain_level

_LINEAR = ("RegressionModel", "RLM", "MixedLM")
_LOG = ("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
_CLASSES = ("MultinomialModel", "OrderedModel")
_TWO_PARTS = ("GenericZeroInflated", "HurdleCountModel", "TruncatedLFGeneric")
_OTHER = ("GLMGam", "OrdinalGEE", "NominalGEE", "IV2SLS")


class Model:
    """One fit. Its responses have shape (n, outcomes, 1 + k): a value, then its gradient."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self._model = fit, fit.source.model
        self.link = _link_of(self._model)  # None if the mean is no function of one linear predictor
        self.formula = FittedFormula(self._model)
        # statsmodels keeps the logarithm of the exposure.
        parts = [getattr(self._model, name, None) for name in ("offset", "exposure")]
        self.offset: Any = sum(np.asarray(part) for part in parts if part is not None)
        weights = getattr(self._model, "freq_weights", None)
        self.weights = np.ones(len(self.formula.frame)) if weights is None else np.asarray(weights)

    @property
    def outcomes(self) -> list[str]:
        """The classes whose probabilities the model gives, or one empty name."""
        model = self._model
        if is_kind(model, "OrderedModel"):
            return [str(label) for label in model.labels]
        if is_kind(model, "MultinomialModel"):
            return [str(label) for label in _class_names(model)]
        return [""]

    @property
    def scale(self) -> Scale:
        """The scale on which means and predictions are pooled."""
        return self.link or (LOGIT if is_kind(self._model, *_CLASSES) else LOG)

    def linear(self, frame: pd.DataFrame, offset: Any = 0.0) -> Array:
        """Return the linear predictor of some rows; for a model without one, the mean."""
        design = self.formula.design(frame)
        if self.link is None:
            return self._by_differences(design, offset)
        result = np.zeros((len(design), 1, 1 + len(self.fit.estimates)))
        result[:, 0, 0] = design @ self.fit.estimates[: design.shape[1]] + offset
        result[:, 0, 1 : 1 + design.shape[1]] = design
        return result

    def mean(self, frame: pd.DataFrame, offset: Any = 0.0) -> Array:
        """Return the expected outcome of some rows."""
        result = self.linear(frame, offset)
        if self.link is not None:
            result[..., 1:] *= _inverse_slope(self._model, result[..., :1])
            result[..., 0] = self.link.back(result[..., 0])
        return result

    def _by_differences(self, design: Array, offset: Any) -> Array:
        model, shape = self._model, np.shape(self.fit.source.params)
        options = {"offset": np.zeros(len(design)) + offset} if np.any(offset) else {}

        def predicted(params: Array) -> Array:
            values = model.predict(params.reshape(shape, order="F"), design, **options)
            return np.reshape(values, (len(design), -1))

        # A step that moves no row's linear predictor by more than this has errors near 1e-8.
        reach = np.ones(len(self.fit.estimates))
        for terms, matrix in equations_of(self.fit):
            reach[[self.fit.terms.index(term) for term in terms]] = np.abs(matrix).max(axis=0)
        params, steps = self.fit.estimates, np.diag(1e-4 / reach)
        slopes = [(predicted(params + h) - predicted(params - h)) / (2 * h.sum()) for h in steps]
        return np.stack([predicted(params), *slopes], axis=-1)


def _class_names(model: Any) -> list[Any]:
    if np.ndim(model.data.orig_endog) == 2 and model.data.orig_endog.shape[1] > 1:
        return list(model.data.orig_endog.columns)
    return [plain_level(value) for value in np.unique(model.data.orig_endog)]


def _statsmodels_link(model: Any) -> Any:
    from statsmodels.genmod.families import links

    if is_kind(model, *_LINEAR):
        return links.Identity()
    if is_kind(model, "GLM"):
        return model.family.link
    if is_kind(model, *_LOG):
        return links.Log()
    return model.link if is_kind(model, "Logit", "Probit", "BetaModel") else None


def _inverse_slope(model: Any, linear: Array) -> Array:
    return _statsmodels_link(model).inverse_deriv(linear)


def _link_of(model: Any) -> Scale | None:
    """Return a model's link as a scale, or refuse a model whose mean is not known here."""
    link = None if is_kind(model, *_OTHER) else _statsmodels_link(model)
    if link is not None:
        known = {"identity": RAW, "log": LOG, "logit": LOGIT}
        name = type(link).__name__.lower()
        return known.get(name) or Scale(name, link, link.inverse, link.deriv)
    inflation = np.asarray(getattr(model, "exog_infl", 1))
    if not is_kind(model, *_CLASSES, *_TWO_PARTS) or (inflation != 1).any():
        raise TypeError(
            f"The mean of this {type(model).__name__} does not follow from its formula. Use a "
            "linear, mixed, GLM, GEE or discrete model, or contrast the terms of pool(fits)."
        )
    return None


def _warn_of_first_level(model: Any) -> None:
    """Point out that statsmodels takes False, or the first of two levels, for the event."""
    names = model.endog_names
    if is_kind(model, "GLM") and isinstance(names, list) and len(names) == 2:
        stems = {name.partition("[")[0] for name in names}
        if len(stems) == 1:
            warn(
                f"The fits model the probability of {names[0]}, not of {names[1]}. Code the "
                "outcome as the numbers 0 and 1, with 1 for the event."
            )


class Models:
    """The m fits, and the rows that they were fitted to."""

    def __init__(self, fits: Any) -> None:
        self.analysis = read_fits(fits)
        for fit in self.analysis.fits:
            if not comes_from(fit.source, "statsmodels"):
                raise TypeError("This summary needs the m statsmodels fits, made from a formula.")
            if fit.aliased:
                raise ValueError(
                    f"Some fit cannot determine {fit.aliased}. Merge levels that some tables lack, "
                    "and drop unused categories and collinear terms."
                )
        self.each = [Model(fit) for fit in self.analysis.fits]
        for model in self.each:
            model.formula.check()
        self.first = self.each[0]
        _warn_of_first_level(self.first.fit.source.model)
        self.variables = self.first.formula.variables
        self.weights = np.concatenate([model.weights for model in self.each])  # of all their rows

    def named(self, given: Any, setting: str) -> list[Any]:
        """Read a setting that names variables of the formula."""
        for name in (names := labels_in(given)):
            if name not in self.variables:
                raise ValueError(
                    f"{setting} names {name!r}, which is no predictor in the formula. "
                    + (suggest(name, self.variables) if self.variables else "")
                )
        return names

    def stack(self, by: Any = None) -> Stack:
        """Return the predictors, and the columns of ``by``, of all fits."""
        stack = Stack({"the formula": self.variables, "by": by})
        for model in self.each:
            stack.append(model.formula.frame)
        return stack

    def levels(self, stack: Stack, name: str) -> list[Any] | None:
        """Return a predictor's levels, or None if it is an amount. Two numbers are levels."""
        levels = stack.codes(name)[1]
        return levels if len(levels) == 2 or self.first.formula.is_coded(name) else None

    def estimates(self, terms: Sequence[Label], responses: Sequence[Array]) -> Estimates:
        """Turn each fit's (terms, 1 + k) values and gradients into estimates and variances."""
        pairs = [(own[:, 1:], model.fit) for own, model in zip(responses, self.each, strict=True)]
        variances = np.array(
            [((slopes @ fit.covariance) * slopes).sum(axis=1) for slopes, fit in pairs]
        )
        values = np.array([own[:, 0] for own in responses])
        return Estimates(terms, values, np.maximum(variances, 0), self._dfcom(pairs[0][0]))

    def _dfcom(self, slopes: Array) -> float | Array:
        fit, estimates = self.first.fit, self.analysis.estimates
        dfcom = self.analysis.choose_dfcom(None)
        if fit.term_dfcom:
            own = np.array([fit.term_dfcom.get(term, dfcom) for term in fit.terms])
            return np.where(slopes != 0, own, dfcom).min(axis=1)
        normal = not (fit.clustered or getattr(fit.source, "use_t", False))
        return np.inf if normal and (estimates == estimates[0]).all() else dfcom
