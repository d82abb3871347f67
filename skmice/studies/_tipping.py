"""Repeat an analysis under a grid of departures from missing at random."""

import itertools
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice._numerics._noise import entropy_from
from skmice._planning._settings import as_dict, positions_of
from skmice._table import Column, as_table, encode_series, learn_schema, to_frame
from skmice._utils._checks import check_integer, position_of, warn
from skmice._utils._types import Label, Table
from skmice.chained import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import Method, MNARLogReg, MNARNorm, get_method
from skmice.methods._mnar._offsets import OffsetMethod
from skmice.pooling import pool
from skmice.pooling._rules import check_level


def tipping_point(
    X: Table,
    analysis: Callable[[Table], Any],
    offsets: Mapping[Label, Any],
    *,
    imputer: ChainedImputer | None = None,
    level: float = 0.95,
    random_state: Any = None,
) -> pd.DataFrame:
    """Impute, analyse and pool once for each offset, to see where a conclusion changes.

    A numeric column is imputed by :class:`~skmice.methods.MNARNorm`, and one that is
    binary or holds only 0 and 1 by :class:`~skmice.methods.MNARLogReg`. All scenarios
    share their random numbers, so the differences between them come from the offsets.

    Guide: :doc:`/mnar`.

    Parameters
    ----------
    X : table
        The incomplete data.
    analysis : callable
        Takes a completed table and returns a fit that :func:`skmice.pool` can read.
    offsets : dict of lists, by column
        The offsets to try, each in any form that ``MNARNorm`` takes. With several
        columns, every combination is a scenario.
    imputer : ChainedImputer, default=None
        Gives all other settings, and is not changed; ``ChainedImputer(m=20)`` by default.
        If it names a method for a shifted column, that must be one of the two above,
        whose offset is then replaced.
    level : float, default=0.95
        The confidence level.
    random_state : int, Generator or RandomState, default=None
        Replaces the imputer's seed, unless it is None.

    Returns
    -------
    DataFrame
        A row per scenario and term. The columns are ``scenario``, counted from 0;
        ``offset_<label>`` and ``imputed_<label>`` for each shifted column, the latter
        being the mean of its imputed numbers or the share of its second category;
        ``term``; and those of :meth:`skmice.pooling.PooledResult.summary`.

    See Also
    --------
    skmice.methods.MNARNorm, skmice.methods.MNARLogReg : One offset at a time.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice.studies import tipping_point
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame({"x": rng.normal(size=400), "y": 1 + rng.normal(size=400)})
    >>> df.loc[:199, "y"] = np.nan
    >>> grid = tipping_point(
    ...     df, lambda table: smf.ols("y ~ 1", table).fit(), {"y": [0, -1, -2]}, random_state=0
    ... )
    >>> grid.loc[grid["p_value"] > 0.05, "offset_y"].tolist()
    [-2]
    """
    check_level(level)
    if not callable(analysis):
        raise TypeError(f"analysis must be a function that fits a table; got {analysis!r}.")
    imputer = ChainedImputer(m=20) if imputer is None else imputer
    if not isinstance(imputer, ChainedImputer):
        raise TypeError(f"imputer must be a ChainedImputer; got {imputer!r}.")
    check_integer("The imputer's m", imputer.m, 2)
    if not isinstance(imputer.max_iter, str):
        check_integer("The imputer's max_iter", imputer.max_iter)
    table, grids = as_table(X), _read_offsets(offsets)
    columns = _shifted_columns(table, imputer, list(grids))
    seed = entropy_from(imputer.random_state if random_state is None else random_state)
    base = clone(imputer).set_params(random_state=seed, keep_imputations=True, warm_start=False)
    points = [dict(zip(grids, point, strict=True)) for point in itertools.product(*grids.values())]
    imputers = [_with_offsets(base, table, columns, point) for point in points]
    for scenario in imputers:
        _check_scenario(scenario, table, columns)
    if imputer.cluster is not None:
        warn(
            f"The methods that take an offset have no cluster effects, so {list(columns)} will "
            "be imputed without them. Compare the offset 0 with your main analysis."
        )
    parts = []
    for number, (point, scenario) in enumerate(zip(points, imputers, strict=True)):
        with warnings.catch_warnings():  # said once above, with the remedy that fits here
            for label in columns:
                warnings.filterwarnings(
                    "ignore", re.escape(f"Column {label!r}: Its method ignores")
                )
            tables = clone(scenario).fit(table).imputations_
        summary = pool(tables.apply(analysis)).summary(level).rename_axis("term").reset_index()
        setting: dict[str, Any] = {"scenario": number}
        for label, column in columns.items():
            fills = pd.concat([stream for _, stream in tables.imputed(label).items()])
            setting[f"offset_{label}"] = point[label]
            setting[f"imputed_{label}"] = pd.Series(encode_series(fills, column)).mean()
        parts.append(pd.concat([pd.DataFrame([setting] * len(summary)), summary], axis=1))
    return pd.concat(parts, ignore_index=True)


