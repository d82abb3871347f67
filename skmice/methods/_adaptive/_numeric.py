"""The adaptive model of a numeric column.

Its ``form`` is the terms and the power. Given those, a fit draws the coefficients and the
spread, and keeps either residuals to add to a prediction or donors to match on it.
"""

import math

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._donors._search import window_start
from skmice._numerics._products import cross_product, stable_product
from skmice._numerics._regression import DOUBLE_NOISE, Factor, factorize
from skmice._numerics._sampling import spread_sample
from skmice._protocol._context import DrawContext, FitContext, Rows, redirected, view_of
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._search import Response, draw_terms, search_rows
from skmice.methods._adaptive._support import (
    LOG_PRIOR,
    POWERS,
    from_scale,
    learn_support,
    onto_support,
    to_scale,
    to_scales,
)
from skmice.methods._adaptive._terms import COLUMN, predictors_of, term_values
from skmice.methods._linear import log_left_out
from skmice.methods._matching._donors import choose_donors, donor_model, thin_donors

_RIDGE = 1e-6
_LEAST_ROWS_FOR_SCALE = 10
_LEAST_WINDOW, _WINDOW_POWER = 30, 0.7
_SPREAD_WEIGHT = 2.0
# In mean absolute residuals: the most that one row counts towards the spread.
_LARGEST_RESIDUAL = 5.0
_STEEPEST_SPREAD, _AGAINST_OWN_SPREAD = 0.8, 2.0
# A prediction may leave the observed rows' range by this share of it.
_REACH = 1.0
# In residual SDs: the least distance by which a donor's value is moved, if it is moved.
_LEAST_MOVE = 0.5


def draw_numeric_form(context: FitContext, earlier: Model | None, rescale: bool = True) -> Model:
    """Draw the terms and, if the column may be rescaled, the power together."""
    rows, support = search_rows(context), learn_support(context.y)
    y, X = context.y[rows], predictors_of(context)[rows]
    enough = len(y) >= context.n_predictors + _LEAST_ROWS_FOR_SCALE
    if rescale and enough and support["scalable"]:
        powers, prior, values = POWERS, LOG_PRIOR, to_scales(y, support, POWERS)
    else:
        powers, prior, values = np.ones(1), np.zeros(1), to_scale(y, support, 1)[None]
    values -= values.mean(axis=1, keepdims=True)
    # An exact fit must not make rounding errors look like evidence.
    floor = 1e-9 * np.einsum("ij,ij->i", values, values) + 1e-300
    half = max(len(y) - context.n_predictors - 1, 1) / 2

    def by_power(rss: Array) -> Array:
        return prior - half * np.log(np.maximum(rss, floor))

    def evidence(rss: Array) -> Array:
        logs = by_power(rss)
        top = logs.max(axis=-1)
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))

    def focus(rss: Array) -> slice:
        best = int(by_power(rss).argmax())
        return slice(best, best + 1)

    form, rss = draw_terms(context, X, Response(values, evidence, focus, len(y)), earlier)
    drawn = np.argmax(by_power(rss) + context.rng.gumbel(size=len(powers)))
    return {**form, "power": float(powers[drawn])}


def _design(rows: Rows, form: Model, spare: int = 0) -> Array:
    """Return the intercept, the predictors, the terms and some columns to fill in."""
    view, terms, p, k = view_of(rows), form["terms"], rows.n_predictors, len(form["terms"])
    # One gather makes room for all columns; those after the predictors are then overwritten.
    design = view.design(np.append(view.task.inputs, np.zeros(k + spare, dtype=np.intp)))
    if k:
        X = design[:, 1:] if terms[:, :, COLUMN].max() < p else predictors_of(rows)
        values = term_values(terms, X).T
        design[:, p + 1 : p + 1 + k] = (values - form["center"]) / form["scale"]
    return design


