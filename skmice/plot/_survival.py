"""Pooled survival curves."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from skmice.plot._canvas import one_panel, text

# Not the blue and red that mean observed and imputed, and distinct to the colour-blind.
_COLORS = ("#332288", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#444444")
_LINES = ("-", "--", ":", "-.")


def survival(curves: pd.DataFrame, *, limits: bool = True, ax: Axes | None = None) -> Axes:
    """Plot pooled Kaplan-Meier curves, with the log-rank test if there are groups.

    Parameters
    ----------
    curves : DataFrame
        The result of :func:`skmice.summaries.kaplan_meier`. If that was given ``times``,
        the steps between them are unknown, and points are drawn.
    limits : bool, default=True
        Show the pointwise confidence limits.
    ax : Axes, default=None
        By default pyplot makes a figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice import plot, summaries
    >>> table = pd.DataFrame({"days": range(1, 9), "dead": 1, "arm": list("aaababbb")})
    >>> curves = summaries.kaplan_meier([table, table], "days", "dead", by="arm")
    >>> plot.survival(curves).get_legend().get_title().get_text()
    'log-rank p = 0.027'
    """
    if not isinstance(curves, pd.DataFrame) or not {"at_risk", "estimate"} <= set(curves.columns):
        raise TypeError(f"Got a {type(curves).__name__}; pass the result of kaplan_meier.")
    ax, by = one_panel(ax, (6.4, 4.2)), curves.index.names[:-1]
    keys = [row[:-1] if by else () for row in curves.index]
    lines, names = [], []
    for i, key in enumerate(dict.fromkeys(keys)):
        style = {"color": _COLORS[i % len(_COLORS)], "linestyle": _LINES[i // len(_COLORS) % 4]}
        curve = curves.iloc[[j for j, own in enumerate(keys) if own == key]]
        lines.append(_draw(ax, curve, curves.attrs.get("steps", False), limits, style))
        names.append(text(", ".join(f"{a} = {b}" for a, b in zip(by, key, strict=True)), 40))
    if by:
        p = curves.attrs.get("log_rank", {}).get("p_value")
        title = (
            None if p is None else "log-rank p < 0.001" if p < 0.001 else f"log-rank p = {p:.2g}"
        )
        ax.legend(lines, names, title=title, frameon=False)
    ax.set(xlabel=text(curves.attrs.get("time", "time")), ylabel="survival", ylim=(0, 1.02))
    ax.set_xlim(left=0)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _draw(ax: Axes, curve: pd.DataFrame, steps: bool, limits: bool, style: dict[str, Any]) -> Any:
    times = curve.index.get_level_values(-1).to_numpy()
    low, high = (curve[name].fillna(curve["estimate"]) for name in ("conf_low", "conf_high"))
    if not steps:
        if limits:
            ax.vlines(times, low, high, color=style["color"], alpha=0.5)
        return ax.plot(times, curve["estimate"], "o", color=style["color"])[0]
    if limits:
        ax.fill_between(
            times, low, high, step="post", color=style["color"], alpha=0.15, linewidth=0
        )
    return ax.step(times, curve["estimate"], where="post", **style)[0]
