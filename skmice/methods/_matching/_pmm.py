"""Predictive mean matching, with drawn or bootstrapped coefficients."""

from typing import Any

import numpy as np

from skmice._protocol._context import FitContext, Target
from skmice._protocol._traits import Kernel, Traits
from skmice._utils._checks import as_list, check_choice
from skmice._utils._types import Array, Model
from skmice.methods._linear import log_kept, matching_scores
from skmice.methods._matching._donors import LinearMatching, donor_model
from skmice.methods._matching._reach import review_reach


class PMM(LinearMatching):
    """Predictive mean matching (Rubin 1986; Little 1988).

    Each recipient copies the observed value of one of the ``donors`` rows whose
    linear prediction is nearest to its own. An ordinal target is predicted
    through the category scores that maximise R squared (Fisher 1940), and a nominal
    one through all its canonical scores, with distances between them. Among donors
    with equal predictions each recipient chooses independently, with
    Bayesian-bootstrap weights that are drawn once per fit.

    Parameters
    ----------
    donors : int, default=5
        How many near donors to choose from.
    matchtype : {0, 1, 2}, default=1
        0 predicts donors and recipients by least squares; 1 predicts recipients
        with drawn coefficients; 2 predicts both with drawn coefficients.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    exclude : list, default=None
        Target values whose rows neither fit the model nor donate.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    Auto : Follows a trend beyond the donors. Where that matters, ``pmm`` warns.

    References
    ----------
    Morris, White and Royston (2014). Tuning multiple imputation by predictive mean matching and
    local residual draws. *BMC Medical Research Methodology* 14, 75.
    https://doi.org/10.1186/1471-2288-14-75

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import PMM
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> PMM(donors=2, random_state=0).fit(X, y).transform([[5.0]]).item()  # a neighbour: 8 or 12
    8.0
    """

    name = "pmm"

    def __init__(
        self,
        donors: int = 5,
        matchtype: int = 1,
        ridge: float = 1e-5,
        exclude: Any = None,
        *,
        random_state: Any = None,
    ) -> None:
        self.donors = donors
        self.matchtype = matchtype
        self.ridge = ridge
        self.exclude = exclude
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_choice("matchtype", self.matchtype, (0, 1, 2))

    @property
    def _traits(self) -> Traits:  # type: ignore[override]
        return Traits(quick=True, reads_previous=False, checks_data=self.exclude is not None)

    def check_data(self, context: FitContext) -> None:
        if self.exclude is not None and not self._allowed(context).any():
            raise ValueError(
                f"exclude leaves column {context.target.label!r} without donors. Exclude less."
            )

    def _allowed(self, context: FitContext) -> Array:
        codes = []
        for value in as_list(self.exclude):
            try:
                codes.append(context.target.encode(value))
            except ValueError:
                context.log(f"exclude lists {value!r}, which the column never holds.", warn=True)
        return ~np.isin(context.y, codes)

    def _kernel(self) -> Kernel | None:
        if self.exclude is not None:
            return None
        return Kernel("PMM", log_kept, review_reach, self.ridge, self.donors, self.matchtype)

    def fit_model(self, context: FitContext) -> Model:
        if self.exclude is not None:
            context = context.subset(self._allowed(context))
        fit = matching_scores(context, self.ridge)
        coef = fit.draw(context.rng)[0] if self.matchtype else fit.coef
        donor_coef = coef if self.matchtype == 2 else fit.coef
        model = donor_model(context, context.linear(donor_coef), self.donors)
        if context.last_sweep and not context.target.categorical:
            review_reach(context, model, donor_coef)
        model["coef"] = coef
        return model


class PMMBoot(LinearMatching):
    """Predictive mean matching with a resampled donor pool.

    The donors are a bootstrap sample of the observed rows, and drawn coefficients
    predict donors and recipients alike (match type 2). The resampling carries the
    uncertainty about who can donate, which matters where donors are sparse.

    Parameters
    ----------
    donors : int, default=5
        How many near donors to choose from.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import PMMBoot
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> PMMBoot(random_state=0).fit(X, y).transform([[5.4]]).item()
    6.0
    """

    name = "pmm.boot"

    def __init__(self, donors: int = 5, ridge: float = 1e-5, *, random_state: Any = None) -> None:
        self.donors = donors
        self.ridge = ridge
        self.random_state = random_state

    def fit_model(self, context: FitContext) -> Model:
        coef = matching_scores(context, self.ridge).draw(context.rng)[0]
        pool = context.bootstrap()
        return {**donor_model(pool, pool.linear(coef), self.donors, weigh=False), "coef": coef}
