"""Bootstrap, then impute."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from skmice._numerics._noise import entropy_from, generator
from skmice._planning._study._clusters import read_clusters
from skmice._table import as_table, labels_of
from skmice._utils._checks import check_flag, check_integer, warn
from skmice._utils._seeding import seeded
from skmice._utils._types import Array, Label, Table
from skmice.chained._base import BaseImputer, server_of
from skmice.pooling._adapters import term_name
from skmice.pooling._fits import read_fit
from skmice.studies._bootstrapped import Bootstrap
from skmice.studies._resampling import Resampler, for_samples, resampler_of

_ORIGINAL, _SAMPLE = range(2)


def bootstrap(
    imputer: Any,
    X: Table,
    statistic: Callable[[Table], Any],
    *,
    n_samples: int = 200,
    m: int = 2,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: Any = None,
) -> Bootstrap:
    """Resample the incomplete table, impute each sample, and compute a statistic on all.

    It suits a statistic that has no variance formula, and an analysis that disagrees with the
    imputation model, for which Rubin's variance is wrong. It does not correct bias.

    What is resampled follows from the imputer: the PSUs of its ``design`` within their strata,
    one fewer than each has and with the weights scaled up (Rao and Wu 1988); or else its
    outermost clusters; or else rows. Without a design, the groups of ``by`` keep their sizes,
    unless clusters span them. A sample's clusters are numbered anew, so that each repeat is a
    cluster of its own. An error on the table itself is raised at once.

    Guide: :doc:`/bootstrap`.

    Parameters
    ----------
    imputer : ChainedImputer or AregImputer
        It is cloned. Its own ``m`` and seed are not used.
    X : table of shape (n, p)
        The table with gaps.
    statistic : callable
        A function of one completed table. It returns a number; an array, dict or Series of
        them; or a fit that :func:`~skmice.pool` knows. For a survey, it applies the weights.
    n_samples : int, default=200
        Bootstrap samples. The standard error varies by about 5% between seeds with 200, and
        by more where much is missing.
    m : int, default=2
        Imputations of each sample.
    n_jobs : int, default=None
        Samples to run at once through joblib. It never changes the result.
    progress : bool, default=True
        Show a progress bar.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the samples and their imputations.

    Returns
    -------
    Bootstrap
        Samples that fail are left out, with a warning, and listed in its ``failures``.

    See Also
    --------
    skmice.pool : Rubin's rules, which need far fewer imputations.

    References
    ----------
    von Hippel and Bartlett (2021). Maximum likelihood multiple imputation: faster imputations and
    consistent standard errors without posterior draws. *Statistical Science* 36, 400-420.
    https://doi.org/10.1214/20-STS793

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, studies
    >>> result = studies.bootstrap(
    ...     ChainedImputer(), datasets.load_airquality(), lambda t: t["Ozone"].median(),
    ...     n_samples=30, progress=False, random_state=0,
    ... )
    >>> result.summary()["estimate"].round(-1).to_dict()
    {'statistic': 30.0}
    """
    if not isinstance(imputer, BaseImputer):
        raise TypeError(
            f"imputer must be a ChainedImputer or an AregImputer; got a {type(imputer).__name__}."
        )
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of a table; got {statistic!r:.80}.")
    check_integer("n_samples", n_samples, 2)
    check_integer("m", m, 2)
    check_flag("progress", progress)
    study = _study_of(imputer, as_table(X), statistic, m, entropy_from(random_state))
    tasks = (delayed(study.run)(number) for number in range(n_samples))
    running = Parallel(n_jobs, return_as="generator")(tasks)
    outcomes = list(tqdm(running, total=n_samples, unit="sample", disable=not progress))
    failures = {i: found for i, (found, _) in enumerate(outcomes) if isinstance(found, str)}
    _report_trouble(failures, [told for _, told in outcomes if told], n_samples)
    estimates = np.array([found for found, _ in outcomes if not isinstance(found, str)])
    result = Bootstrap(study.terms, estimates, study.resampler.df, failures)
    if unknown := [x for x, e in zip(result.terms, result.std_error, strict=True) if np.isnan(e)]:
        warn(
            f"The samples differ no more than their imputations in {unknown}, so those have no "
            "standard error. Raise n_samples or m."
        )
    return result


@dataclass
class _Study:
    imputer: Any
    resampler: Resampler
    statistic: Callable[[Table], Any]
    terms: list[Label]
    entropy: int

    def run(self, number: int) -> tuple[Array | str, str | None]:
        """Return one sample's estimates or its error, and its first warning."""
        rng = generator(self.entropy, _SAMPLE, number)
        found: Array | str
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                sample = self.resampler.draw(rng)
                fitted = seeded(self.imputer, partial(rng.integers, 2**32)).fit(sample)
                found = np.array([self._estimates(table) for table in fitted.imputations_])
            except Exception as error:  # an unlucky sample must not end a long run
                found = f"{type(error).__name__}: {error}"
        return found, str(caught[0].message) if caught else None

    def _estimates(self, table: Table) -> list[float]:
        found = _by_term(self.statistic(table))
        if found.keys() != set(self.terms):
            odd = [x for x in [*self.terms, *found] if (x in found) != (x in self.terms)]
            raise ValueError(f"The terms {odd} are in only one of this sample and the table.")
        return [found[term] for term in self.terms]


