"""Judge whether the streams have run long enough."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._table import labels_of
from skmice._utils._checks import check_choice
from skmice._utils._types import Array, Label
from skmice.diagnostics import _chain_statistics as statistics
from skmice.diagnostics._inputs import imputations_of, label_index
from skmice.imputations._imputations import contents_of

_FALSE_ALARMS = 0.05
_SETTLED, _UNSETTLED = "no sign of trouble", "not converged"


def _chains_of(run: Any) -> tuple[list[Label], dict[str, Array]]:
    """Return the labels of the series that were recorded, and their chains by statistic."""
    if isinstance(run, pd.DataFrame) and run.index.names == ["sweep", "stream"]:
        grid = pd.MultiIndex.from_product(run.index.remove_unused_levels().levels)
        chains = run.reindex(grid).to_numpy(dtype=float).T.reshape(run.shape[1], *grid.levshape)
        return run.columns.tolist(), {"mean": statistics.denoised(chains)}
    imputations = imputations_of(run)
    if imputations is None:
        raise TypeError(
            f"Got a {type(run).__name__}; pass a fitted imputer, its imputations_, "
            "or the result of track."
        )
    mean, variance = imputations.chain_mean, imputations.chain_var
    if mean is None or variance is None:
        raise ValueError(
            "These imputations have no chain statistics, which impute, filter and from_long do "
            "not keep. Pass the fitted imputer."
        )
    labels = labels_of(contents_of(imputations).table)
    kept = [
        j
        for j, cells in sorted(contents_of(imputations).cells.items())
        if len(cells.rows) and (not mean.shape[1] or np.isfinite(mean[j]).any())
    ]
    # The spread of equal values is rounding noise, on the scale of their mean.
    spread = np.sqrt(variance[kept])
    spread[spread < 1e-13 * np.abs(mean[kept])] = 0.0
    found = {"mean": statistics.denoised(mean[kept]), "sd": statistics.denoised(spread)}
    return [labels[j] for j in kept], found


def convergence(run: Any, statistic: str = "mean") -> pd.DataFrame:
    """Return the autocorrelation and R-hat of each imputed column, sweep by sweep.

    See Oberman, van Buuren and Vink (2021), *Missing the point: non-convergence in
    iterative imputation algorithms*. It needs 2 streams and 3 sweeps.

    Parameters
    ----------
    run : fitted imputer, Imputations, or the result of :func:`track`
    statistic : {"mean", "sd"}, default="mean"
        What to follow of each column's imputed cells. Leave it out for tracked statistics.

    Returns
    -------
    DataFrame
        Indexed by ``column`` and ``sweep``, from 1. ``ac`` is the correlation across streams
        between one sweep and the next, averaged over the sweeps so far. ``rhat`` is the
        rank-normalised split R-hat of the sweeps so far (Vehtari et al. 2021), from sweep 4.

    See Also
    --------
    convergence_summary : A verdict per column.

    Examples
    --------
    >>> from skmice import ChainedImputer
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import convergence
    >>> imputer = ChainedImputer(max_iter=40, random_state=0).fit(load_nhanes())
    >>> print(convergence(imputer).loc[("bmi", 40), "rhat"].round(1))
    1.0
    """
    labels, found = _chains_of(run)
    check_choice("statistic", statistic, tuple(found))
    chains = found[statistic]
    _, sweeps, m = chains.shape
    if m < 2:
        raise ValueError(f"convergence compares streams, but m is {m}. Fit with m of 2 or more.")
    if sweeps < 3:
        raise ValueError(
            f"convergence needs at least 3 sweeps; got {sweeps}. Raise max_iter (or burnin)."
        )
    rhat = np.column_stack([statistics.rhat(chains[:, :t]) for t in range(1, sweeps + 1)])
    index = pd.MultiIndex(
        [label_index(labels), range(1, sweeps + 1)],
        np.divmod(np.arange(rhat.size), sweeps),
        names=["column", "sweep"],
    )
    ac = statistics.autocorrelation(chains)
    return pd.DataFrame({"ac": ac.ravel(), "rhat": rhat.ravel()}, index)


def convergence_summary(run: Any) -> pd.DataFrame:
    """Give each imputed column a verdict, from the later half of the sweeps (at least 4).

    A column is "not converged" if the mean or the spread of its imputed cells still drifts
    the same way in all streams, or if its R-hat is too high for a run of this size. The
    limits allow for the number of columns. Means and spreads can settle long before the
    relations between columns do: :func:`track` follows those.

    Parameters
    ----------
    run : fitted imputer, Imputations, or the result of :func:`track`

    Returns
    -------
    DataFrame
        By column: ``rhat`` and its ``limit``; ``drift_p``, the p-value of the drift, adjusted
        for the number of tests; and the ``verdict``: "no sign of trouble", "not converged",
        "constant", "too few sweeps" or "too few streams".

    Examples
    --------
    >>> from skmice import ChainedImputer
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import convergence_summary
    >>> imputer = ChainedImputer(max_iter=20, random_state=0).fit(load_nhanes())
    >>> convergence_summary(imputer).loc["bmi", "verdict"]
    'no sign of trouble'
    """
    labels, found = _chains_of(run)
    tests = len(labels) * len(found)
    rows = [_judge(chains, tests) for chains in np.stack(list(found.values()), axis=1)]
    index = label_index(labels).rename("column")
    return pd.DataFrame(rows, index, ["rhat", "limit", "drift_p", "verdict"])


def _judge(chains: Array, tests: int) -> tuple[float, float, float, str]:
    """Judge one column by the worst of its statistics."""
    # Joined runs can differ in length, and a single imputed cell has no spread.
    chains = chains[:, np.isfinite(chains[0]).all(axis=1)]
    _, sweeps, m = chains.shape
    if m < 2 or sweeps < statistics.LEAST_SWEEPS:
        return np.nan, np.nan, np.nan, "too few streams" if m < 2 else "too few sweeps"
    late = chains[:, -max(statistics.LEAST_SWEEPS, sweeps // 2) :]
    late = late[np.ptp(late, axis=(1, 2)) > 0]
    if not len(late):
        return np.nan, np.nan, np.nan, "constant"
    rhat = np.fmax.reduce(statistics.rhat(late))
    limit = statistics.rhat_limit(late.shape[1], m, _FALSE_ALARMS / tests)
    drift = np.fmin(1.0, tests * np.fmin.reduce(statistics.drift_p_value(late)))
    return rhat, limit, drift, _UNSETTLED if rhat > limit or drift < _FALSE_ALARMS else _SETTLED
