"""The model of the outcome: draw its parameters, and give each row's likelihood.

A fitted model is a list of parts, one for each cause of a survival outcome and otherwise one.
A part holds the ``slopes`` of the terms, their ``center``, and what its family needs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._glm._newton import Likelihood, maximize
from skmice._numerics._glm._outcomes import Canonical, Cox, Penalised, Weibull, log_likelihood
from skmice._numerics._regression import normal_draw
from skmice._numerics._whitening import Whitened, whiten
from skmice._utils._storage import record
from skmice._utils._types import Array, Model
from skmice.analysis._terms import Values

Rows = dict[str, Array]  # what the likelihood needs of each row
# A prior SD of about 3 for the effect of one SD keeps a fit finite under separation.
_PRIOR_PRECISION = 0.1


@dataclass
class Estimate:
    """A maximum of the likelihood, with the lower Cholesky factor of the information."""

    design: Whitened
    likelihood: Any
    mode: Array
    lower: Array

    def covariance(self) -> Array:
        return lapack.dpotrs(self.lower, np.eye(len(self.lower)), lower=1)[0]

    def scores(self) -> Array:
        """Return the terms' slopes, each in units in which its sampling variance is 1 / n."""
        forward, q = self.design.forward, len(self.design.kept)
        variances = ((self.covariance()[:q, :q] @ forward) * forward).sum(axis=0)
        unit = np.sqrt(variances * self.design.Zt.shape[1])
        return self.design.slopes(self.mode[:q]) / np.where(unit > 0, unit, 1.0)


