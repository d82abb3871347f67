"""Matching in which every donor has a chance that falls with its distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._regression import LinearFit, canonical_weights
from skmice._numerics._sampling import categorical, spread_sample
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag, check_number
from skmice._utils._types import Array, Model
from skmice.methods._linear import regress

_CHUNK_CELLS = 2**16
# Distances, in SDs of the target, below which rows count as equal.
_TIE = 1e-10
# Without a row whose leverage is this close to 1, the fit is not determined.
_LEVERAGE_MARGIN = 1e-3
_PER_DONOR = ("slopes", "scores", "weights", "values")


class MidasTouch(Method):
    """Distance-aided donor selection (Gaffert, Meinfelder and Bosch 2016).

    A linear model is fitted to a bootstrap sample. Each recipient copies from any row
    of that sample, with a chance in proportion to ``distance ** -kappa`` between their
    predictions (Siddique and Belin 2008). It suits small samples. With a large ``kappa``
    few donors compete, so the bootstrap has less effect and intervals are a little narrow.
    A categorical target is scored as in :class:`PMM`.

    Time is quadratic: donors times recipients times predictors. Memory is not, since
    recipients are taken a few at a time. For large tables prefer :class:`PMMBoot`.

    Parameters
    ----------
    kappa : float, default=None
        How strongly near donors are favoured; 0 ignores the predictors. None takes
        ``(50 R2 / (1 - R2)) ** (3 / 8)`` from the fit's R squared, and at most 100.
    outout : bool, default=True
        Whether each donor's distances come from the fit without that donor.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    neff : bool, default=False
        Whether to compute the effective donor count, for the variance correction of
        Parzen, Lipsitz and Fitzmaurice (2005). An imputer reports it in ``events_``.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import MidasTouch
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> MidasTouch(random_state=0).fit(X, y).transform([[5.4]]).item()
    12.0
    >>> round(MidasTouch(kappa=0, neff=True).fit(X, y).neff_)
    19
    """

    name = "midastouch"
    kinds = ANY_KIND
    continuous = False
    _traits = Traits(reads_previous=False, checks_data=False)

    def __init__(
        self,
        kappa: float | None = None,
        outout: bool = True,
        ridge: float = 1e-5,
        neff: bool = False,
        *,
        random_state: Any = None,
    ) -> None:
        self.kappa = kappa
        self.outout = outout
        self.ridge = ridge
        self.neff = neff
        self.random_state = random_state

    @property
    def neff_(self) -> float:
        """The effective donor count, averaged over the rows whose ``y`` was missing in ``fit``."""
        if "neff" not in getattr(self, "model_", {}):
            raise AttributeError("neff_ needs a fit with neff=True, on a y that has gaps.")
        return self.model_["neff"]

    def check_settings(self, target: Target) -> None:
        if self.kappa is not None:
            check_number("kappa", self.kappa, 0)
        check_flag("outout", self.outout)
        check_number("ridge", self.ridge, 0)
        check_flag("neff", self.neff)

    def fit_model(self, context: FitContext) -> Model:
        n = len(context)
        rows = np.sort(context.rng.integers(n, size=n))
        sample, weights = context.subset(rows), np.bincount(rows, minlength=n)
        fit = regress(sample, self.ridge)
        slopes = np.tile(fit.coef[1:], (n, 1))
        if self.outout and fit.tss > 0:
            slopes -= _influence(context, fit, _scored_target(context, sample, fit), weights)
        model = {
            "slopes": slopes,
            "scores": np.einsum("ij,ij->i", context.X, slopes),
            "weights": weights,
            "values": context.y,
            "kappa": _automatic_kappa(fit) if self.kappa is None else float(self.kappa),
        }
        if self.neff and context.last_sweep and len(context.others):
            model["neff"] = _effective_donors(model, context.others.X)
            context.log(f"The effective number of donors is {model['neff']:.4g}.")
        return _keep(model, np.flatnonzero(weights))

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        order = model["scores"].argsort(kind="stable")
        return _keep(model, order[spread_sample(np.arange(len(order)), max_donors)])

    def draw(self, context: DrawContext) -> Array:
        model, uniform = context.model, context.uniform()
        values, draws = model["values"], np.empty(len(context))
        for part, distance in _distances(model, context.X, stable=context.new_rows):
            if context.lower is not None and context.upper is not None:
                out = (values < context.lower[part, None]) | (values > context.upper[part, None])
                out[out.all(axis=1)] = False
                distance[out] = np.inf
            chances = _closeness(distance, model["kappa"]) * model["weights"]
            draws[part] = values[categorical(chances, uniform[part])]
        return draws


def _keep(model: Model, donors: Array) -> Model:
    return {**model, **{key: model[key][donors] for key in _PER_DONOR}}


def _automatic_kappa(fit: LinearFit) -> float:
    if fit.tss <= 0:
        return 3.0
    odds = max(fit.tss - fit.rss, 0.0) / max(fit.rss, 1e-12 * fit.tss)
    return min(100.0, float(50 * odds) ** 0.375)


def _scored_target(context: FitContext, sample: FitContext, fit: LinearFit) -> Array:
    """Return, for all the observed rows, the response that ``fit`` has on the sample."""
    coded = view_of(context).design(view_of(context).task.columns[fit.factor.size :]).astype(float)
    if coded.shape[1] == 1:
        return coded[:, 0]
    return coded @ canonical_weights(sample.cross_product, fit.factor, view_of(context).precision)


def _influence(context: FitContext, fit: LinearFit, y: Array, weights: Array) -> Array:
    """Return by how much all the copies of each row move the slopes, shape (n, p)."""
    design = np.column_stack([np.ones(len(context)), context.X])
    used = design[:, fit.factor.kept].T
    solved = lapack.dpotrs(fit.factor.lower, used, lower=1)[0]
    margin = 1 - weights * (solved * used).sum(axis=0)
    pull = weights * (y - design @ fit.coef) / np.where(margin > _LEVERAGE_MARGIN, margin, np.inf)
    return fit.factor.expand(solved * pull)[1:].T


def _distances(model: Model, X: Array, *, stable: bool) -> Iterator[tuple[slice, Array]]:
    """Yield a few recipients at a time, with their distances to all the donors."""
    slopes, scores = np.ascontiguousarray(model["slopes"].T), model["scores"]
    step = max(1, _CHUNK_CELLS // len(scores))
    for start in range(0, len(X), step):
        part = slice(start, start + step)
        if stable:  # BLAS would round by the size of the batch
            predicted = np.zeros((len(X[part]), len(scores)))
            for column, slope in zip(X[part].T, slopes, strict=True):
                predicted += column[:, None] * slope
        else:
            predicted = X[part] @ slopes
        yield part, np.maximum(np.abs(predicted - scores), _TIE)


def _closeness(distance: Array, kappa: float) -> Array:
    """Return ``distance ** -kappa`` relative to the nearest donor, so that units cancel."""
    ratio = distance.min(axis=1, keepdims=True) / distance
    return ratio**kappa if kappa else np.sign(ratio)


def _effective_donors(model: Model, X: Array) -> float:
    total = 0.0
    for _, distance in _distances(model, X, stable=False):
        closeness = _closeness(distance, model["kappa"])
        total += ((closeness @ model["weights"]) ** 2 / (closeness**2).sum(axis=1)).sum()
    return float(total / len(X))