def _read_offsets(offsets: Any) -> dict[Label, list[Any]]:
    example = "such as {'chl': [-20, 0, 20]}"
    if not isinstance(offsets, Mapping) or not offsets:
        raise ValueError(f"offsets must be a dict of lists by column, {example}; got {offsets!r}.")
    grids = {}
    for label, grid in offsets.items():
        listed = np.iterable(grid) and not isinstance(grid, str | Mapping)
        grids[label] = list(grid) if listed else []
        if not grids[label]:
            raise ValueError(f"offsets[{label!r}] must list the offsets, {example}; got {grid!r}.")
    return grids


def _shifted_columns(
    table: Table, imputer: ChainedImputer, wanted: list[Label]
) -> dict[Label, Column]:
    frame = to_frame(table)
    labels = list(frame.columns)
    coded = positions_of(imputer.categorical_features, labels, "categorical_features")
    columns, found = learn_schema(table, coded=coded).columns, {}
    for label in wanted:
        j = position_of(label, labels, "offsets")
        if not frame.iloc[:, j].isna().any():
            raise ValueError(f"Column {label!r} has no gaps, so an offset would change nothing.")
        if columns[j].kind not in ("numeric", "binary"):
            raise ValueError(
                f"An offset needs a numeric or binary column, but {label!r} is {columns[j].kind}."
            )
        found[label] = columns[j]
    return found


def _with_offsets(
    base: ChainedImputer, table: Table, columns: dict[Label, Column], point: dict[Label, Any]
) -> ChainedImputer:
    methods, frame = as_dict(base.method), to_frame(table)
    if methods is None:
        gappy = [label for label, series in frame.items() if series.isna().any()]
        others = [label for label in gappy if label not in point]
        methods = {} if base.method is None else dict.fromkeys(others, base.method)
    for label, offset in point.items():
        given = methods.get(label)
        if given is None:
            given = _default_method(columns[label], frame[label])
        methods[label] = _offset_method(given, label, base.ridge).set_params(offset=offset)
    return clone(base).set_params(method=methods)


def _default_method(column: Column, series: pd.Series) -> str:
    values = set(series.dropna().unique())
    if column.kind == "binary" or values == {0, 1}:
        return MNARLogReg.name
    if len(values) == 2:
        raise ValueError(
            f"Column {column.label!r} holds only two numbers, so its offset could be a log odds "
            "ratio or a difference. In the imputer's method, give it 'mnar.logreg' or 'mnar.norm'."
        )
    return MNARNorm.name


def _offset_method(given: Any, label: Label, ridge: float | None) -> Method:
    if isinstance(given, OffsetMethod):
        return clone(given)
    method = get_method(given) if given and isinstance(given, str) and "~" not in given else None
    if not isinstance(method, OffsetMethod):
        raise ValueError(
            f"The imputer's method for {label!r} is {given!r}, which takes no offset. "
            "Leave the column out of method, or give it MNARNorm or MNARLogReg."
        )
    if ridge is not None and isinstance(method, MNARNorm):
        method.set_params(ridge=ridge)
    return method


def _check_scenario(scenario: ChainedImputer, table: Table, columns: dict[Label, Column]) -> None:
    """Refuse a bad offset, or one that would be passed over, before the first long run."""
    trial = clone(scenario).set_params(m=1, max_iter=0, verbose=0, memory=None, n_jobs=None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)  # the real run will give them
        used = trial.fit(table).methods_
    for label in columns:
        if not isinstance(used[label], OffsetMethod):
            raise ValueError(
                f"Column {label!r} cannot be shifted, since the imputer fills it by "
                f"{used[label]!r}. It must vary, and must not be filled with a block."
            )
