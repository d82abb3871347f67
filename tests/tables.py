"""Small tables with a known truth, and their conversion to each container."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

CONTAINERS = {
    "pandas": lambda df: df,
    "arrow-backed": lambda df: pa.Table.from_pandas(df).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "pyarrow": lambda df: pa.Table.from_pandas(df, preserve_index=False),
    "numpy": lambda df: df.to_numpy(),
}


def cells(table):
    """Return any table as a list of rows of Python values, with None for a gap."""
    if isinstance(table, pl.DataFrame):
        table = table.to_arrow()
    if isinstance(table, pa.Table):
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    else:
        rows = pd.DataFrame(table).astype(object).to_numpy().tolist()
    return [[None if pd.isna(value) else value for value in row] for row in rows]


def dtypes(table):
    if isinstance(table, np.ndarray):
        return table.dtype
    return table.dtypes.tolist() if isinstance(table, pd.DataFrame) else table.schema


def with_gaps(df, share=0.2, seed=1, columns=None):
    """Blank cells completely at random."""
    rng, df = np.random.default_rng(seed), df.copy()
    for label in df.columns if columns is None else columns:
        df[label] = df[label].mask(rng.random(len(df)) < share)
    return df


def normal(n=300, rho=0.7, columns="xyz", seed=0):
    """Standard normal columns with equal correlations."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(n, len(columns)))
    values = rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * noise
    return pd.DataFrame(values, columns=list(columns))


def slow_table(complete=1000, n=10_000):
    """The example of van Buuren (2018), section 4.5.7: y1 and y2 correlate by 0.7."""
    cov = [[1, 0.9, 0.9], [0.9, 1, 0.7], [0.9, 0.7, 1]]
    values = np.random.default_rng(0).multivariate_normal([0, 0, 0], cov, n)
    values[complete::2, 1] = values[complete + 1 :: 2, 2] = np.nan
    return pd.DataFrame(values, columns=["x", "y1", "y2"])


def mixed(n=150, seed=0):
    """A complete table with one column of each kind, all related."""
    z = normal(n, 0.6, "abcdef", seed)
    levels = ["low", "mid", "high"]
    return pd.DataFrame(
        {
            "x": z.a,
            "y": 10 + 3 * z.b,
            "count": pd.array(np.rint(4 + 2 * z.c).clip(0), dtype="Int64"),
            "flag": pd.array(z.d > 0, dtype="boolean"),
            "grade": pd.cut(z.e, [-9, -0.5, 0.5, 9], labels=levels),
            "colour": np.array(["red", "blue", "green"], dtype=object)[
                np.digitize(z.f, [-0.5, 0.5])
            ],
        }
    )