class Regression:
    """Least squares on the form's scale.

    It is not weighted by the spread: where the form is not quite right, only unweighted
    residuals are unrelated to the predictors, as the analysis will take them to be.
    """

    def __init__(self, context: FitContext, form: Model) -> None:
        self.context, self.form = context, form
        self.support = learn_support(context.y, context.n_predictors)
        z = to_scale(context.y, self.support, form["power"])
        self.center, self.scale = float(z.mean()), float(z.std()) or 1.0
        self.z = (z - self.center) / self.scale
        both = _design(context, form, spare=1)
        both[:, -1] = self.z
        self._design, (self._factor, cross) = both[:, :-1], self._factorize(both)
        self.coef = self._solve(cross[-1, :-1])
        self.fitted = self.predict(self.coef)
        self.residuals = self.z - self.fitted
        self.size = len(self._factor.lower)
        self.df = max(len(z) - self.size, 1)
        self.sigma = math.sqrt(self.residuals @ self.residuals / self.df)

    def _factorize(self, both: Array) -> tuple[Factor, Array]:
        view, q = view_of(self.context), both.shape[1] - 2
        cross = cross_product(both)
        try:
            factor = factorize(cross, q, _RIDGE, view.task.tol, view.precision)
        except np.linalg.LinAlgError:
            factor = None
        if factor is None or (factor.close and view.precision > DOUBLE_NOISE):
            cross = cross_product(both, exact=True)
            factor = factorize(cross, q, _RIDGE, view.task.tol, DOUBLE_NOISE)
        if not isinstance(factor.kept, slice):
            names = self.context.predictor_names
            lost = [name for i, name in enumerate(names, start=1) if i not in factor.kept]
            why = "on the observed rows they are constant, follow from the others or are too many"
            if lost:
                log_left_out(self.context, lost, why)
        return factor, cross

    def _solve(self, products: Array) -> Array:
        kept = products[self._factor.kept].astype(float)
        return self._factor.expand(lapack.dpotrs(self._factor.lower, kept, lower=1)[0])

    def regress(self, values: Array) -> Array:
        """Return the coefficients for other values of the same rows."""
        return self._solve(values.astype(self._design.dtype, copy=False) @ self._design)

    def predict(self, coef: Array) -> Array:
        """Return the rows' predictions."""
        return (self._design @ coef.astype(self._design.dtype)).astype(float, copy=False)

    def draw(self, spread: Array | float = 1.0) -> tuple[Model, float]:
        """Draw the coefficients; return them as a model, with the factor for the residuals.

        Each row's variance is half the model's and half its own squared residual, so that
        the draw is wide enough where the model of the spread is wrong (Wu 1986).
        """
        rng, n, squares = self.context.rng, len(self.z), self.residuals**2
        inflation = math.sqrt(n / rng.chisquare(self.df))
        modelled = spread**2 * (squares / spread**2).mean()
        noise = np.sqrt((modelled + squares) / 2) * rng.standard_normal(n)
        low, high = self.fitted.min(), self.fitted.max()
        reach = _REACH * max(high - low, 2.0)
        model = {
            "coef": self.coef + inflation * self.regress(noise),
            "range": (low - reach, high + reach),
            "support": self.support,
            "center": self.center,
            "scale": self.scale,
        }
        return model, inflation


def _draw_spread(fit: Regression) -> tuple[str, Array, float]:
    """Draw what the log SD is linear in, as coefficients of a standard index, and its slope.

    That is nothing, the prediction, or a combination of the predictors of its own.
    """
    rng, n, q = fit.context.rng, len(fit.z), fit.size - 1
    sizes = np.minimum(
        np.abs(fit.residuals) / (np.abs(fit.residuals).mean() or 1.0), _LARGEST_RESIDUAL
    )
    noise, sd = float(sizes.var()), float(fit.fitted.std())
    index = fit.coef / max(sd, 1e-9)
    if fit.df < _LEAST_WINDOW or noise < 1e-9 or sd < 1e-9:
        return "", index, 0.0
    excess, u = sizes - sizes.mean(), fit.fitted / sd
    own = fit.regress(excess)
    own_values = fit.predict(own)
    # Score statistics, as evidence: by BIC for one slope, by empirical Bayes for many.
    one, many = (u @ excess) ** 2 / (n * noise), max(own_values @ excess / noise, q)
    evidence = [0, (one - math.log(n)) / 2, (many - q - q * math.log(many / q)) / 2]
    evidence[2] -= _AGAINST_OWN_SPREAD + math.log(n) / 4
    kind, trust = ("", "prediction", "predictors")[np.argmax(evidence + rng.gumbel(size=3))], 1.0
    if not kind or (kind == "predictors" and many <= q):
        return "", index, 0.0
    if kind == "predictors":
        index, u, trust = own / own_values.std(), own_values / own_values.std(), 1 - q / many
    u, slope = np.clip(u, -3, 3), 0.0
    for _ in range(3):  # Fisher scoring for Laplace errors, which outliers sway little
        scaled = sizes * np.exp(-slope * u)
        slope += scaled @ u / scaled.sum() - u.mean()
    slope = trust * slope + math.sqrt(noise / n) * rng.standard_normal()
    return kind, index, float(np.clip(slope, -_STEEPEST_SPREAD, _STEEPEST_SPREAD))


