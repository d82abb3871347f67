"""Plots of what was fitted: additive transformations and pooled estimates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from skmice._utils._checks import as_list, position_of, suggest
from skmice._utils._types import Label
from skmice.areg import AregImputer
from skmice.chained._base import server_of
from skmice.plot._canvas import NEUTRAL, OBSERVED, Panels, align, one_panel, set_title, text
from skmice.plot._scale import AxisScale, number
from skmice.pooling import PooledResult, PoolingClassifier, PoolingRegressor


def transformations(
    imputer: AregImputer, target: Label, *, fig: FigureBase | None = None, ax: Any = None
) -> FigureBase:
    """Plot what the additive model of one column made of it and of each predictor.

    Up to a constant, the predictors' curves add up to the prediction of the target's.
    They are centred and share one vertical scale, so a flat one matters little.

    Parameters
    ----------
    imputer : fitted AregImputer
    target : label
        The column whose model to show, from the first stream's last fit.
    fig, ax
        As in :func:`density`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import AregImputer, datasets, plot
    >>> table = datasets.load_airquality()[["Ozone", "Wind", "Temp"]]
    >>> imputer = AregImputer(tlinear=False, random_state=0).fit(table)
    >>> [ax.get_title() for ax in plot.transformations(imputer, "Ozone").axes]
    ['Ozone', 'Wind', 'Temp']
    """
    if not isinstance(imputer, AregImputer):
        raise TypeError(f"Got a {type(imputer).__name__}; pass a fitted AregImputer.")
    models, plan = imputer.transformations_, server_of(imputer).plan
    position_of(target, plan.schema.labels, "target")
    if target not in models:
        raise ValueError(f"Column {target!r} has no additive model; events_ says why.")
    coded = {column.label for column in plan.columns if column.categorical}
    panels = Panels(len(models[target]), fig, ax)
    for panel, (label, curve) in zip(panels.axes, models[target].items(), strict=True):
        scale, x = AxisScale.of(label, curve["value"], label in coded)
        y, own = curve["transformed"].to_numpy(), label == target
        shape = "o" if scale.column.categorical else "-"
        panel.plot(x, y if own else y - y.mean(), shape, color=NEUTRAL if own else OBSERVED)
        panel.margins(x=0.15 if scale.column.categorical else 0.05)
        panel.set_ylabel("transformed target" if own else "contribution", fontsize="small")
        scale.mark(panel.xaxis)
        set_title(panel, scale.name)
    align(panels.axes[1:], "y")
    return panels.figure


def forest(
    result: Any,
    terms: Any = None,
    *,
    level: float = 0.95,
    exponentiate: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot pooled estimates with their confidence intervals.

    Parameters
    ----------
    result : PooledResult, fitted PoolingRegressor or PoolingClassifier, or DataFrame
        A DataFrame is a ``summary()``, or a result of :mod:`skmice.summaries`. It is drawn
        as it is, so it takes no ``level`` or ``exponentiate``.
    terms : label or list of labels, default=None
        The terms to show, from the top. By default all, the intercept included.
    level : float, default=0.95
        The confidence level.
    exponentiate : bool, default=False
        Show odds, rate or hazard ratios, on a logarithmic axis.
    ax : Axes, default=None
        By default pyplot makes a figure of a fitting size.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skmice import PoolingRegressor, datasets, plot
    >>> table = datasets.load_nhanes()
    >>> model = PoolingRegressor(random_state=0).fit(table[["age", "bmi"]], table["chl"])
    >>> plot.forest(model, ["age", "bmi"]).get_xlabel()
    'estimate and 95% interval'
    """
    table = _select(_summary_of(result, level, exponentiate), terms)
    level, null = table.attrs.get("level", level), table.attrs.get("null", 0)
    exponentiate = table.attrs.get("scale") == "log" and null == 1
    estimate, low, high = table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float).T
    ax, y = one_panel(ax, (8, 1.2 + 0.28 * len(table))), np.arange(len(table))
    ax.set_xscale("log" if exponentiate else "linear")
    if null is not None:
        ax.axvline(null, color=NEUTRAL, linewidth=0.8, linestyle="--")
    # Under separation a limit can be endless, and its line then runs to the edge.
    ends = np.array([estimate, low, high])
    drawable = (ends > 1e-100) & (ends < 1e100) if exponentiate else np.isfinite(ends)
    ax.plot(np.where(drawable[0], estimate, np.nan), y, "o", color=OBSERVED)
    ax.update_datalim([(end, 0) for end in ends[drawable]])
    ax.autoscale_view()
    limits = ax.set_xlim(ax.get_xlim())
    if exponentiate:
        _mark_ratios(ax, limits[1] / limits[0])
    ax.hlines(y, low.clip(*limits), high.clip(*limits), color=OBSERVED, linewidth=2)
    names = (", ".join(map(str, t)) if isinstance(t, tuple) else t for t in table.index)
    ax.set_yticks(y, [text(name, 36) for name in names])
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(f"{'ratio' if exponentiate else 'estimate'} and {100 * level:g}% interval")
    for at, values in enumerate(ends.T):
        words = "{} ({} to {})".format(*(number(value, 3) for value in values))
        ax.text(1.02, at, words, va="center", fontsize="small", transform=ax.get_yaxis_transform())
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _summary_of(result: Any, level: float, exponentiate: bool) -> pd.DataFrame:
    if isinstance(result, PooledResult | PoolingRegressor | PoolingClassifier):
        return result.summary(level, exponentiate=exponentiate)
    if not {"estimate", "conf_low", "conf_high"} <= set(getattr(result, "columns", ())):
        raise TypeError(
            f"Got a {type(result).__name__}; pass the result of pool, a fitted PoolingRegressor "
            "or PoolingClassifier, or a summary with estimates and limits."
        )
    if exponentiate or level not in (0.95, result.attrs.get("level")):
        raise ValueError("This table has its limits already. Set level and scale where it is made.")
    return result


def _select(table: pd.DataFrame, terms: Any) -> pd.DataFrame:
    if terms is None:
        return table
    known = table.index.tolist()
    wanted = [terms] if isinstance(terms, tuple) and terms in known else as_list(terms)
    for term in wanted or [terms]:
        if term not in known:
            raise ValueError(f"The model has no term {term!r}. {suggest(term, known)}")
    return table.iloc[[known.index(term) for term in wanted]]


def _mark_ratios(ax: Axes, span: float) -> None:
    steps = (1, 2, 5) if span < 1000 else (1,)
    ax.xaxis.set_major_locator(MaxNLocator(5) if span < 6 else LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
