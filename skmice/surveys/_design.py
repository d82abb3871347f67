"""The design of a survey, and pooled estimates that respect it."""

from typing import Any

import pandas as pd

from skmice._survey import DesignColumns
from skmice._utils._storage import record
from skmice._utils._types import Label
from skmice.pooling import PooledResult
from skmice.surveys import _estimates
from skmice.surveys._regression import fit_glm


@record("survey_design")
class SurveyDesign(DesignColumns):
    r"""The columns that tell how a sample was drawn.

    Give it to :class:`~skmice.ChainedImputer` as ``design``, and then call its methods on the
    completed tables. Variances come from Taylor linearisation, with PSUs taken as drawn with
    replacement, or from replicate weights. Its columns must have no gaps.

    Guide: :doc:`/surveys`.

    Parameters
    ----------
    weights : label, default=None
        The sampling weights. By default they follow from ``fpc``, or are equal.
    strata : label, default=None
    psu : label, default=None
        The primary sampling units; by default each row is one. Their ids may start again
        in each stratum.
    fpc : label, default=None
        By stratum, the number of PSUs in the population, or the share that was sampled.
    single_psu : {"error", "certainty", "center"}, default="error"
        A stratum with one PSU is refused, adds no variance, or is compared with the mean
        of all PSUs, which overstates the variance.
    replicates : list of labels or str, default=None
        The replicate weights, or a regular expression for their labels, such as ``r"rep\d+"``.
        The variance is a factor times the sum of squared deviations from the full estimate.
    replicate_type : {"jk1", "brr", "sdr", "bootstrap"}, default=None
        With R replicates, sets the factor to (R - 1) / R, 1 / (R (1 - fay)^2), 4 / R
        or 1 / (R - 1).
    fay : float, default=0
        Fay's coefficient for "brr".
    replicate_scale : float or list of float, default=None
        The factor itself, for all replicates or for each, in place of ``replicate_type``.
    df : float, default=None
        The degrees of freedom without gaps. By default the PSUs less the strata, of those
        in the domain; or the rank of the replicates less 1.

    See Also
    --------
    skmice.studies.bootstrap : Limits for any other statistic.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import ChainedImputer, SurveyDesign
    >>> y = np.random.default_rng(0).normal(np.repeat([0, 2], 500))
    >>> df = pd.DataFrame({"s": np.repeat(["a", "b"], 500), "w": np.repeat([8, 2], 500), "y": y})
    >>> df.loc[::2, "y"] = np.nan
    >>> design = SurveyDesign(weights="w", strata="s")
    >>> tables = ChainedImputer(design=design, random_state=0).fit(df).imputations_
    >>> design.mean(tables, "y")["estimate"].round(1).to_dict()
    {'y': 0.4}
    """

    def mean(
        self, tables: Any, column: Label, *, by: Any = None, domain: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Pool the population mean of a column.

        Parameters
        ----------
        tables : Imputations, or list of m completed tables
            With all rows of the sample. Select some with ``by`` or ``domain``, since dropping
            rows can drop PSUs and change the variance.
        column : label
        by : label or list of labels, default=None
            Columns whose levels form domains, which are summarised apart. They may be imputed.
        domain : str or callable, default=None
            The rows to summarise: a condition such as ``"age >= 65"``, or a function of a
            completed table, as a DataFrame, that returns a Boolean per row.
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        DataFrame
            As from :func:`skmice.summaries.mean`.
        """
        return _estimates.numbers(self, tables, column, by, domain, level, total=False)

    def total(
        self, tables: Any, column: Label, *, by: Any = None, domain: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Pool the population total of a column, or the count of each of its categories.

        Parameters
        ----------
        tables, column, by, domain, level
            As in :meth:`mean`.

        Returns
        -------
        DataFrame
        """
        return _estimates.numbers(self, tables, column, by, domain, level, total=True)

    def proportion(
        self, tables: Any, column: Label, *, by: Any = None, domain: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Pool the population share of each level of a column.

        Limits are found on the logit scale. For a share of 0 or 1 they are Wilson's, at the
        effective size that the weights leave.

        Parameters
        ----------
        tables, column, by, domain, level
            As in :meth:`mean`.

        Returns
        -------
        DataFrame
            As from :func:`skmice.summaries.proportion`.
        """
        return _estimates.shares(self, tables, column, by, domain, level)

    def glm(
        self, tables: Any, formula: str, *, family: Any = "gaussian", domain: Any = None
    ) -> PooledResult:
        """Pool a weighted regression, with the design's variances.

        Parameters
        ----------
        tables, domain
            As in :meth:`mean`.
        formula : str
            As for :class:`~skmice.PoolingRegressor`. A dot leaves out the design's columns.
        family : str or statsmodels family, default="gaussian"
            "gaussian"; "binomial", with a logit link, which is multinomial for an outcome of
            more than two categories; or "poisson", "gamma" or "inverse_gaussian", with a log
            link. The first category of an outcome is the reference.

        Returns
        -------
        PooledResult
            For ``summary()``, contrasts, and joint tests by :func:`~skmice.pooling.d1`.
        """
        return fit_glm(self, tables, formula, family, domain).pooled_