def _spread(slope: float, index: Array) -> Array | float:
    return np.exp(slope * np.clip(index, -3, 3)) if slope else 1.0


def _residual_model(fit: Regression, spreads: Model, index: Array) -> Model:
    """Draw the coefficients, and put the residuals in the order of their rows' predictions."""
    spread, n = _spread(spreads["slope"], index), len(index)
    model, inflation = fit.draw(spread)
    places = index.round(4)  # so that equal rows tie, whatever the rounding
    order = places.argsort(kind="stable")
    residuals = (fit.residuals / spread * inflation)[order]
    window = min(n, max(_LEAST_WINDOW, int(n**_WINDOW_POWER)))
    pool = {"places": places[order], "residuals": residuals, "window": window}
    return {**model, **spreads, **pool, "chance": _chance_share(residuals, window)}


def _chance_share(residuals: Array, window: int) -> float:
    """Return the share of a window's mean residual that is chance, and no lack of fit."""
    blocks = len(residuals) // window
    if blocks < 3:
        return 1.0
    starts = np.arange(blocks) * len(residuals) // blocks
    sums, counts = np.add.reduceat(residuals, starts), np.diff(starts, append=len(residuals))
    between = float((sums * sums / counts).mean())
    return min(1.0, 2 * float(residuals.var()) / between) if between else 1.0


def _matching_model(fit: Regression, spreads: Model, index: Array) -> Model:
    """Draw the coefficients, and make a bootstrap sample of the rows the donors."""
    context, n, slope = fit.context, len(index), spreads["slope"]
    sample = np.sort(context.rng.integers(n, size=n))
    donors = min(n, max(5, int(math.sqrt(n) / 3)))
    bands = 1
    if spreads["spread"] == "predictors":
        # The donors' neighbourhoods are about as fine in the log SD as in the mean.
        bands = int(min(math.sqrt(_balance(fit, slope) * n / donors), n / (2 * donors)))
    model = {**fit.draw(_spread(slope, index))[0], **spreads, "donors": donors, "sigma": fit.sigma}
    model["edges"] = _band_edges(index[sample], bands, donors)
    # Where the mean hardly varies, small gaps between predictions are mostly noise.
    model["trusts_gaps"] = _balance(fit, slope) <= 1
    scores = fit.predict(model["coef"])[sample]
    places = _places(model, scores, index[sample])
    pool = donor_model(context.subset(sample), places, donors, weigh=False)
    return {**model, **pool, "scores": scores}


def _balance(fit: Regression, slope: float) -> float:
    """Return how much the rows differ in spread, relative to how much they differ in mean."""
    return _SPREAD_WEIGHT * abs(slope) * fit.sigma / float(fit.fitted.std()) if slope else 0.0


