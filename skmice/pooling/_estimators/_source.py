"""The ways into a pooling estimator: its own imputer, an earlier step's, or finished tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice._planning._inputs import RowSettings
from skmice._planning._settings import positions_of
from skmice._planning._study._clusters import read_clusters
from skmice._survey import (
    check_design,
    design_labels,
    independent_rows,
    read_sample,
    read_sample_weight,
)
from skmice._table import as_table, container_of, labels_of, to_frame
from skmice._utils._storage import record
from skmice._utils._types import Label, Table
from skmice.chained import ChainedImputer
from skmice.chained._base import BaseImputer
from skmice.imputations import Imputations
from skmice.pooling._estimators._repeats import warn_of_repeats
from skmice.pooling._estimators._tables import (
    Tables,
    from_imputations,
    from_tags,
    in_blocks,
    is_tagged,
    names_of,
)
from skmice.pooling._rules import check_m


class TableSource:
    """The X of ``fit``, with the imputer that completes it if it needs one."""

    def __init__(
        self, X: Any, imputer: Any, seed: int | None, n_jobs: int | None, weights: Any
    ) -> None:
        self.table = X[0] if isinstance(X, Imputations) else as_table(X)
        self.n_rows, self.no_gaps = len(self.table), False
        self.coded: set[str] = set()
        self.reserved: set[str] = set()
        self._given = _read_completed(X if isinstance(X, Imputations) else self.table)
        self.imputer: Any = None
        self.design: Any = None
        self._weights = read_sample_weight(weights, self.table)
        self.sample = None if self._weights is None else independent_rows(self._weights)
        if self._given is None:
            self.names = names_of(self.table)
            self.imputer = _own_imputer(imputer, seed, n_jobs)
            self._read_imputer_settings()
        elif imputer is None:
            check_m(self._given.m, "imputations")
            self.names = self._given.names
        else:
            raise ValueError(
                "X is already imputed, so imputer would have no effect. Leave imputer out, and "
                "set or tune the imputer that made X."
            )

    def _read_imputer_settings(self) -> None:
        labels = labels_of(self.table)
        coded = getattr(self.imputer, "categorical_features", None)
        self.coded = {self.names[j] for j in positions_of(coded, labels, "categorical_features")}
        clusters = read_clusters(getattr(self.imputer, "cluster", None), labels)
        self.reserved = {self.names[j] for j in clusters.columns}
        self.design = getattr(self.imputer, "design", None)
        if self.design is not None:
            check_design(self.design)
            self.sample = read_sample(self.design, to_frame(self.table))
            self.reserved |= {
                self.names[labels.index(x)] for x in design_labels(self.design, labels)
            }

    def all_names(self) -> list[str]:
        """Return the names of the columns, and of the indicators that the imputer may add."""
        if self.imputer is None or not self.imputer.add_indicator:
            return self.names
        return [*self.names, *(f"missingindicator_{name}" for name in self.names)]

    def tables(self, y: pd.Series | None, outcome: str | None) -> Tables:
        """Return the completed tables, imputed with the outcome in the model."""
        if self._given is not None:
            return self._given
        self.no_gaps = not to_frame(self.table).isna().to_numpy().any()
        if self.no_gaps:
            warn_of_repeats(self.table)
        if outcome is None:
            wide = self.imputer.fit_transform(self.table, y, sample_weight=self._weights)
        else:
            given = RowSettings(unknown=(self.names.index(outcome),), sample_weight=self._weights)
            wide = self.imputer._fit_transform(self.table, given)
        self.names = (
            self.names + list(self.imputer._indicator_names(None)) * self.imputer.add_indicator
        )
        return in_blocks(to_frame(wide), self.names)

    def serving(self, outcome: str | None) -> "Serving":
        """Return what ``predict`` must know of the training table."""
        if outcome is None or self.imputer is None:
            return Serving(self.names, None)
        position = self.names.index(outcome)
        return Serving(self.names, (position, labels_of(self.table)[position]))


@record("pooling_serving")
@dataclass
class Serving:
    """How new rows become completed tables."""

    names: list[str]
    outcome: tuple[int, Label] | None  # its place in the imputer's table

    def tables(self, X: Any, imputer: Any, m: int) -> Tables:
        """Return m completed tables, or one that needs no imputing."""
        if imputer is not None:
            table = X if self.outcome is None else _blanked(as_table(X), *self.outcome, imputer)
            return in_blocks(to_frame(imputer.transform(table)), self.names)
        X = X if isinstance(X, Imputations) else as_table(X)
        tables = _read_completed(X)
        if tables is None:
            if container_of(X) == "numpy" and X.shape[1] != len(self.names):
                raise ValueError(
                    f"X has {X.shape[1]} unnamed columns, but one table has {len(self.names)}. "
                    'Call set_output(transform="pandas") on the Pipeline to keep the names.'
                )
            return in_blocks(to_frame(X), self.names if container_of(X) == "numpy" else names_of(X))
        if tables.m != m:
            raise ValueError(
                f"X holds {tables.m} imputations, but fit saw {m}. Use the same imputer."
            )
        return tables


def _blanked(table: Table, position: int, label: Label, imputer: Any) -> Table:
    """Give new rows an empty outcome column, whether or not they came with one."""
    frame = to_frame(table).copy(deep=False)
    array = container_of(table) == "numpy"
    if array and frame.shape[1] == imputer.n_features_in_:
        del frame[position]
    elif not array and label in frame.columns:
        del frame[label]
    frame.insert(min(position, frame.shape[1]), label, np.nan, allow_duplicates=True)
    return frame.to_numpy() if array else frame


def _read_completed(X: Any) -> Tables | None:
    if isinstance(X, Imputations):
        return from_imputations(X)
    return from_tags(X) if is_tagged(X) else None


def _own_imputer(imputer: Any, seed: int | None, n_jobs: int | None) -> Any:
    if imputer is not None and not isinstance(imputer, BaseImputer):
        raise TypeError(
            f"imputer must be a ChainedImputer or an AregImputer; got {type(imputer).__name__}. "
            "To analyse the tables of a fitted imputer, pass its imputations_ as X."
        )
    own: Any = ChainedImputer() if imputer is None else clone(imputer)
    if isinstance(own.m, int | np.integer):
        check_m(int(own.m), "imputations")
    # Equal rows get equal draws, so that a prediction is a function of its row alone.
    own.output, own.duplicates = "pooling", "same"
    own.random_state = own.random_state if seed is None else seed
    own.n_jobs = own.n_jobs if n_jobs is None else n_jobs
    return own.set_output(transform="default")
