"""What all plots share: colours, labels, panels and legends."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from skmice._utils._types import Array

OBSERVED, IMPUTED, NEUTRAL = "#006CC2", "#B61A51", "#444444"
PANEL = (3.4, 2.6)
_MOST_POINTS, _MOST_TICKS = 1000, 12
_THINNED = f"At most {_MOST_POINTS:,} points of each group are drawn: its extremes and a sample."


def shorten(value: Any, width: int) -> str:
    """Return a value as one line. The cut is in the middle, as labels often differ at the end."""
    shown = "".join(c if c.isprintable() else " " for c in str(value))
    if len(shown) <= width:
        return shown
    return f"{shown[: width // 2]}…{shown[-((width - 1) // 2) :]}"


def text(value: Any, width: int = 28, lines: int = 1) -> str:
    """Return a user's value as a label that fits, and that is not read as mathematics."""
    shown = shorten(value, width * lines)
    if len(shown) > width:
        parts = textwrap.wrap(shown, width)
        if len(parts) > lines:
            parts = [shown[i : i + width] for i in range(0, len(shown), width)]
        shown = "\n".join(parts)
    return shown.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else shown


def _new_figure(size: tuple[float, float]) -> Figure:
    # Only here, so that drawing into a given figure never starts a backend.
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def one_panel(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes; got a {type(ax).__name__}.")
    return _new_figure(size).add_subplot() if ax is None else ax


def panels_across(count: int) -> int:
    """Return how many panels to put in a row."""
    return 2 if count == 4 else min(count, 3 if count <= 12 else 5)


class Panels:
    """Some axes: the user's own, or a grid in the user's figure or in a new one."""

    def __init__(
        self,
        count: int,
        fig: FigureBase | None,
        ax: Any,
        across: int | None = None,
        size: tuple[float, float] = PANEL,
    ) -> None:
        self._owns_figure = ax is None
        if ax is not None:
            self.axes = _given_axes(count, fig, ax)
            self.figure: Any = self.axes[0].figure
            return
        across = across or panels_across(count)
        down = math.ceil(count / across)
        if fig is None:
            fig = _new_figure((max(across * size[0], 5.5), max(down * size[1] + 0.4, 3.6)))
        elif not isinstance(fig, FigureBase):
            raise TypeError(f"fig must be a Matplotlib Figure; got a {type(fig).__name__}.")
        elif fig.axes:
            raise ValueError("fig already has axes. Pass those as ax, or pass an empty subfigure.")
        elif isinstance(fig, Figure) and fig.get_layout_engine() is None:
            fig.set_layout_engine("constrained")
        grid = fig.add_gridspec(down, across)
        self.figure, self.axes = fig, [fig.add_subplot(grid[i]) for i in range(count)]
        for panel in self.axes:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize="small")

    def legend(self, blue: str = "observed", red: str = "imputed") -> None:
        """Name the two colours."""
        keys = [
            Line2D([], [], color=color, marker="s", linestyle="") for color in (OBSERVED, IMPUTED)
        ]
        if self._owns_figure:
            self.figure.legend(
                keys, [blue, red], loc="outside upper center", ncols=2, frameon=False
            )
        else:
            self.axes[0].legend(keys, [blue, red], frameon=False, fontsize="small")

    def note(self, sentences: Iterable[str]) -> None:
        """Say below the panels what they leave out."""
        message = "\n".join(filter(None, sentences))
        if message and self._owns_figure:
            self.figure.supxlabel(message, fontsize="small", color=NEUTRAL)
        elif message:
            self.axes[-1].set_xlabel(f"{self.axes[-1].get_xlabel()}\n{textwrap.fill(message, 45)}")


def _given_axes(count: int, fig: FigureBase | None, ax: Any) -> list[Axes]:
    axes = np.ravel(np.asarray(ax, dtype=object)).tolist()
    if fig is not None:
        raise ValueError("Give fig or ax, not both.")
    if not all(isinstance(panel, Axes) for panel in axes):
        raise TypeError(f"ax must be Matplotlib Axes, one per panel; got {ax!r}.")
    if len(axes) != count:
        raise ValueError(
            f"This plot has {count} panels, but ax gives {len(axes)}. Choose other columns, "
            "or pass fig instead."
        )
    return axes


def align(axes: list[Axes], names: str = "xy") -> None:
    """Give panels that are to be compared the same limits."""
    drawn = [ax for ax in axes if ax.dataLim.x0 <= ax.dataLim.x1]
    if len(axes) < 2 or not drawn:
        return
    for name in names:
        limits = [end for ax in drawn for end in getattr(ax, f"get_{name}lim")()]
        widest = sorted([min(limits), max(limits)], reverse=bool(limits[0] > limits[1]))
        for ax in axes:
            ax.set(**{f"{name}lim": widest})


def set_title(ax: Axes, *parts: Any) -> None:
    """Title a panel with a label and, below it, any qualifiers."""
    ax.set_title("\n".join(text(part, 32, 2) for part in parts if part != ""), fontsize="medium")


def count_along(axis: Any, label: str) -> None:
    """Label an axis of whole numbers."""
    axis.set_major_locator(MaxNLocator(nbins=7, integer=True, min_n_ticks=1))
    axis.set_label_text(label, fontsize="small")


def name_ticks(axis: Any, names: Sequence[Any]) -> None:
    """Name the places 0, 1, ... of an axis; of very many, evenly spaced ones."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    labels = [text(names[i], 18) for i in places]
    turned = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 32
    style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if turned else {}
    axis.set_ticks(places, labels, **style)


class Thinner:
    """Chooses the points to draw, the same on every run, and remembers if it left any out."""

    def __init__(self) -> None:
        self.rng, self.note = np.random.default_rng(0), ""

    def choose(self, *coordinates: Array) -> Array:
        """Return the positions of the points to draw."""
        n = len(coordinates[0])
        if n <= _MOST_POINTS:
            return np.arange(n)
        self.note = _THINNED
        ends = [find(values) for values in coordinates for find in (np.argmin, np.argmax)]
        return np.union1d(ends, self.rng.choice(n, _MOST_POINTS - len(ends), replace=False))

    def jitter(self, values: Array, reach: float = 0.25) -> Array:
        """Spread points that would hide each other."""
        return values + self.rng.uniform(-reach, reach, len(values))


def draw_points(ax: Axes, x: Array, y: Array, color: str, crowd: int) -> None:
    """Draw markers, the fainter and smaller the more points the panel has."""
    size, alpha = (4.5, 0.6) if crowd < 300 else (3, 0.45) if crowd < 2000 else (2, 0.3)
    ax.plot(x, y, "o", color=color, markersize=size, markeredgewidth=0, alpha=alpha)
