"""Average marginal effects of a regression."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._checks import check_choice
from skmice._utils._types import Array
from skmice.summaries._models import Model, Models
from skmice.summaries._scales import RAW, pool_on
from skmice.summaries._settings import by_outcome, pairs_of, read_at, with_values
from skmice.summaries._tables import Group, Stack, labels_in, under_keys


def marginal_effects(
    fits: Any,
    variables: Any = None,
    *,
    by: Any = None,
    at: Mapping[str, Any] | None = None,
    contrast: str = "reference",
    level: float = 0.95,
) -> pd.DataFrame:
    """Pool average marginal effects on the expected outcome.

    The effect of an amount is the slope of the prediction, and that of a category the difference
    between two levels, averaged over each table's rows. Squares, splines and interactions
    move with the variable. In a logistic model these are differences in risk.

    Guide: :doc:`/summaries`.

    Parameters
    ----------
    fits : iterable of m statsmodels results
        Made from a formula: linear, mixed, GLM, GEE or discrete.
    variables : str or list of str, default=None
        Predictors, by their columns' names; by default all.
    by : label or list of labels, default=None
        Average within the groups that these columns form.
    at : dict, default=None
        Set predictors to a value, or to each of a list of values, in every row.
    contrast : {"reference", "pairwise"}, default="reference"
        Compare each level with the first, or with every earlier one.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    DataFrame
        As from :func:`mean`. A model of several classes has each term once per class.

    See Also
    --------
    marginal_means, predict : Levels of the outcome, in place of its changes.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_airquality()).imputations_
    >>> fits = [smf.ols("Temp ~ Wind + I(Wind**2)", table).fit() for table in tables]
    >>> summaries.marginal_effects(fits, at={"Wind": [5, 15]})[["estimate", "std_error"]].round(2)
               estimate  std_error
    Wind term
    5    Wind     -1.43       0.48
    15   Wind     -1.07       0.40
    """
    check_choice("contrast", contrast, ("reference", "pairwise"))
    models = Models(fits)
    names = models.variables if variables is None else models.named(variables, "variables")
    if not names:
        raise ValueError("There is no predictor whose effect could be found. Name one.")
    stack = models.stack(by)
    groups = stack.groups(by, stack.complete(labels_in(by)))
    settings = read_at(models, stack, at)
    changes = [change for name in names for change in _changes(models, stack, name, contrast)]
    terms = by_outcome(models, [term for term, *_ in changes])
    parts = {}
    for values in itertools.product(*settings.values()):
        averages = [
            _average_effects(model, dict(zip(settings, values, strict=True)), changes, shares)
            for model, shares in zip(models.each, _shares(models, stack, groups), strict=True)
        ]
        for g, key in enumerate(groups):
            found = models.estimates(terms, [average[g] for average in averages])
            parts[*values, *key] = pool_on(RAW, found, level)
    return under_keys(parts, [*settings, *labels_in(by)])


def _changes(models: Models, stack: Stack, name: str, contrast: str) -> list[tuple[str, str, Any]]:
    """Return a variable's terms, each with its two levels, or with None for a slope."""
    levels = models.levels(stack, name)
    if levels is not None:
        pairs = [(levels[i], levels[j]) for i, j in pairs_of(len(levels), contrast)]
        return [(f"{name}[{b}] - {name}[{a}]", name, (a, b)) for a, b in pairs]
    if _has_steps(models.first, name):
        raise ValueError(
            f"The formula cuts {name!r} into steps, so it has no slope. Leave it out of "
            f"variables, and compare two values by marginal_means(fits, {name!r}, at=...)."
        )
    return [(name, name, None)]


def _has_steps(model: Model, name: str) -> bool:
    """Tell whether some term depends on a variable, yet never follows a small change in it."""
    frame = model.formula.frame[model.formula.variables]
    values = frame[name].to_numpy(float)
    below, above, far = (
        model.formula.design(with_values(frame, {name: x}))
        for x in (*_around(values, values), np.sort(values)[::-1][np.argsort(np.argsort(values))])
    )
    near, reach = np.abs(above - below), np.abs(far - below).max(axis=0)
    follows = ((near > 0) & (near < 1e-2 * reach)).any(axis=0)
    return bool(((reach > 1e-9 * np.abs(below).max(axis=0)) & ~follows).any())


def _shares(models: Models, stack: Stack, groups: dict[Any, Group]) -> Iterator[Array]:
    """Yield, table by table, the weight of each row in each group's average."""
    positions = [group.cut(np.arange(stack.ends[-1])) for group in groups.values()]
    for i, (model, end) in enumerate(zip(models.each, stack.ends, strict=True)):
        shares = np.zeros((len(groups), len(model.weights)))
        for row, own in zip(shares, positions, strict=True):
            rows = own[i][0] - (end - len(row))
            row[rows] = model.weights[rows] / model.weights[rows].sum()
        yield shares


def _average_effects(
    model: Model, at: dict[str, Any], changes: list[tuple[str, str, Any]], shares: Array
) -> Array:
    """Return one fit's effects and their gradients, of shape (groups, terms, 1 + k)."""
    own = model.formula.frame[model.formula.variables]
    frame = with_values(own, at)
    effects = []
    for _, name, pair in changes:
        low, high = pair or _around(frame[name].to_numpy(float), own[name].to_numpy(float))
        before, after = (
            model.mean(with_values(frame, {name: x}), model.offset) for x in (low, high)
        )
        weights = shares if pair else shares / (high - low)
        effects.append(np.tensordot(weights, after - before, 1))
    return np.concatenate(effects, axis=1)


def _around(values: Array, seen: Array) -> tuple[Array, Array]:
    """Return values just below and above, within the range at which a spline ends."""
    step = np.full(len(values), 1e-5 * (seen.std() or 1))
    if seen.min() > 0 and values.min() > 0:  # a logarithm bends sharply near zero
        step = np.clip(1e-5 * values, 1e-4 * step, step)
    low, high = values - step, values + step
    low = np.where(values >= seen.min(), np.maximum(low, seen.min()), low)
    return low, np.where(
        (values <= seen.max()) & (low < seen.max()), np.minimum(high, seen.max()), high
    )
