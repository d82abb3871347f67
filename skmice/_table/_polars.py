"""polars tables to pandas and back, without loss and without needing pyarrow."""

from typing import Any

import numpy as np
import pandas as pd


def polars_to_frame(table: Any) -> pd.DataFrame:
    """Convert column by column. An Enum becomes an ordered categorical."""
    return pd.DataFrame({series.name: _to_pandas(series) for series in table}, copy=False)


def _to_pandas(series: Any) -> pd.Series:
    import polars as pl

    dtype = series.dtype
    if dtype.is_integer() or dtype == pl.Boolean:
        masked = pd.arrays.BooleanArray if dtype == pl.Boolean else pd.arrays.IntegerArray
        values = series.fill_null(strategy="zero").to_numpy()
        return pd.Series(masked(values, series.is_null().to_numpy()))
    if dtype == pl.Enum:
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories.to_list(), ordered=True))
    if dtype == pl.Categorical:
        return pd.Series(pd.Categorical(series.to_list()))
    if dtype == pl.Datetime and dtype.time_zone:
        return pd.Series(series.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_float() or dtype == pl.Datetime or dtype == pl.Duration:
        return pd.Series(series.to_numpy())
    return pd.Series(series.to_list(), dtype=object)


def polars_from_frame(frame: pd.DataFrame, like: Any) -> Any:
    """Build a table; columns of Python objects take their dtype from ``like``."""
    import polars as pl

    schema = {} if like is None else like.schema
    known = {name: dtype for name, dtype in schema.items() if dtype != pl.Null}
    return pl.DataFrame([_to_polars(s, known.get(name)).alias(name) for name, s in frame.items()])


def _to_polars(series: pd.Series, known: Any) -> Any:
    import polars as pl

    dtype = series.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = pl.Series(series.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
        return utc.dt.convert_time_zone(str(dtype.tz))
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return pl.Series(series.to_numpy(), nan_to_null=True)
    if dtype.kind in "iufb" and hasattr(dtype, "numpy_dtype"):
        values = pl.Series(series.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0)))
        return values.scatter(np.flatnonzero(series.isna()), None)
    objects = series.astype(object).where(series.notna(), None).tolist()
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.inferred_type == "string":
        return pl.Series(
            objects, dtype=pl.Enum(dtype.categories.tolist()) if dtype.ordered else pl.Categorical
        )
    usable = known is not None and not (known.is_float() or known.is_integer())
    return pl.Series(objects, dtype=known if usable else None)
