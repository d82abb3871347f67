"""Results as text and as HTML."""

import html
from abc import ABC, abstractmethod

import pandas as pd


class Displayed(ABC):
    """A result that prints as a heading and a table."""

    @abstractmethod
    def _display(self) -> tuple[str, pd.DataFrame]:
        """Return the heading and the table."""

    def __repr__(self) -> str:
        heading, table = self._display()
        return f"{heading}\n{table.to_string(float_format=_number, index_names=False)}"

    def _repr_html_(self) -> str:
        heading, table = self._display()
        # These classes keep a notebook from reading dollar signs in term names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(heading)}</p>'
            f"{table.to_html(float_format=_number, index_names=False, escape=True)}</div>"
        )


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
