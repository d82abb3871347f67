"""The pooled estimates of one analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._utils._checks import check_flag, check_number, suggest
from skmice._utils._storage import dump_state, load_state
from skmice._utils._types import Array, Label, lazy
from skmice.pooling import _rules
from skmice.pooling._display import Displayed

_SHOWN = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high", "fmi"]


class PooledResult(Displayed):
    """Estimates pooled over m imputations, as :func:`pool` and :func:`pool_scalar` return them.

    Attributes
    ----------
    terms : list
        The names of the k estimates.
    m : int
        The number of imputations.
    dfcom : float
        The complete-data degrees of freedom that were used.
    term_dfcom : dict
        The terms that have fewer, such as those between the clusters of a mixed model.
    rule : str
        The pooling rule.
    estimates : ndarray of shape (m, k)
        The estimates from each imputation.
    estimate : ndarray of shape (k,)
        Their mean.
    ubar, b, t : ndarray of shape (k,)
        The variance within imputations, between them, and in total.

    Examples
    --------
    >>> from skmice.pooling import pool_scalar
    >>> result = pool_scalar([1.0, 1.2, 0.8, 1.1, 0.9], [0.04, 0.05, 0.04, 0.06, 0.05], dfcom=23)
    >>> result.df.round(2), result.conf_int().round(2)
    (array([8.81]), array([[0.37, 1.63]]))
    """

    def __init__(
        self,
        terms: Sequence[Label],
        estimates: Array,
        within: Array,
        dfcom: float,
        rule: str = "rubin1987",
        total_variance: _rules.TotalVariance | None = None,
        *,
        covariances: Array | None = None,
        term_dfcom: Mapping[Label, float] | None = None,
    ) -> None:
        self.terms, self.estimates, self.m = list(terms), estimates, len(estimates)
        self.dfcom, self.rule = dfcom, rule
        self.term_dfcom = dict(term_dfcom or {})
        self._covariances = covariances  # of each fit, shaped like ``within``
        self._within, self._total_variance = within, total_variance
        self.estimate, self._deviations = _rules.mean_and_deviations(estimates)
        self.ubar = within if within.ndim == 1 else within.diagonal().copy()
        self.b: Array = np.asarray(sum(self._deviations**2)) / max(self.m - 1, 1)
        self.t = self._total(self.estimate, self.ubar, self.b)
        if total_variance is not None and (self.t < 0).any():
            raise ValueError("total_variance returned a negative variance.")

    def _total(self, qbar: Array, ubar: Array, b: Array) -> Array:
        if self._total_variance is not None:
            return np.full(b.shape, self._total_variance(self.m, qbar, ubar, b), dtype=float)
        return ubar + b / self.m if self.rule == "reiter2003" else ubar + (1 + 1 / self.m) * b

    @lazy
    def std_error(self) -> Array:
        """The square root of the total variance, of shape (k,)."""
        return np.sqrt(self.t)

    @lazy
    def statistic(self) -> Array:
        """The estimate over its standard error, of shape (k,)."""
        return _ratio(self.estimate, self.std_error)

    @lazy
    def riv(self) -> Array:
        """The relative increase in variance that the gaps cause, of shape (k,)."""
        return _ratio((1 + 1 / self.m) * self.b, self.ubar)

    @lazy
    def lambda_(self) -> Array:
        """The share of the total variance that the gaps cause, of shape (k,)."""
        if self.rule == "reiter2003":
            return np.full_like(self.t, np.nan)
        return _ratio((1 + 1 / self.m) * self.b, self.t)

    @lazy
    def df(self) -> Array:
        """The degrees of freedom of the reference t distribution, of shape (k,)."""
        if self.m == 1:  # a pooling estimator on a table without gaps is the plain fit
            return np.full_like(self.t, self.dfcom)
        if self.rule == "reiter2003":
            return (self.m - 1) * (1 + _ratio(self.m * self.ubar, self.b)) ** 2
        dfcom = np.array([self.term_dfcom.get(term, self.dfcom) for term in self.terms])
        return _rules.barnard_rubin_df(self.m, self.lambda_, dfcom)

    @lazy
    def fmi(self) -> Array:
        """The fraction of missing information, of shape (k,)."""
        if self.rule == "reiter2003":
            return np.full_like(self.t, np.nan)
        if self.m == 1:
            return self.riv
        return 1 - (1 - 2 / (self.df + 3)) / (1 + self.riv)

    @lazy
    def p_value(self) -> Array:
        """The two-sided p-value against zero, of shape (k,)."""
        return _rules.t_p_value(self.df, self.statistic)

    @lazy
    def mc_error(self) -> Array:
        """How much the estimate would vary with another seed: sqrt(b / m), of shape (k,)."""
        return np.sqrt(self.b / self.m)

    @lazy
    def within(self) -> Array:
        """The mean covariance of the fits, of shape (k, k); NaN where they reported none."""
        if self._within.ndim == 2:
            return self._within
        return np.where(np.eye(len(self.terms), dtype=bool), self.ubar, np.nan)

    @lazy
    def between(self) -> Array:
        """The covariance of the estimates between imputations, of shape (k, k)."""
        return self._deviations.T @ self._deviations / max(self.m - 1, 1)

    @lazy
    def total(self) -> Array:
        """The covariance of the pooled estimates, of shape (k, k)."""
        if self._total_variance is None:
            return self._total(self.estimate, self.within, self.between)
        # A custom rule gives variances only; var(a + b) - var(a) - var(b) is twice a covariance.
        of_sums = self._total(
            np.add.outer(self.estimate, self.estimate),
            np.add.outer(self.ubar, self.ubar) + 2 * self.within,
            np.add.outer(self.b, self.b) + 2 * self.between,
        )
        total = (of_sums - np.add.outer(self.t, self.t)) / 2
        np.fill_diagonal(total, self.t)
        return total

    def conf_int(self, level: float = 0.95) -> Array:
        """Return the confidence limits.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (k, 2)
        """
        half = np.where(self.t == 0, 0.0, _rules.t_quantile(self.df, level) * self.std_error)
        return np.array([self.estimate - half, self.estimate + half]).T

    def summary(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return the table of pooled estimates.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        exponentiate : bool, default=False
            Give the estimate and its limits as odds, rate or hazard ratios.
            The other columns stay on the log scale.

        Returns
        -------
        DataFrame
            Indexed by term, with the columns estimate, std_error, statistic, df,
            p_value, conf_low, conf_high, riv, lambda, fmi, ubar, b and t.
        """
        check_flag("exponentiate", exponentiate)
        shown = np.array([self.estimate, *self.conf_int(level).T])
        with np.errstate(over="ignore"):
            estimate, low, high = np.exp(shown) if exponentiate else shown
        columns = {
            "estimate": estimate,
            "std_error": self.std_error,
            "statistic": self.statistic,
            "df": self.df,
            "p_value": self.p_value,
            "conf_low": low,
            "conf_high": high,
            "riv": self.riv,
            "lambda": self.lambda_,
            "fmi": self.fmi,
            "ubar": self.ubar,
            "b": self.b,
            "t": self.t,
        }
        table = pd.DataFrame(columns, index=self._index())
        table.attrs.update(m=self.m, dfcom=self.dfcom, rule=self.rule, level=level)
        if exponentiate:
            table.attrs.update(scale="log", null=1)
        return table

    def contrast(self, weights: Any) -> "PooledResult":
        """Pool linear combinations of the terms, each with its own degrees of freedom.

        Parameters
        ----------
        weights : dict, DataFrame or array-like of shape (k,) or (c, k)
            One contrast as ``{term: weight}``, several as ``{name: {term: weight}}``
            or as a table with a row per contrast and terms for columns.
            Terms left out weigh zero.

        Returns
        -------
        PooledResult

        Examples
        --------
        >>> import numpy as np
        >>> from skmice.pooling import pool_scalar
        >>> result = pool_scalar([[1.0, 3.0], [2.0, 3.0]], [np.eye(2)] * 2, terms=["a", "b"])
        >>> result.contrast({"b": 1, "a": -1}).estimate
        array([1.5])
        """
        names, matrix = _contrast_matrix(weights, self.terms)
        # Zero times a missing number is missing, so a contrast reads only the terms it weighs.
        unknown, used = np.isnan(self.within), matrix != 0
        lacking = used @ unknown @ used.T
        if (lacking.diagonal() & ~(used @ unknown.diagonal())).any():
            raise ValueError(
                "A contrast of several terms needs their covariances, but the fits gave only "
                "standard errors. Pool (estimates, covariance matrix) pairs instead."
            )
        within = np.where(lacking, np.nan, matrix @ np.where(unknown, 0, self.within) @ matrix.T)
        absent = np.isnan(self.estimates)
        estimates = np.where(absent, 0, self.estimates) @ matrix.T
        estimates[absent @ used.T] = np.nan
        each = self._covariances
        if each is not None:
            each = np.nan_to_num(each if each.ndim == 3 else each[:, None] * np.eye(len(unknown)))
            each = np.where(lacking, np.nan, matrix @ each @ matrix.T)
        return PooledResult(
            names,
            estimates,
            within,
            self.dfcom,
            self.rule,
            self._total_variance,
            covariances=each,
            term_dfcom=_rules.inherited_dfcom(names, used, self.terms, self.term_dfcom),
        )

    def monte_carlo(self, cv: float = 0.05, *, level: float = 0.95) -> pd.DataFrame:
        """Report how much the results depend on the seed, and how large m should be.

        Parameters
        ----------
        cv : float, default=0.05
            The coefficient of variation, from seed to seed, that a standard error may have.
        level : float, default=0.95
            The confidence level of the limits whose errors are reported.

        Returns
        -------
        DataFrame
            By term: ``mc_error``, the Monte Carlo error of the estimate; ``std_error_cv``,
            the present coefficient of variation of the standard error; ``lambda_high``,
            the upper 95% limit of lambda; and ``m_needed``, the number of imputations
            that reaches ``cv`` at that limit. ``mc_std_error``, ``mc_p_value``,
            ``mc_conf_low`` and ``mc_conf_high`` are the Monte Carlo errors of those columns
            of the summary, by the jackknife over imputations, which needs m of 3 or more.

        References
        ----------
        von Hippel (2020). How many imputations do you need? A two-stage calculation
        using a quadratic rule. Sociological Methods & Research 49, 699-718.
        """
        check_number("cv", cv, 1e-6, 1)
        if self.rule != "rubin1987" or self._total_variance is not None:
            raise ValueError("The advice on m holds for Rubin's rules only. Use mc_error instead.")
        margin = special.ndtri(0.975) * np.sqrt(2 / self.m)
        high = special.expit(special.logit(self.lambda_) + margin)
        columns = {
            "mc_error": self.mc_error,
            "std_error_cv": self.lambda_ / np.sqrt(2 * max(self.m - 1, 1)),
            "lambda_high": high,
            "m_needed": pd.array(np.maximum(np.ceil(1 + (high / cv) ** 2 / 2), 2), dtype="Int64"),
        }
        names = "mc_std_error", "mc_p_value", "mc_conf_low", "mc_conf_high"
        columns.update(zip(names, self._jackknife(level), strict=True))
        return pd.DataFrame(columns, index=self._index())

    def _jackknife(self, level: float) -> Array:
        """Return the Monte Carlo errors of the standard error, the p-value and the two limits."""
        _rules.check_level(level)
        if self.m < 3 or self._covariances is None:  # format 1 kept only the mean covariance
            return np.full((4, len(self.terms)), np.nan)
        each = self._covariances
        variances = each if each.ndim == 2 else each.diagonal(axis1=1, axis2=2)
        figures = []
        for kept in ~np.eye(self.m, dtype=bool):
            parts = self.estimates[kept], variances[kept].mean(axis=0)
            rest = PooledResult(self.terms, *parts, self.dfcom, term_dfcom=self.term_dfcom)
            figures.append([rest.std_error, rest.p_value, *rest.conf_int(level).T])
        with np.errstate(invalid="ignore"):  # a limit may be infinite
            return np.sqrt(self.m - 1) * np.std(figures, axis=0)

    def _index(self) -> pd.Index:
        return pd.Index(self.terms, name="term", tupleize_cols=False)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rule = self.rule if self._total_variance is None else "custom total variance"
        heading = f"Pooled estimates (m = {self.m}, dfcom = {self.dfcom:.10g}, {rule}), 95% limits"
        if self.term_dfcom:
            heading += f"; dfcom from {min(self.term_dfcom.values()):.10g} between clusters"
        return heading, self.summary()[_SHOWN]

    def __getstate__(self) -> dict[str, Any]:
        arguments = {
            "terms": self.terms,
            "estimates": self.estimates,
            "within": self._within,
            "dfcom": self.dfcom,
            "rule": self.rule,
            "total_variance": self._total_variance,
            "covariances": self._covariances,
            "term_dfcom": self.term_dfcom,
        }
        return dump_state(arguments)

    def __setstate__(self, state: dict[str, Any]) -> None:
        PooledResult.__init__(self, **load_state(state, "PooledResult"))


