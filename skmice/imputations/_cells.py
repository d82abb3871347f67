"""The imputed cells of one column."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from skmice._storage import record
from skmice._types import Array


@record("cells")
@dataclass
class Cells:
    """Rows of one column, in increasing order, and what each stream put there.

    A draw holds values in the output dtype (a NumPy or pandas array) or, if
    ``copied``, the rows of the same column whose values it copies. With no rows,
    the draws only give the column its output dtype.
    """

    rows: Array
    draws: list[Any]
    copied: bool = False

    def values(self, stream: int, original: pd.Series) -> Any:
        """Return one stream's values."""
        draw = self.draws[stream]
        return original.array.take(draw.astype("intp")) if self.copied else draw