def _band_edges(index: Array, bands: int, least: int) -> Array:
    """Cut an index into equally full bands, just above values, so that equal rows stay together."""
    if bands < 2:
        return np.empty(0)
    ordered = np.sort(index)
    edges = ordered[np.arange(1, bands) * len(index) // bands] + 1e-4
    return np.unique(edges[edges < ordered[-least]])


def _places(model: Model, mean: Array, index: Array) -> Array:
    """Line rows up by their mean, one band of the spread after another."""
    low, high = model["range"]
    return mean + 3 * (high - low) * model["edges"].searchsorted(index)


def fit_numeric(context: FitContext, form: Model, matching: bool = False) -> Model:
    """Fit the model, with matching if that is asked for or the column needs it."""
    fit = Regression(context, form)
    kind, coef, slope = _draw_spread(fit)
    # Where the spread goes its own way, the shape mostly does too, and only near donors show it.
    own = kind == "predictors" or _balance(fit, slope) > 1
    matching = matching or own or "atoms" in fit.support
    spreads = {"spread": kind, "index": coef, "slope": slope}
    return (_matching_model if matching else _residual_model)(fit, spreads, fit.predict(coef))


def draw_trend(context: FitContext, form: Model) -> Model:
    """Draw only what ``predictions`` needs."""
    model = Regression(context, form).draw()[0]
    return {"coef": model["coef"], "range": model["range"]}


def predictions(rows: Rows, form: Model, model: Model, design: Array | None = None) -> Array:
    """Return the drawn means, on the standardised scale of the model."""
    design = _design(rows, form) if design is None else design
    return np.clip(_product(rows, design, model["coef"]), *model["range"])


def _product(rows: Rows, design: Array, coef: Array) -> Array:
    if view_of(rows).serving:
        return stable_product(design, coef)
    return (design @ coef.astype(design.dtype)).astype(float, copy=False)


def draw_numeric(context: DrawContext, form: Model, model: Model) -> Array:
    """Draw from a model of ``fit_numeric``."""
    design = _design(context, form)
    mean = predictions(context, form, model, design)
    index = _product(context, design, model["index"])
    if "pool" in model:
        return _match(redirected(context, model), form, mean, _places(model, mean, index))
    noise = _local_residuals(model, index, context.uniform()) * _spread(model["slope"], index)
    return _in_units(context, form, model, mean + noise)


def _in_units(context: DrawContext, form: Model, model: Model, z: Array) -> Array:
    values = from_scale(model["center"] + model["scale"] * z, model["support"], form["power"])
    return onto_support(values, model["support"], context.uniform())


def _local_residuals(model: Model, places: Array, uniform: Array) -> Array:
    """Draw from the residuals nearest in place, with all their ties, centred on their own mean."""
    ordered, residuals, k = model["places"], model["residuals"], model["window"]
    first = window_start(ordered, places, k) if k < len(ordered) else np.zeros(len(places), int)
    start = ordered.searchsorted(ordered[first])
    count = ordered.searchsorted(ordered[first + k - 1], "right") - start
    sums = np.append(0, residuals.cumsum())
    local = model["chance"] * (sums[start + count] - sums[start]) / count
    drawn = residuals[start + (uniform * count).astype(np.intp)] - local
    return drawn * np.sqrt(count / np.maximum(count - 1, 1)) if k < len(ordered) else drawn


def _match(context: DrawContext, form: Model, mean: Array, places: Array) -> Array:
    """Copy a near donor's value, and make up for the gap between their predictions.

    Moving every value a little would wear heaps down. So a few are moved far, which has
    the same mean, and only recipients that have no near donor are all moved.
    """
    model = context.model
    chosen = choose_donors(context, places, model["donors"])
    values, gap = model["values"][chosen], mean - model["scores"][chosen]
    move = np.maximum(np.abs(gap), _LEAST_MOVE * model["sigma"])
    z = (to_scale(values, model["support"], form["power"]) - model["center"]) / model["scale"]
    moved = _in_units(context, form, model, z + np.copysign(move, gap))
    chance = context.uniform() * move if model["trusts_gaps"] else _LEAST_MOVE * model["sigma"]
    return np.where(chance < np.abs(gap), moved, values)


def compact_numeric(model: Model, limit: int, rng: np.random.Generator) -> Model:
    """Keep at most ``limit`` donors, residuals and atoms."""
    support = model["support"]
    if "atoms" in support:
        model = {**model, "support": {**support, "atoms": spread_sample(support["atoms"], limit)}}
    if "pool" in model:
        both = np.column_stack([model["values"], model["scores"]])
        thinned = thin_donors({**model, "values": both}, limit, rng)
        values, scores = thinned["values"].T.copy()
        return {**thinned, "values": values, "scores": scores}
    n = len(model["places"])
    kept = spread_sample(np.arange(n), limit)
    window = min(len(kept), max(_LEAST_WINDOW, model["window"] * len(kept) // n))
    pool = {key: model[key][kept] for key in ("places", "residuals")}
    return {**model, **pool, "window": window, "chance": model["chance"] if n <= limit else 1.0}
