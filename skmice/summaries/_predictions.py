"""Marginal means and predictions of a regression."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._checks import check_choice
from skmice._utils._types import Array
from skmice.summaries._models import Models
from skmice.summaries._scales import LOG, LOGIT, RAW, pool_on, pool_through
from skmice.summaries._settings import by_outcome, check_values, pairs_of, read_at, with_values
from skmice.summaries._tables import Stack, frame_in, under_keys

_MOST_CELLS = 200_000


def marginal_means(
    fits: Any,
    variables: Any,
    *,
    by: Any = None,
    at: Mapping[str, Any] | None = None,
    contrast: str | None = None,
    weights: str = "equal",
    level: float = 0.95,
) -> pd.DataFrame:
    """Pool the adjusted mean of each level of a predictor, or contrasts between those.

    As in R's emmeans, predictions on a grid are averaged on the link scale. The grid crosses the
    levels of all categories, and holds each amount at its mean over all tables.

    Parameters
    ----------
    fits, level
        As in :func:`marginal_effects`.
    variables : str or list of str
        The predictors whose levels, or values in ``at``, each get a mean.
    by : str or list of str, default=None
        Predictors within whose levels the means, and so the contrasts, are found.
    at : dict, default=None
        A value, or a list of values, to put on the grid for some predictors.
    contrast : {"reference", "pairwise"}, default=None
        Give contrasts in place of the means: ratios for a log link, odds ratios for a logit
        link, and otherwise differences on the link scale. None is adjusted for multiplicity.
    weights : {"equal", "proportional"}, default="equal"
        Weigh the levels of the other categories equally, or by how often they occur together.

    Returns
    -------
    DataFrame
        As from :func:`mean`, on the scale of the outcome.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> fits = [smf.ols("body_mass_g ~ species * sex", table).fit() for table in tables]
    >>> summaries.marginal_means(fits, "species")["estimate"].round(-2).to_dict()
    {'species[Adelie]': 3700.0, 'species[Chinstrap]': 3700.0, 'species[Gentoo]': 5100.0}
    """
    check_choice("contrast", contrast, (None, "reference", "pairwise"))
    check_choice("weights", weights, ("equal", "proportional"))
    models = Models(fits)
    names, outer = models.named(variables, "variables"), models.named(by, "by")
    if not names or set(names) & set(outer):
        raise ValueError("variables must name a predictor, and none that is in by.")
    stack = models.stack()
    axes = _axes(models, stack, read_at(models, stack, at), [*outer, *names])
    others = {name: axes[name] for name in axes if name not in [*outer, *names]}
    grid = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    template = models.first.formula.frame[list(axes)].iloc[np.zeros(len(grid), dtype=int)]
    grid = with_values(template, {name: grid[name].to_numpy() for name in axes})
    shares = _grid_shares(models, stack, others, weights)
    cells = [
        ":".join(f"{name}[{value}]" for name, value in zip(names, values, strict=True))
        for values in itertools.product(*(axes[name] for name in names))
    ]
    keys = list(itertools.product(*(axes[name] for name in outer)))
    shape = len(keys), len(cells), len(shares), len(models.first.outcomes), -1
    means = [np.einsum("gcrok,r->gcok", m.linear(grid).reshape(shape), shares) for m in models.each]
    parts = {
        key: _pooled_means(models, cells, np.array([own[g] for own in means]), contrast, level)
        for g, key in enumerate(keys)
    }
    return under_keys(parts, outer)


def _axes(
    models: Models, stack: Stack, at: dict[str, list[Any]], shown: list[str]
) -> dict[str, list[Any]]:
    """Return the values of each predictor on the one grid of all tables, the shown ones first."""
    axes = {}
    for name in dict.fromkeys([*shown, *models.variables]):
        values = at.get(name) or models.levels(stack, name)
        if values is None and name in shown:
            raise ValueError(
                f"{name!r} is an amount, so it has no levels. Choose some values, as in "
                f"at={{{name!r}: [1, 2]}}, or write C({name}) in the formula."
            )
        axes[name] = values or [np.average(stack.numbers(name), weights=models.weights)]
    if (cells := math.prod(map(len, axes.values()))) > _MOST_CELLS:
        raise ValueError(f"The grid would have {cells:,} cells. Fix some predictors through at.")
    return axes


def _grid_shares(models: Models, stack: Stack, others: dict[str, list[Any]], weights: str) -> Array:
    """Return the weight of each combination of the predictors that are averaged over."""
    shape = [len(values) for values in others.values()]
    # The values of an amount are the user's choice, so they keep equal weights.
    counted = [x for x in others if weights != "equal" and models.levels(stack, x) is not None]
    places = {
        x: pd.Index(others[x]).get_indexer(stack.series(x).astype(object))
        for x in counted
        if len(others[x]) > 1
    }
    counts = np.zeros([len(others[name]) if name in places else 1 for name in others])
    if places:
        inside = np.min(list(places.values()), axis=0) >= 0
        cells = tuple(places[name][inside] if name in places else 0 for name in others)
        np.add.at(counts, cells, models.weights[inside])
    shares = np.broadcast_to(counts if places else 1.0, shape).ravel()
    return shares / shares.sum()


def _pooled_means(
    models: Models, cells: list[str], means: Array, contrast: str | None, level: float
) -> pd.DataFrame:
    """Pool means of shape (m, cells, outcomes, 1 + k), or their contrasts."""
    if contrast is None:
        return _pooled_responses(models, by_outcome(models, cells), means, level)
    if len(cells) < 2:
        raise ValueError(f"A contrast needs two means, but there is only {cells[0]}.")
    first, second = np.transpose(pairs_of(len(cells), contrast))
    ratio = models.first.link in (LOG, LOGIT)
    terms = [
        f"{cells[j]} {'/' if ratio else '-'} {cells[i]}" for i, j in zip(first, second, strict=True)
    ]
    differences = [own.reshape(-1, own.shape[-1]) for own in means[:, second] - means[:, first]]
    return pool_on(
        LOG if ratio else RAW, models.estimates(by_outcome(models, terms), differences), level
    )


def _pooled_responses(models: Models, terms: Any, responses: Any, level: float) -> pd.DataFrame:
    found = models.estimates(terms, [own.reshape(-1, own.shape[-1]) for own in responses])
    scale = models.first.scale
    if models.first.link is not None:
        return pool_on(scale, found, level, test=scale is RAW)
    # The probabilities of several classes are averaged, so that they add up to 1.
    return pool_through(scale, found, level, test=False, average=scale is LOGIT)


def predict(fits: Any, new: Any, *, offset: Any = 0.0, level: float = 0.95) -> pd.DataFrame:
    """Pool the expected outcome of new rows on the link scale.

    The limits are those of the mean, not of one row's outcome. Random effects are zero.

    Parameters
    ----------
    fits, level
        As in :func:`marginal_effects`.
    new : table, or dict of columns
        The predictors, without gaps.
    offset : number or array-like of shape (n,), default=0.0
        Added to the linear predictor. For an exposure, pass its logarithm.

    Returns
    -------
    DataFrame
        As from :func:`mean`, with the row labels of ``new``.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_airquality()).imputations_
    >>> fits = [smf.ols("Ozone ~ Temp", table).fit() for table in tables]
    >>> summaries.predict(fits, {"Temp": [70, 90]})["estimate"].round(-1).tolist()
    [20.0, 70.0]
    """
    models = Models(fits)
    frame = _new_rows(models, new)
    offset = np.asarray(offset)
    if (
        offset.dtype.kind not in "iuf"
        or offset.shape not in ((), (len(frame),))
        or not np.isfinite(offset).all()
    ):
        raise ValueError(f"offset must be one finite number, or {len(frame)}: one for each row.")
    terms, outcomes = frame.index, models.first.outcomes
    if len(outcomes) > 1:
        rows = [(row, outcome) for row in frame.index for outcome in outcomes]
        terms = pd.MultiIndex.from_tuples(rows, names=[frame.index.name, "outcome"])
    return _pooled_responses(models, terms, [m.linear(frame, offset) for m in models.each], level)


def _new_rows(models: Models, new: Any) -> pd.DataFrame:
    single = isinstance(new, Mapping) and all(np.ndim(value) == 0 for value in new.values())
    frame = pd.DataFrame([new] if single else new) if isinstance(new, Mapping) else frame_in(new)
    stack = models.stack()
    for name in models.variables:
        if name not in frame.columns:
            raise ValueError(f"new lacks the predictor {name!r}. It needs {models.variables}.")
        check_values(models, stack, name, frame[name], "new")
    template = models.first.formula.frame[models.variables].iloc[np.zeros(len(frame), dtype=int)]
    values = {
        name: frame[name].to_numpy(object if models.first.formula.is_coded(name) else float)
        for name in models.variables
    }
    return with_values(template.set_axis(frame.index), values)
