"""Draw samples from real tables, make gaps at random, and compare with the tables' own values.

"coverage" checks pooled intervals. "distance" gives the energy distance of an imputed sample from
the true one. Each run replaces its own rows in benchmarks/results.
"""

import argparse
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.populations.tables import POPULATIONS, Population
from benchmarks.validity.analyses import Columns, as_columns
from benchmarks.validity.r_imputer import RSession
from benchmarks.validity.tables import RESULTS, write_tables
from skmice import ChainedImputer
from skmice._utils._types import Array
from skmice.studies import simulate


def _ours(population: Population, name: str, m: int = 5) -> ChainedImputer:
    # The complete columns' models serve only new rows, so they keep their quick defaults.
    method = None if name == "defaults" else dict.fromkeys(population.gaps, name)
    return ChainedImputer(m, method=method)


def coverage(table: str, imputer: str, replications: int) -> pd.DataFrame:
    """Return a row for each estimand. The samples depend on the table alone."""
    population = POPULATIONS[table]
    summary = simulate(
        population.sample,
        population.analyse,
        imputer if imputer == "complete" else _ours(population, imputer),
        ampute=population.ampute,
        truth=dict(enumerate(population.truth)),
        n_replications=replications,
        progress=False,
        random_state=zlib.crc32(table.encode()),
    ).summary()
    kept = ["truth", "bias", "empirical_se", "coverage", "width", "replications", "failures"]
    return summary[kept].reset_index(drop=True).assign(estimand=population.estimands)


def _points(table: pd.DataFrame | Columns, population: Population) -> Array:
    """Return rows as standardised numbers, with an indicator for each level."""
    parts = []
    for label, values in as_columns(table).items():
        whole = population.table[label]
        if whole.dtype == "category":
            parts.append(values[:, None] == np.arange(len(whole.cat.categories)))
        else:
            parts.append(values[:, None] / whole.std())
    return np.hstack(parts, dtype=float)


def energy_distance(first: Array, second: Array) -> float:
    """Return the distance of two samples (Székely and Rizzo 2013)."""
    return (
        2 * cdist(first, second).mean() - cdist(first, first).mean() - cdist(second, second).mean()
    )


def _impute(
    population: Population, imputer: str, tables: list[pd.DataFrame]
) -> Iterator[pd.DataFrame | Columns]:
    if imputer.startswith("R "):
        session, call = RSession(tables[0]), f"chained(method = '{imputer[2:]}')"
        with session.process:
            for seed, table in enumerate(tables):
                yield session.impute(call, 1, table, np.random.default_rng(seed))[0]
    elif imputer == "miceforest":
        from miceforest import ImputationKernel

        for seed, table in enumerate(tables):
            # Its default matching fails on a category with a rare level.
            matching = {
                x: "fast" if table[x].dtype == "category" else "normal" for x in population.gaps
            }
            kernel = ImputationKernel(table, mean_match_strategy=matching, random_state=seed)
            kernel.mice(5, num_threads=1)
            yield kernel.complete_data()
    else:
        for seed, table in enumerate(tables):
            fitted = _ours(population, imputer, 1).set_params(random_state=seed).fit(table)
            yield fitted.imputations_[0]


def distance(table: str, imputer: str, replications: int) -> pd.DataFrame:
    """Return the mean energy distance, with its Monte Carlo error."""
    population, rng = POPULATIONS[table], np.random.default_rng(zlib.crc32(table.encode()))
    samples, incomplete = [], []
    for _ in range(replications):
        samples.append(population.sample(rng))
        incomplete.append(population.ampute(samples[-1], rng))
    found = pd.Series(
        energy_distance(_points(done, population), _points(sample, population))
        for done, sample in zip(_impute(population, imputer, incomplete), samples, strict=True)
    )
    return pd.DataFrame([{"distance": found.mean(), "mcse": found.sem(), "samples": replications}])


STUDIES: dict[str, tuple[Any, list[str], int]] = {
    "coverage": (coverage, ["complete", "defaults", "auto"], 300),
    "distance": (distance, ["auto", "defaults", "R pmm", "R cart", "R rf", "miceforest"], 30),
}


def results_of(study: str) -> Path:
    return RESULTS / f"populations_{study}.csv"


def _save(study: str, rows: pd.DataFrame, **key: str) -> None:
    path, rows = results_of(study), rows.assign(**key)[[*key, *rows]]
    if path.exists():
        earlier = pd.read_csv(path)
        rows = pd.concat([earlier[(earlier[list(key)] != list(key.values())).any(axis=1)], rows])
    rows.sort_values(list(key), kind="stable").to_csv(path, index=False, float_format="%.5g")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.populations", description=__doc__)
    parser.add_argument("cells", nargs="?", default="", help="a regex for study/half/table/imputer")
    parser.add_argument("--replications", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # every result counts, with or without a warning
    for study, (run, imputers, replications) in STUDIES.items():
        for table, population in POPULATIONS.items():
            for imputer in imputers:
                if re.search(args.cells, name := f"{study}/{population.half}/{table}/{imputer}"):
                    rows = run(table, imputer, args.replications or replications)
                    _save(study, rows, half=population.half, table=table, imputer=imputer)
                    print(name, rows.to_string(index=False), sep="\n", flush=True)
    write_tables()


if __name__ == "__main__":
    main()
