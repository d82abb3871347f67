"""The user's description of an analysis."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from skmice._utils._checks import as_list, check_choice

SURVIVAL = ("cox", "weibull")
FAMILIES = ("gaussian", "binomial", "poisson", *SURVIVAL)


@dataclass(frozen=True, repr=False)
class Analysis:
    """A regression that the imputations must agree with (Bartlett and others 2015).

    Give it to :class:`ChainedImputer` as ``analysis``, and the fitted imputer to
    :func:`pool` for the result.

    Guide: :doc:`/analysis`.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x * z + I(x**2) + bs(age, df=4)"``. The left side is one column: the
        outcome or, for survival, the time.
    family : {"gaussian", "binomial", "poisson", "cox", "weibull"}, default="gaussian"
        Linear, logistic or Poisson regression, or proportional hazards with a free or
        a Weibull baseline.
    event : hashable, default=None
        For survival, the column that says how follow-up ended. Each of its values but
        ``censored`` is a cause with a hazard of its own.
    censored : scalar, default=0
        The value of ``event`` that means no event. 0 stands for False too.
    strata : hashable or list, default=None
        For survival, complete columns whose groups each have their own baseline.
    entry : hashable, default=None
        For survival, the complete column of the times at which rows came under observation.
    exposure : hashable, default=None
        For counts, the complete column whose log is the offset.

    See Also
    --------
    skmice.methods.Auto : Finds curves and products when the analysis is not yet known.

    References
    ----------
    Bartlett, Seaman, White and Carpenter (2015). Multiple imputation of covariates by fully
    conditional specification: accommodating the substantive model. *Statistical Methods in Medical
    Research* 24, 462-487.
    https://doi.org/10.1177/0962280214521348

    Examples
    --------
    >>> from skmice import Analysis, ChainedImputer, pool
    >>> from skmice.datasets import load_airquality
    >>> analysis = Analysis("Temp ~ np.log(Ozone) * Wind")
    >>> imputer = ChainedImputer(analysis=analysis, max_iter=10, random_state=0)
    >>> pool(imputer.fit(load_airquality())).terms
    ['Intercept', 'np.log(Ozone)', 'Wind', 'np.log(Ozone):Wind']
    """

    formula: str
    family: str = "gaussian"
    _: KW_ONLY
    event: Any = None
    censored: Any = 0
    strata: Any = None
    entry: Any = None
    exposure: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or "~" not in self.formula:
            raise ValueError(
                "analysis must be a formula such as 'y ~ x * z', or an Analysis; "
                f"got {self.formula!r}."
            )
        check_choice("family", self.family, FAMILIES)
        if self.family in SURVIVAL and self.event is None:
            raise ValueError(f"family={self.family!r} needs event, the column of event indicators.")
        suited = {"event": SURVIVAL, "strata": SURVIVAL, "entry": SURVIVAL, "exposure": ["poisson"]}
        for name, families in suited.items():
            if getattr(self, name) is not None and self.family not in families:
                raise ValueError(
                    f"{name} does not apply to family={self.family!r}. "
                    f"Set family to {' or '.join(map(repr, families))}."
                )

    def __repr__(self) -> str:
        given = ((f.name, getattr(self, f.name), f.default) for f in fields(self)[1:])
        shown = (f", {name}={x!r}" for name, x, default in given if repr(x) != repr(default))
        return f"Analysis({self.formula!r}{''.join(shown)})"


def strata_of(analysis: Analysis) -> list[Any]:
    """Return the labels of the strata."""
    return [] if analysis.strata is None else as_list(analysis.strata)