def _study_of(imputer: Any, table: Table, statistic: Any, m: int, entropy: int) -> _Study:
    """Try everything on the table itself, where an error is the user's and comes at once."""
    own = clone(imputer).set_params(m=m, output="single", keep_imputations=True)
    own.set_params(memory=None, n_jobs=None, verbose=0)
    fitted = seeded(own, partial(generator(entropy, _ORIGINAL).integers, 2**32)).fit(table)
    server = server_of(fitted)
    named = read_clusters(getattr(own, "cluster", None), labels_of(table)).columns
    resampler = resampler_of(own, table, server.plan, named or sorted(server.clusters))
    if getattr(own, "design", None) is not None:
        own.set_params(design=for_samples(own.design))
    return _Study(
        own, resampler, statistic, list(_by_term(statistic(fitted.imputations_[0]))), entropy
    )


def _by_term(value: Any) -> dict[Label, float]:
    """Read what a statistic returned."""
    if isinstance(value, Mapping | pd.Series):
        pairs = [(term_name(label), number) for label, number in value.items()]
    elif np.isscalar(value) or value is pd.NA or getattr(value, "ndim", None) == 0:
        pairs = [("statistic", value)]
    elif isinstance(value, list | tuple | np.ndarray) and all(map(np.isscalar, value)):
        pairs = list(enumerate(value))
    else:
        try:
            fit = read_fit(value)
        except (TypeError, ValueError) as error:
            raise TypeError(
                "statistic must return a number, an array, dict or Series of numbers, or a fit of "
                f"statsmodels or lifelines; got a {type(value).__name__}. Return its estimates."
            ) from error
        pairs = list(zip(fit.terms, fit.estimates, strict=True))
    for term, number in pairs:
        if not (isinstance(number, int | float | np.number | np.ndarray) and np.isfinite(number)):
            raise ValueError(f"statistic must give finite numbers, but {term!r} is {number!r}.")
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError("statistic must give at least one estimate, and each its own name.")
    return {term: float(number) for term, number in pairs}


def _report_trouble(failures: dict[int, str], told: list[str], count: int) -> None:
    first = next(iter(failures.values()), None)
    if count - len(failures) < 2:
        raise ValueError(f"{len(failures)} of {count} bootstrap samples failed. The first: {first}")
    if failures:
        warn(
            f"{len(failures)} of {count} bootstrap samples failed and are left out, which may "
            f"narrow the intervals; see failures. The first: {first}"
        )
    if told:
        warn(f"{len(told)} of {count} bootstrap samples warned. The first: {told[0]}")
