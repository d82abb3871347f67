"""The result of a bootstrap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._checks import check_flag
from skmice._utils._storage import dump_state, load_state
from skmice._utils._types import Array, Label
from skmice.pooling._display import Displayed
from skmice.pooling._rules import t_p_value, t_quantile

_LEAST_DF = 3.0


class Bootstrap(Displayed):
    """Estimates from bootstrap samples that were each imputed m times; see :func:`bootstrap`.

    With R samples, and MSB and MSW the mean squares between and within them, the variance is
    (1 + 1/R) (MSB - MSW) / m + MSW / (R m) (von Hippel and Bartlett 2021). Its degrees of
    freedom are Satterthwaite's, at least 3, and at most the sample's units less its strata.

    Attributes
    ----------
    terms : list
        The names of the k estimates.
    estimates : ndarray of shape (R, m, k)
        From each imputation of each sample that did not fail.
    estimate, std_error, df : ndarray of shape (k,)
        The error is NaN where samples differ no more than imputations do.
    total : ndarray of shape (k, k)
        The covariance of the estimates.
    failures : dict
        By the number of each sample that failed, its error.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.studies import Bootstrap
    >>> result = Bootstrap(["q"], np.array([[1, 2], [3, 5], [6, 7]])[:, :, None])
    >>> result.estimate, result.total.round(3)
    (array([4.]), array([[7.833]]))
    """

    def __init__(
        self,
        terms: Sequence[Label],
        estimates: Array,
        dfcom: float = np.inf,
        failures: dict[int, str] | None = None,
    ) -> None:
        self.terms, self.estimates = list(terms), np.asarray(estimates, dtype=float)
        self.failures, self._dfcom = dict(failures or {}), dfcom
        (count, m, k), shifted = self.estimates.shape, self.estimates - self.estimates[0, 0]
        means = shifted.mean(axis=1)
        self.estimate = self.estimates[0, 0] + means.mean(axis=0)
        across, inside = means - means.mean(axis=0), (shifted - means[:, None]).reshape(-1, k)
        between, within = m * across.T @ across / (count - 1), inside.T @ inside / (count * (m - 1))
        self.total = (1 + 1 / count) * (between - within) / m + within / (count * m)
        msb, msw = between.diagonal(), within.diagonal()
        unknown = (msb <= msw) & (msw > 0)
        self.total[unknown] = self.total[:, unknown] = np.nan
        self.std_error = np.sqrt(self.total.diagonal())
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = msw / msb
            df = (count + 1 - count * ratio) ** 2 / (
                (count + 1) ** 2 / (count - 1) + count * ratio**2 / (m - 1)
            )
        self.df = np.where(unknown, np.nan, np.fmin(np.maximum(df, _LEAST_DF), dfcom))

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
        half = t_quantile(self.df, level) * self.std_error
        return np.column_stack([self.estimate - half, self.estimate + half])

    def summary(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return the table of estimates.

        Parameters
        ----------
        level, exponentiate
            As in :meth:`~skmice.pooling.PooledResult.summary`.

        Returns
        -------
        DataFrame
            Indexed by term, with the columns estimate, std_error, statistic, df, p_value,
            conf_low and conf_high.
        """
        check_flag("exponentiate", exponentiate)
        shown = np.array([self.estimate, *self.conf_int(level).T])
        with np.errstate(all="ignore"):
            estimate, low, high = np.exp(shown) if exponentiate else shown
            statistic = self.estimate / self.std_error
        columns = {
            "estimate": estimate,
            "std_error": self.std_error,
            "statistic": statistic,
            "df": self.df,
            "p_value": t_p_value(self.df, statistic),
            "conf_low": low,
            "conf_high": high,
        }
        table = pd.DataFrame(columns, pd.Index(self.terms, name="term", tupleize_cols=False))
        table.attrs.update(level=level, **({"scale": "log", "null": 1} if exponentiate else {}))
        return table

    def _display(self) -> tuple[str, pd.DataFrame]:
        count, m = self.estimates.shape[:2]
        failed = f", {len(self.failures)} more failed" * bool(self.failures)
        heading = f"Bootstrap estimates ({count} samples{failed}, m = {m}), 95% limits"
        return heading, self.summary().drop(columns="statistic")

    def __getstate__(self) -> dict[str, Any]:
        names = "terms", "estimates", "failures"
        return dump_state({"dfcom": self._dfcom, **{name: getattr(self, name) for name in names}})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Bootstrap.__init__(self, **load_state(state, "Bootstrap"))
