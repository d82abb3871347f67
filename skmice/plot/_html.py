"""Pieces of an HTML page. Plain strings are always escaped; only ``Html`` is trusted."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

from matplotlib.figure import Figure

# Nothing in the page may run or be fetched, whatever the data hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Text that is markup already."""


def _markup(content: Any) -> str:
    return content if isinstance(content, Html) else html.escape(str(content))


def _start(name: str, attributes: dict[str, str]) -> str:
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(text)}"' for key, text in attributes.items())
    return f"<{name}{pairs}>"


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """Return an element."""
    return Html(f"{_start(name, attributes)}{''.join(map(_markup, content))}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], numeric: range) -> Html:
    """Return a table whose ``numeric`` columns are aligned to the right."""

    def line(name: str, cells: Sequence[Any]) -> Html:
        styles = ({"class_": "number"} if i in numeric else {} for i in range(len(cells)))
        return tag("tr", *(tag(name, c, **style) for c, style in zip(cells, styles, strict=True)))

    head, body = tag("thead", line("th", header)), tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def picture(figure: Figure, description: str) -> Html:
    """Return a figure as an image, which keeps its styles and ids apart from the page's."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return Html(_start("img", {"src": source, "alt": description}))


def page(title: str, *body: Html) -> str:
    """Return a whole document."""
    style = resources.files("skmice.plot").joinpath("report.css").read_text("utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        _start("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        tag("style", Html(style)),
        "</head>\n<body>",
        *body,
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
