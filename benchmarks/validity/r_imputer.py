"""R as an imputer for ``simulate``, so that R and skmice get the same samples and analysis."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validity.analyses import Columns, as_columns
from skmice._utils._types import Array


class RSession:
    """One R process (see impute.R) that imputes tables with the columns of ``example``."""

    def __init__(self, example: pd.DataFrame) -> None:
        self.labels = [label for label in example if label != "hidden"]
        script = str(Path(__file__).with_name("impute.R"))
        self.process = subprocess.Popen(
            ["Rscript", script, *(_describe(example[label]) for label in self.labels)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def impute(
        self, call: str, m: int, table: pd.DataFrame, rng: np.random.Generator
    ) -> list[Columns]:
        """Evaluate ``call`` in R, and return the m completed tables."""
        columns = as_columns(table)
        numbers = np.array([columns[label] for label in self.labels])
        draws = self._ask(call, [int(rng.integers(2**31)), m, *numbers.ravel().tolist()])
        gaps = np.isnan(numbers)
        completed = np.tile(numbers, (m, 1, 1))
        for j, part in enumerate(np.split(draws, np.cumsum(m * gaps.sum(axis=1))[:-1])):
            completed[:, j, gaps[j]] = part.reshape(m, -1)
        return [columns | dict(zip(self.labels, own, strict=True)) for own in completed]

    def _ask(self, call: str, numbers: list[float]) -> Array:
        print(call, " ".join(map(str, numbers)), sep="\n", file=self.process.stdin, flush=True)
        for line in self.process.stdout or ():
            if line.startswith("answer error"):
                raise RuntimeError(f"R: {line.removeprefix('answer error').strip()}")
            if line.startswith("answer"):
                return np.array(line.split()[1:], dtype=float)
        raise RuntimeError("R has stopped. It needs the packages mice, Hmisc, glmnet and ranger.")


def _describe(column: pd.Series) -> str:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return f"{column.name}:numeric:0"
    kind = "ordered" if column.dtype.ordered else "factor"
    return f"{column.name}:{kind}:{len(column.dtype.categories)}"
