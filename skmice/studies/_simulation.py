"""The result of a simulation, and its performance measures."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._types import Array
from skmice.pooling._display import Displayed

_SHOWN = ["truth", "bias", "bias_mcse", "coverage", "coverage_mcse", "width", "width_mcse"]


class Simulation(Displayed):
    """The outcome of :func:`simulate`.

    Attributes
    ----------
    replications : DataFrame
        A row for each ``replication``, ``imputer`` and ``term``, with the ``truth``,
        the pooled ``estimate``, ``std_error``, ``conf_low``, ``conf_high`` and
        ``fmi``, and the text of any ``error`` or first ``warning``.
    level : float
        The nominal coverage.

    Examples
    --------
    >>> from skmice.studies import simulate
    >>> result = simulate(
    ...     lambda rng: rng.normal(size=(50, 2)),
    ...     lambda X: ({"mean": X[:, 0].mean()}, [X[:, 0].var(ddof=1) / len(X)], len(X) - 1),
    ...     "listwise", truth={"mean": 0}, n_replications=20, progress=False,
    ... )
    >>> len(result.replications), result.summary().index.tolist()
    (20, [('listwise', 'mean')])
    """

    def __init__(self, replications: pd.DataFrame, level: float) -> None:
        self.replications = replications
        self.level = level

    def summary(self) -> pd.DataFrame:
        """Return the performance of each imputer for each term.

        Returns
        -------
        DataFrame
            Indexed by imputer and term: the ``truth``; the ``bias``, the ``coverage``
            and mean ``width`` of the intervals, and the ``rmse``, each followed by
            its Monte Carlo standard error (``_mcse``); the absolute ``percent_bias``;
            ``empirical_se``, the SD of the estimates, which ``model_se``, the root
            mean square of their standard errors, should match; and the numbers of
            ``replications`` that these rest on and of ``failures`` left out.

        References
        ----------
        Morris, White and Crowther (2019). Using simulation studies to evaluate
        statistical methods. Statistics in Medicine 38, 2074-2102.
        """
        groups = self.replications.groupby(["imputer", "term"], sort=False, dropna=False)
        rows = [{"imputer": name, "term": term, **_performance(g)} for (name, term), g in groups]
        return pd.DataFrame(rows).set_index(["imputer", "term"])

    def _display(self) -> tuple[str, pd.DataFrame]:
        count = self.replications["replication"].nunique()
        heading = f"Simulation of {count} replications, {100 * self.level:g}% intervals"
        summary = self.summary()
        return heading, summary[_SHOWN + ["failures"] * bool(summary["failures"].any())]


def _performance(group: pd.DataFrame) -> dict[str, Any]:
    done, truth = group[group["error"].isna()], group["truth"].iloc[0]
    low, high = done["conf_low"].to_numpy(), done["conf_high"].to_numpy()
    errors = done["estimate"].to_numpy() - truth
    coverage, rmse = np.mean((low <= truth) & (truth <= high)), np.sqrt(np.mean(errors**2))
    return {
        "truth": truth,
        "bias": errors.mean(),
        "bias_mcse": _mcse(errors),
        "percent_bias": abs(100 * errors.mean() / truth) if truth else np.nan,
        "coverage": coverage,
        "coverage_mcse": np.sqrt(coverage * (1 - coverage) / len(done)),
        "width": np.mean(high - low),
        "width_mcse": _mcse(high - low),
        "rmse": rmse,
        "rmse_mcse": _mcse(errors**2) / (2 * rmse) if rmse else 0.0,
        "empirical_se": _mcse(errors) * np.sqrt(len(done)),
        "model_se": np.sqrt(np.mean(done["std_error"].to_numpy() ** 2)),
        "replications": len(done),
        "failures": len(group) - len(done),
    }


def _mcse(values: Array) -> float:
    if len(values) < 2 or not np.isfinite(values).all():
        return np.nan
    return float(values.std(ddof=1) / np.sqrt(len(values)))
