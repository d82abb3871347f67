"""The m completed tables, in the forms in which a pooling estimator receives them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skmice._table import Column, Schema, container_of, encode, labels_of, to_frame
from skmice._utils._checks import suggest
from skmice._utils._types import Array, Table
from skmice.imputations import Imputations
from skmice.pooling._rules import check_m

# An encoder between the steps may have appended to the name, as in "sex__imp1_male".
_TAGGED = re.compile(r"(.*)__imp([1-9]\d*)(.*)", re.DOTALL)


@dataclass
class Tables:
    """Completed tables side by side in one frame."""

    frame: pd.DataFrame
    names: list[str]
    positions: Array  # (m, p): where each table's columns are

    @property
    def m(self) -> int:
        return len(self.positions)

    def find(self, name: str) -> int:
        """Return the number of a column within one table."""
        if name not in self.names:
            raise ValueError(f"X lacks the column {name!r}. {suggest(name, self.names)}")
        return self.names.index(name)

    def first(self, j: int) -> pd.Series:
        """Return a column of the first table."""
        return self.frame.iloc[:, self.positions[0, j]]

    def stacked(self, j: int) -> pd.Series:
        """Return a column of all tables, one below the other."""
        return pd.concat([self.frame.iloc[:, k] for k in self.positions[:, j]], ignore_index=True)

    def rows(self, kept: Array) -> "Tables":
        """Keep the rows of a mask."""
        return self if kept.all() else Tables(self.frame.iloc[kept], self.names, self.positions)

    def encode(self, columns: list[Column]) -> Array:
        """Return some columns as numbers, of shape (m, n, k). Only unseen levels are NaN."""
        if not columns:
            return np.empty((self.m, len(self.frame), 0))
        wanted = self.positions[:, [self.find(str(column.label)) for column in columns]]
        encoded = encode(self.frame.take(wanted.ravel(), axis=1), Schema(columns * self.m, True))
        gaps = encoded.missing().any(axis=0)
        if gaps.any():
            raise ValueError(
                f"Column {columns[gaps.argmax() % len(columns)].label!r} still has gaps (NaN), so "
                "the model cannot use it. Have it imputed, or leave it out through formula."
            )
        return encoded.values.reshape(len(self.frame), self.m, -1).transpose(1, 0, 2)


def names_of(table: Table) -> list[str]:
    """Return the names by which formulas and results know a table's columns."""
    if container_of(table) == "numpy":
        return [f"x{j}" for j in range(table.shape[1])]
    names = [str(label) for label in labels_of(table)]
    if len(set(names)) < len(names):
        raise ValueError(f"Two column labels read the same as text. Rename one of {names}.")
    return names


def in_blocks(frame: pd.DataFrame, names: list[str]) -> Tables:
    """Read a frame that holds one whole table after another."""
    return Tables(frame, names, np.arange(frame.shape[1]).reshape(-1, len(names)))


def from_imputations(imputations: Imputations) -> Tables:
    """Put an imputer's completed tables side by side."""
    tables = list(imputations)
    frames = [to_frame(table).reset_index(drop=True) for table in tables]
    return in_blocks(pd.concat(frames, axis=1), names_of(tables[0]))


def is_tagged(table: Table) -> bool:
    """Tell whether a table comes from an imputer with ``output="pooling"``."""
    return container_of(table) != "numpy" and any(map(_TAGGED.fullmatch, names_of(table)))


def from_tags(table: Table) -> Tables:
    """Read the tables from the column names. A column without a tag belongs to them all."""
    found: dict[str, dict[int, int]] = {}
    for position, name in enumerate(names_of(table)):
        match = _TAGGED.fullmatch(name)
        base, number = (match[1] + match[3], int(match[2])) if match else (name, 0)
        found.setdefault(base, {})[number] = position
    numbers = sorted({number for copies in found.values() for number in copies} - {0})
    check_m(len(numbers), "imputations")
    for base, copies in found.items():
        if sorted(copies) not in ([0], numbers):
            raise ValueError(
                f"Column {base!r} does not occur once in each of the {len(numbers)} imputations. "
                "A step between the imputer and this estimator must treat every imputation alike, "
                "and never combine two of them. For interactions and curves, use formula."
            )
    positions = [[copies.get(i, copies.get(0)) for copies in found.values()] for i in numbers]
    return Tables(to_frame(table), list(found), np.array(positions))