def _ratio(top: Array, bottom: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom


def position_of_term(term: Label, terms: list[Label]) -> int:
    """Find a term that the user named."""
    if term not in terms:
        raise ValueError(f"The model has no term {term!r}. {suggest(term, terms)}")
    return terms.index(term)


def _contrast_matrix(weights: Any, terms: list[Label]) -> tuple[list[Label], Array]:
    matrix: Array
    if isinstance(weights, pd.DataFrame):
        weights = weights.fillna(0).to_dict("index")
    elif isinstance(weights, pd.Series):
        weights = weights.to_dict()
    if isinstance(weights, Mapping):
        several = all(isinstance(row, Mapping) for row in weights.values())
        rows = weights if several else {"contrast": weights}
        names, matrix = list(rows), np.zeros((len(rows), len(terms)))
        for i, row in enumerate(rows.values()):
            matrix[i, [position_of_term(term, terms) for term in row]] = list(row.values())
    else:
        matrix = np.zeros(0) if isinstance(weights, str) else np.array(weights, float, ndmin=2)
        names = [f"contrast {i + 1}" for i in range(len(matrix))]
    if matrix.shape[1:] != (len(terms),) or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError(
            f"weights must be a dict by term, or rows of {len(terms)} finite numbers, one for "
            f"each of {terms}."
        )
    return names, matrix
