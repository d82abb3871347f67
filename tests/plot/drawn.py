"""Read back what a figure holds."""

from matplotlib.text import Text

BLUE, RED = "#006CC2", "#B61A51"


def render(figure):
    figure.draw_without_rendering()
    return figure


def lines(ax, color):
    return [line for line in ax.lines if line.get_color() == color]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def texts(figure):
    return [item.get_text() for item in figure.findobj(Text)]
