"""Bootstrap additive regression with weighted matching."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skmice._numerics._donors._search import pick
from skmice._numerics._donors._tricube import pick_weighted, windows
from skmice._numerics._noise_streams import NEAREST_DONOR, WEIGHTED_DONORS
from skmice._numerics._regression import LinearFit
from skmice._numerics._sampling import choose, spread_sample
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, view_of
from skmice._protocol._traits import Traits, copied, donors_of
from skmice._utils._checks import (
    as_list,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    position_of,
)
from skmice._utils._types import Array, Label, Model
from skmice.methods._additive._constraint import (
    Rule,
    admissible,
    constrained_model,
    copy_constrained,
    originals_of,
    thin_constrained,
)
from skmice.methods._additive._model import (
    Observed,
    choose_basis,
    fit_additive,
    fitted_values,
    inverse_of,
    level_directions,
    observed_of,
    predictors_of,
    transformed_target,
    untransform,
)
from skmice.methods._additive._resampling import Resampler, check_group
from skmice.methods._linear import listed, log_left_out, log_lost_directions
from skmice.methods._matching._donors import copy_from_donors, donor_model, thin_donors

_TWO_STAGE = "approximate bayesian"
_RARE_ROWS = 5
# Above this R squared the weights would reach much further than the residuals do.
_NEAR_COPY = 0.99


class Areg(Method):
    """Bootstrap additive regression with weighted matching (Harrell 2015, chapter 3).

    Numeric predictors enter as restricted cubic splines. The model is fitted to a
    bootstrap sample of the observed rows, and each recipient copies the value of
    a donor with a similar prediction. A categorical target is predicted through
    the category scores that maximise R squared. A nominal one has several sets of
    such scores, and copies from one of the ``kclosest`` donors nearest in them all.

    Parameters
    ----------
    nk : int, default=3
        Knots per numeric column: 0 for straight lines, or at least 3.
    tlinear : bool, default=True
        False lets a numeric target be transformed by a spline too.
    type : {"pmm", "regression", "normpmm"}, default="pmm"
        Match on bootstrap predictions; add a residual to them; or match on
        predictions with coefficients drawn from their normal posterior.
    pmmtype : {1, 2, 3}, default=1
        The fit that scores the donors: one to the observed rows, the recipients'
        own, or one to the first of two successive resamples.
    match : {"weighted", "closest", "kclosest"}, default="weighted"
        Choose a donor by tricube weights, take the nearest, or choose evenly
        among the ``kclosest`` nearest.
    fweighted : float, default=0.2
        The reach of the weights, as a share of the mean distance to all donors.
    kclosest : int, default=3
        Donors for ``match="kclosest"``, for a recipient with none in reach, and for a
        column that the others all but fix (R squared above 0.99).
    curtail : bool, default=True
        Whether ``type="regression"`` keeps its draws within the observed range.
    boot_method : {"simple", "approximate bayesian"}, default="simple"
        Resample once, or resample the resample (Rubin and Schenker 1986).
    linear : label or list of labels, default=None
        Numeric columns that never become splines.
    group : label, default=None
        A complete column within whose values the rows are resampled.
    constraint : callable or dict of callables by column, default=None
        ``f(recipient, donors)`` gets a Series and a DataFrame of original values,
        gaps included, and returns for each donor whether it may be used.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    skmice.AregImputer : This method for all columns, with reports on its fits.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Areg
    >>> x = np.linspace(-3, 3, 300)
    >>> draws = Areg(nk=5, random_state=0).fit(x[:, None], x**2).transform([[-2], [0], [2]])
    >>> (draws[:, 0] > 2).tolist()
    [True, False, True]
    """

    name = "areg"
    kinds = ANY_KIND

    def __init__(
        self,
        nk: int = 3,
        *,
        tlinear: bool = True,
        type: str = "pmm",
        pmmtype: int = 1,
        match: str = "weighted",
        fweighted: float = 0.2,
        kclosest: int = 3,
        curtail: bool = True,
        boot_method: str = "simple",
        linear: Any = None,
        group: Any = None,
        constraint: Any = None,
        random_state: Any = None,
    ) -> None:
        self.nk = nk
        self.tlinear = tlinear
        self.type = type
        self.pmmtype = pmmtype
        self.match = match
        self.fweighted = fweighted
        self.kclosest = kclosest
        self.curtail = curtail
        self.boot_method = boot_method
        self.linear = linear
        self.group = group
        self.constraint = constraint
        self.random_state = random_state

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        """Whether a column of integers may get fractional draws."""
        return self.type == "regression"

    def check_settings(self, target: Target) -> None:
        self._check_options()

    def _check_options(self) -> None:
        check_integer("nk", self.nk, 0)
        if self.nk in (1, 2):
            raise ValueError(f"nk must be 0, for straight lines, or at least 3; got {self.nk}.")
        check_flag("tlinear", self.tlinear)
        check_flag("curtail", self.curtail)
        check_choice("type", self.type, ("pmm", "regression", "normpmm"))
        check_choice("pmmtype", self.pmmtype, (1, 2, 3))
        check_choice("match", self.match, ("weighted", "closest", "kclosest"))
        check_choice("boot_method", self.boot_method, ("simple", _TWO_STAGE))
        check_number("fweighted", self.fweighted, 0)
        check_integer("kclosest", self.kclosest)
        rules = [] if self.constraint is None else [self.constraint]
        rules = list(self.constraint.values()) if isinstance(self.constraint, Mapping) else rules
        if not all(map(callable, rules)):
            raise ValueError(
                "constraint must be a function f(recipient, donors), or a dict of them by "
                f"column; got {self.constraint!r}."
            )
        grouped, normal = self.group is not None, self.type == "normpmm"
        for clash, first, second in (
            (grouped and self.boot_method == _TWO_STAGE, "group", "boot_method"),
            (grouped and self.pmmtype == 3, "group", "pmmtype"),
            (grouped and normal, "group", "type"),
            (normal and not self.tlinear, "tlinear=False", "type"),
            (bool(rules) and self.type != "pmm", "constraint", "type"),
        ):
            if clash:
                raise ValueError(
                    f"{first} cannot be combined with {second}={getattr(self, second)!r}. "
                    "Leave one of them at its default."
                )

    def _check_labels(self, labels: list[Label]) -> None:
        """Require that the columns that settings name exist."""
        named = {
            "linear": self._linear(labels),
            "group": [] if self.group is None else [self.group],
            "constraint": list(self.constraint) if isinstance(self.constraint, Mapping) else [],
        }
        for setting, given in named.items():
            for label in given:
                if np.ndim(label) and not isinstance(label, tuple):
                    raise ValueError(f"{setting} takes column labels, not the columns' values.")
                position_of(label, labels, setting)

    def _linear(self, labels: list[Label]) -> list[Label]:
        if isinstance(self.linear, tuple) and self.linear in labels:
            return [self.linear]
        return [] if self.linear is None else as_list(self.linear)

    def _rule(self, rows: Rows) -> Rule | None:
        if isinstance(self.constraint, Mapping):
            return self.constraint.get(rows.target.label)
        return self.constraint

    @property
    def _traits(self) -> Traits:  # type: ignore[override]
        named = any(setting is not None for setting in (self.linear, self.group, self.constraint))
        return Traits(reads_previous=False, checks_data=named or self.type == "normpmm")

    def check_data(self, context: FitContext) -> None:
        self._check_labels([column.label for column in view_of(context).columns])
        if self.type == "normpmm" and context.target.categorical:
            raise ValueError(
                f"type='normpmm' cannot impute the categorical column {context.target.label!r}. "
                "Use type='pmm'."
            )
        if self.group is not None:
            check_group(context, self.group)
        if (rule := self._rule(context)) is not None:
            admissible(rule, context.others, originals_of(context))

    def _observed(self, context: FitContext) -> Observed:
        linear = self._linear([column.label for column in view_of(context).columns])
        return observed_of(context, linear, self.tlinear)

    def fit_model(self, context: FitContext) -> Model:
        data = self._observed(context)
        # A category that was complete in training still needs a model, and is bootstrapped.
        normal = self.type == "normpmm" and not data.categorical
        donor_rows, rows = (np.arange(len(data)),) * 2 if normal else self._resample(context)
        fit, solved = fit_additive(data, rows, choose_basis(data, rows, self.nk))
        _log_fit(context, data, fit, solved, self.nk)
        if context.target.kind == "nominal":
            found = level_directions(data, rows, fit, solved.factor)
            if found and self._rule(context) is None:
                scores = fitted_values({**fit, "coef": found.coef}, data.X)
                donors = donor_model(context, scores, self._nearest)
                return {"fit": fit, "directions": found.coef, **donors}
            log_lost_directions(context, found)
        if self.type == "regression":
            return _residual_model(context, data, rows, fit)
        if normal:
            scores = fitted_values(fit, data.X)
            fit = {**fit, "coef": solved.draw(context.rng)[0]}
        else:
            scores = self._donor_scores(data, donor_rows, fit)
        if self._rule(context) is not None:
            return {"fit": fit, "donors": constrained_model(context, scores)}
        model = {"fit": fit, **donor_model(context, scores, self._nearest)}
        if fit["rsq"] > _NEAR_COPY and not data.categorical:
            model["near_copy"] = True
        if context.last_sweep and self.match == "weighted":
            self._log_empty_windows(context, model)
        return model

    @property
    def _nearest(self) -> int:
        return 1 if self.match == "closest" else self.kclosest

    def _resample(self, context: FitContext) -> tuple[Array, Array]:
        """Return the rows of the donors' fit, and of the recipients'."""
        resampler, every = Resampler(context, self.group), np.arange(len(context))
        first = resampler.draw(every)
        twice = self.pmmtype == 3 or self.boot_method == _TWO_STAGE
        return first if self.pmmtype == 3 else every, resampler.draw(first) if twice else first

    def _donor_scores(self, data: Observed, rows: Array, fit: Model) -> Array:
        if self.pmmtype == 2:
            return fitted_values(fit, data.X) / fit["spread"]
        basis = choose_basis(data, rows, self.nk)
        if not (basis["target_terms"].size and fit["target_terms"].size):
            # A score in the target's units cannot be matched with a canonical one.
            basis["target_terms"] = fit["target_terms"]
        own = fit_additive(data, rows, basis)[0]
        scores = fitted_values(own, data.X) / own["spread"]
        # The sign of a canonical variate is arbitrary, so two fits may disagree on it.
        if data.categorical or fit["target_terms"].size:
            agreement = (scores - scores.mean()) @ transformed_target(fit, data.T)
            return scores if agreement >= 0 else -scores
        return scores

    def _log_empty_windows(self, context: FitContext, model: Model) -> None:
        fit, others = model["fit"], context.others
        scores = fitted_values(fit, predictors_of(others)) / fit["spread"]
        lonely = len(others) - len(windows(model["pool"]["scores"], scores, self.fweighted)[0])
        if lonely:
            context.log(
                f"{lonely} of {len(others)} recipients had no donor within reach of the weights, "
                f"and took one of the {self.kclosest} closest."
            )

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        if "residuals" in model:
            return {**model, "residuals": spread_sample(model["residuals"], max_donors)}
        if "donors" in model:
            return {**model, "donors": thin_constrained(model["donors"], max_donors)}
        return thin_donors(model, max_donors, rng)

    def draw(self, context: DrawContext) -> Array:
        model, fit = context.model, context.model["fit"]
        fit = {**fit, "coef": model.get("directions", fit["coef"])}
        predicted = fitted_values(fit, predictors_of(context), stable=context.new_rows)
        if "directions" in model:
            return copy_from_donors(context, predicted, self._nearest)
        if "residuals" in model:
            return _add_residuals(context, predicted, self.curtail)
        scores, share = predicted / fit["spread"], self.fweighted
        if (rule := self._rule(context)) is not None:
            reach = share if self.match == "weighted" else None
            return copy_constrained(context, model["donors"], scores, rule, reach, self._nearest)
        if self.match == "weighted" and "near_copy" not in model:
            return _copy_weighted(context, scores, share, self.kclosest)
        return copy_from_donors(context, scores, self._nearest)


def _copy_weighted(context: DrawContext, scores: Array, share: float, k: int) -> Array:
    """Match by tricube weights; where that gives no donor within bounds, take a near one."""
    model, pool = context.model, context.model["pool"]

    def uniforms(index: Array, attempt: int, width: int) -> Array:
        return context.subset(index, WEIGHTED_DONORS[attempt]).uniform(width)

    places = pick_weighted(pool["scores"], scores, share, uniforms)
    chosen, failed, uniform = pool["order"][places], places < 0, context.uniform()
    if "tied" in pool:  # equal weights for tied donors would make the imputations too alike
        tied = np.flatnonzero(pool["tied"][places])
        chosen[tied] = pick(pool, pool["scores"][places[tied]], 1, uniform[tied])
    values = model["values"][chosen]
    if context.lower is not None:
        failed |= (values < context.lower) | (values > context.upper)
    donors = model["rows"][chosen] if "rows" in model else None
    if failed.any():
        rest = context.subset(np.flatnonzero(failed), NEAREST_DONOR[0])
        values[failed] = nearest = copy_from_donors(rest, scores[failed], k)
        if donors is not None:
            donors[failed] = donors_of(nearest)
    return values if donors is None else copied(values, donors)


def _residual_model(context: FitContext, data: Observed, rows: Array, fit: Model) -> Model:
    residuals = transformed_target(fit, data.T) - fitted_values(fit, data.X)
    return {
        "fit": fit,
        "residuals": context.rng.permutation(residuals[rows]),
        "inverse": inverse_of(fit, data, rows),
        "range": (float(context.y.min()), float(context.y.max())),
    }


def _add_residuals(context: DrawContext, predicted: Array, curtail: bool) -> Array:
    model, target, uniform = context.model, context.target, context.uniform(2)
    residuals = model["residuals"]
    at = choose(uniform[:, 0], len(residuals))
    if not context.new_rows and len(at) <= len(residuals):
        # They are shuffled, so any run of them is a sample without replacement.
        at = (at[:1] + np.arange(len(at))) % len(residuals)
    values = untransform(model["inverse"], predicted + residuals[at], uniform[:, 1])
    if target.categorical:
        return values
    values = target.center + target.scale * values
    return np.clip(values, *model["range"]) if curtail else values


def _log_fit(context: FitContext, data: Observed, fit: Model, solved: LinearFit, nk: int) -> None:
    names, target = [str(context.target.label), *context.predictor_names], context.target
    straight = sorted({*data.bendable.tolist()} - {*fit["columns"].tolist()}) if nk else []
    if nk and data.bendable_target and not fit["target_terms"].size:
        straight.insert(0, 0)
    if straight:
        context.log(
            f"Took {listed([names[i] for i in straight])} as linear: there are too few rows or "
            "distinct values for a spline."
        )
    if not isinstance(solved.factor.kept, slice):
        dropped = np.setdiff1d(range(len(names)), solved.factor.kept)
        why = "are too many" if solved.factor.crowded else "are constant or follow from the others"
        if len(dropped):
            log_left_out(context, [names[i] for i in dropped], f"on the rows of the fit they {why}")
    if target.categorical and context.last_sweep:
        counts = np.bincount(data.y.astype(np.intp), minlength=len(target.levels))
        rare = [repr(x) for x, n in zip(target.levels, counts, strict=False) if n < _RARE_ROWS]
        if rare:
            context.log(
                f"The levels {listed(rare)} have fewer than {_RARE_ROWS} observed rows, so "
                "their scores are unsteady. Consider merging them with others."
            )