@record("outcome")
@dataclass
class Outcome:
    """The left side of an analysis: its family, and the places of its columns."""

    family: str
    column: int
    exposure: int | None = None
    event: int | None = None
    causes: list[float] = field(default_factory=list)  # numbers or codes of the event column
    entry: int | None = None
    strata: list[int] = field(default_factory=list)
    bends: list[float] = field(default_factory=list)  # where an auxiliary's relation to it may bend
    # Of survival in the training rows: the strata's keys, and the distinct times of events.
    groups: Array | None = None
    times: Array | None = None
    slots: Array | None = None  # the pairs of the two that have an event, as sorted keys
    nelson_aalen: Array | None = None  # before each slot, summed through the strata

    @property
    def columns(self) -> list[int]:
        return [self.column] if self.event is None else [self.column, self.event]

    @property
    def n_parts(self) -> int:
        return max(len(self.causes), 1)

    def keys(self, values: Values) -> Array:
        """Return a number for each row's stratum."""
        keys = np.zeros(len(values[self.column]))
        for j in self.strata:
            keys = keys * len(values.columns[j].coded_levels) + values[j]
        return keys

    def rows(self, values: Values, given: Array) -> Rows:
        """Read the outcome. ``known`` marks the rows whose likelihood counts."""
        y = values[self.column]
        if self.event is None:
            offset = np.zeros(len(y)) if self.exposure is None else np.log(values[self.exposure])
            return {"y": y, "offset": offset, "known": np.isfinite(y + offset)}
        assert self.groups is not None and self.times is not None and self.slots is not None
        keys = self.keys(values)
        stratum = np.minimum(self.groups.searchsorted(keys), len(self.groups) - 1)
        entry = np.zeros(len(y)) if self.entry is None else values[self.entry]
        base = stratum * (len(self.times) + 1)
        late = 0 if self.entry is None else self.times.searchsorted(entry, "right")
        unit = np.exp(np.log(self.times[self.times > 0]).mean()) if self.times[-1] > 0 else 1.0
        return {
            "time": y / unit,
            "entry": entry / unit,
            "cause": values[self.event],
            "stratum": stratum,
            "first": self.slots.searchsorted(base + late, "right"),
            "stop": self.slots.searchsorted(base + self.times.searchsorted(y, "right"), "right"),
            "unit": np.broadcast_to(unit, len(y)),
            "known": ~np.isnan(given[:, self.columns]).any(axis=1) & (self.groups[stratum] == keys),
        }

    def features(self, rows: Rows) -> list[Array]:
        """Return what stands for the outcome in a linear model (White and Royston 2009)."""
        if self.nelson_aalen is None:
            return self.bent(rows["y"])
        hazard = self.nelson_aalen[rows["stop"]] - self.nelson_aalen[rows["first"]]
        return self.bent(hazard) + [(rows["cause"] == x).astype(float) for x in self.causes]

    def bent(self, y: Array) -> list[Array]:
        """A curve that a straight line missed would pass for evidence about the covariates."""
        return [y, *(np.maximum(y - bend, 0.0) for bend in self.bends)]

    def whitened(self, Xt: Array, rows: Rows) -> Whitened:
        return whiten(Xt, rows["stratum"] if self.strata else None)

    def likelihood(self, Zt: Array, rows: Rows, part: int) -> Likelihood:
        """Return the likelihood of any family but the Gaussian, which needs no search."""
        if self.groups is None or self.slots is None:
            return Canonical(Zt, rows["y"], rows["offset"], self.family == "binomial")
        event = (rows["cause"] == self.causes[part]).astype(float)
        if self.family == "cox":
            return Cox(Zt, rows["first"], rows["stop"], event, len(self.slots))
        return Weibull(Zt, rows["time"], rows["entry"], event, rows["stratum"], len(self.groups))

    def draw(
        self, design: Whitened, rows: Rows, part: int, rng: np.random.Generator, last: Model | None
    ) -> Model:
        """Draw the parameters of one part. The search starts from the ``last`` one."""
        q = len(design.kept)
        if self.family == "gaussian":
            estimate, model = _linear(design, rows["y"], rng)
        else:
            inner = self.likelihood(design.Zt, rows, part)
            likelihood = Penalised(inner, _PRIOR_PRECISION)
            guess = np.append(design.backward @ last["mode"], last["rest"]) if last else None
            mode = maximize(likelihood, guess, 0.1)
            estimate = Estimate(design, inner, mode, likelihood.cholesky())
            model = {}
        noise = normal_draw(estimate.lower, rng)
        theta = estimate.mode + noise
        if self.family == "cox":
            shocks = rng.standard_exponential(len(estimate.likelihood.time))
            model["hazard"], model["spared"] = estimate.likelihood.baseline(theta, shocks)
        elif self.family == "weibull":
            model["level"], shape = theta[q:].reshape(2, -1)[0], estimate.mode[q:].reshape(2, -1)[1]
            model["shape"] = shape * np.exp(noise[-len(shape) :] / shape)
        return {
            **model,
            "intercept": float(theta[q]) if self.event is None else 0.0,
            "slopes": design.slopes(theta[:q]),
            "center": design.center,
            "mode": design.slopes(estimate.mode[:q]),
            "rest": estimate.mode[q:],
            "scores": estimate.scores(),
        }

    def log_likelihood(self, model: Model, rows: Rows, part: int) -> Callable[[Array], Array]:
        """Return the rows' log-likelihood, up to a constant, given their linear predictors."""
        if self.family == "gaussian":
            return lambda eta: (rows["y"] - eta) ** 2 * (-0.5 / model["sigma"] ** 2)
        if self.event is None:
            binary = self.family == "binomial"
            return lambda eta: log_likelihood(rows["y"], eta + rows["offset"], binary)
        event = (rows["cause"] == self.causes[part]).astype(float)
        if self.family == "cox":
            hazard = model["hazard"][rows["stop"]] - model["hazard"][rows["first"]]
            hazard -= event * model["spared"][rows["stop"]]
        else:
            level, shape = model["level"][rows["stratum"]], model["shape"][rows["stratum"]]
            hazard = np.exp(level) * (rows["time"] ** shape - rows["entry"] ** shape)
        return lambda eta: event * eta - hazard * np.exp(eta)


def _linear(design: Whitened, y: Array, rng: np.random.Generator) -> tuple[Estimate, Model]:
    """Draw the residual SD, given which the coefficients are normal."""
    n, mean = len(y), y.mean()
    slopes = design.Zt @ (y - mean) / n
    residuals = y - mean - slopes @ design.Zt
    squares = max(float(residuals @ residuals), 1e-24 * n * (mean**2 + slopes @ slopes), 1e-300)
    sigma = (squares / rng.chisquare(max(n - len(slopes) - 1, 1))) ** 0.5
    lower = np.eye(len(slopes) + 1) * (n**0.5 / sigma)
    return Estimate(design, None, np.append(slopes, mean), lower), {"sigma": sigma}


def taken(rows: Rows, index: Array | slice) -> Rows:
    """Return some of the rows."""
    return {name: values[index] for name, values in rows.items()}
