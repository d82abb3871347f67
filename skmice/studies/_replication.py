"""One replication of a simulation: sample, ampute, then impute and pool in each way."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skmice._numerics._noise import generator
from skmice._table import as_table, copy_table, take_rows, to_frame
from skmice._utils._seeding import seeded
from skmice._utils._types import Array, Label, Table
from skmice.pooling import PooledResult, pool
from skmice.pooling._result import position_of_term

BASELINES = ("complete", "listwise")
MEASURES = ("estimate", "std_error", "conf_low", "conf_high", "fmi")
_SAMPLE, _AMPUTE, _IMPUTE = range(3)


@dataclass
class Replication:
    """What one imputer gave in one replication."""

    measures: Array  # (terms, MEASURES); NaN after an error
    error: str | None = None
    warning: str | None = None


@dataclass
class StudyDesign:
    """The checked arguments of a simulation."""

    population: Any
    n_rows: int | None
    ampute: Any
    imputers: dict[Label, Any]
    analysis: Callable[[Table], Any]
    terms: list[Label]
    level: float
    entropy: int

    def replicate(self, number: int) -> list[Replication]:
        """Run every imputer on the same incomplete sample."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tables = self.tables(number)
            shared, outcomes = list(caught), []
            for imputer in self.imputers.values():
                caught[:] = shared
                outcomes.append(self._attempt(imputer, tables, number))
                outcomes[-1].warning = str(caught[0].message) if caught else None
        return outcomes

    def tables(self, number: int) -> tuple[Table, Table]:
        """Return a sample, without and with gaps."""
        rng = generator(self.entropy, number, _SAMPLE)
        if callable(self.population):
            sample = as_table(self.population(rng))
        else:
            sample = _resample(self.population, self.n_rows, rng)
        rng = generator(self.entropy, number, _AMPUTE)
        if hasattr(self.ampute, "fit_transform"):
            return sample, seeded(self.ampute, partial(rng.integers, 2**32)).fit_transform(sample)
        return sample, as_table(self.ampute(copy_table(sample), rng))

    def _attempt(self, imputer: Any, tables: tuple[Table, Table], number: int) -> Replication:
        try:
            return Replication(self.measure(imputer, tables, number))
        except Exception as error:  # an unlucky sample must not end a long study
            nothing = np.full((len(self.terms), len(MEASURES)), np.nan)
            return Replication(nothing, f"{type(error).__name__}: {error}")

    def measure(self, imputer: Any, tables: tuple[Table, Table], number: int) -> Array:
        """Return the ``MEASURES`` of each term."""
        result = self._pooled(imputer, *tables, generator(self.entropy, number, _IMPUTE))
        at = [position_of_term(term, result.terms) for term in self.terms]
        columns = [result.estimate, result.std_error, result.conf_int(self.level), result.fmi]
        measures = np.column_stack(columns)[at]
        if np.isnan(measures[:, :-1]).any():
            raise ValueError("The analysis gave an estimate or a standard error that is NaN.")
        return measures

    def _pooled(
        self, imputer: Any, sample: Table, gappy: Table, rng: np.random.Generator
    ) -> PooledResult:
        if isinstance(imputer, str):
            table = copy_table(sample) if imputer == "complete" else _complete_rows(sample, gappy)
            return single_fit(self.analysis(table))
        if hasattr(imputer, "fit"):
            tables = seeded(imputer, partial(rng.integers, 2**32)).fit(gappy).imputations_
        else:
            tables = imputer(copy_table(gappy), rng)
        return pool([self.analysis(table) for table in tables])


def single_fit(fit: Any) -> PooledResult:
    """Read one fit of any kind that ``pool`` knows, with its own degrees of freedom."""
    twice = pool([fit, fit])
    return PooledResult(twice.terms, twice.estimates[:1], twice.within, twice.dfcom)


def _resample(table: Table, n_rows: int | None, rng: np.random.Generator) -> Table:
    sample = take_rows(table, rng.integers(len(table), size=n_rows or len(table)))
    # Repeated row labels would confuse an analysis that aligns on them.
    return sample.reset_index(drop=True) if hasattr(sample, "reset_index") else sample


def _complete_rows(sample: Table, gappy: Table) -> Table:
    # Taken from the sample, whose dtypes have not become nullable.
    return take_rows(sample, np.flatnonzero(to_frame(gappy).notna().all(axis=1)))
