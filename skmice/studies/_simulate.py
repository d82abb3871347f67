"""Measure the bias and coverage of imputers by repeated sampling."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from skmice._numerics._noise import entropy_from
from skmice._table import as_table, copy_table, to_frame
from skmice._utils._checks import check_flag, check_integer, check_number, warn
from skmice._utils._types import Label, Table
from skmice.amputation import Ampute
from skmice.chained import ChainedImputer
from skmice.pooling._rules import check_level
from skmice.studies._replication import BASELINES, MEASURES, Replication, StudyDesign, single_fit
from skmice.studies._simulation import Simulation

# An imputer that fails this often without one success is wrongly set up, not unlucky.
_TRIAL_REPLICATIONS = 10


def simulate(
    population: Any,
    analysis: Callable[[Table], Any],
    imputers: Any = None,
    *,
    ampute: Any = None,
    truth: Any = None,
    n_rows: int | None = None,
    n_replications: int = 1000,
    level: float = 0.95,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: Any = None,
) -> Simulation:
    """Repeatedly draw a sample, make gaps, impute and pool, and compare with the truth.

    All imputers get the same incomplete samples. A replication in which an
    imputer or its analysis fails is left out of that imputer's summary, with a
    warning; if the first ten all fail, the error is raised.

    Guide: :doc:`/simulation`.

    Parameters
    ----------
    population : table or callable
        A complete table, whose rows are resampled with replacement, or a
        function that takes a NumPy ``Generator`` and returns a complete sample.
    analysis : callable
        Takes a table and returns a fit that :func:`skmice.pool` can read, such
        as a statsmodels result or ``(estimates, covariance, dfcom)``.
    imputers : imputer, or dict of them by name, default=None
        Each is an estimator such as ``ChainedImputer()``, the default; a function
        of the incomplete table and a ``Generator`` that returns the completed
        tables; ``"listwise"``, which drops incomplete rows; or ``"complete"``,
        which analyses the sample before it loses anything.
    ampute : Ampute or callable, default=None
        Makes the gaps; ``Ampute()`` by default. A function takes the sample and
        a ``Generator``, and returns the table with gaps.
    truth : dict or Series, default=None
        The true value of each term to report. Required if ``population`` is a
        function; for a table it defaults to the analysis of the whole table.
    n_rows : int, default=None
        The size of a resample; by default that of the table.
    n_replications : int, default=1000
        With 1,000, a coverage near 0.95 has a Monte Carlo error of 0.007.
    level : float, default=0.95
        The confidence level.
    n_jobs : int, default=None
        Replications to run at once, through joblib. The result does not depend on it.
    progress : bool, default=True
        Show a progress bar.
    random_state : int, Generator or RandomState, default=None
        Seeds everything. The estimators' own seeds are replaced in each replication.

    Returns
    -------
    Simulation

    See Also
    --------
    skmice.Ampute : Makes the gaps.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.api as sm
    >>> from skmice import Ampute, ChainedImputer
    >>> from skmice.studies import simulate
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> result = simulate(
    ...     pd.DataFrame({"x": x, "y": x + noise}),
    ...     lambda table: sm.OLS(table["y"], table[["x"]]).fit(),
    ...     {name: ChainedImputer(method=name, max_iter=1) for name in ("norm", "norm.predict")},
    ...     ampute=Ampute(patterns=["x"]), n_replications=20, progress=False, random_state=0,
    ... )
    >>> (result.summary()["coverage"] > 0.7).tolist()
    [True, False]
    """
    check_integer("n_replications", n_replications, 2)
    check_level(level)
    check_flag("progress", progress)
    ampute = Ampute() if ampute is None else ampute
    if not callable(analysis):
        raise TypeError(f"analysis must be a function that fits a table; got {analysis!r}.")
    if not (hasattr(ampute, "fit_transform") or callable(ampute)) or isinstance(ampute, type):
        raise TypeError(f"ampute must be an Ampute(...) or a function; got {ampute!r}.")
    population, named = _read_population(population, n_rows), _read_imputers(imputers)
    true = _read_truth(truth, population, analysis)
    entropy = entropy_from(random_state)
    design = StudyDesign(population, n_rows, ampute, named, analysis, list(true), level, entropy)
    outcomes = _run(design, n_replications, n_jobs, progress)
    _report_trouble(list(named), outcomes)
    return Simulation(_as_frame(list(named), true, outcomes), level)


def _read_population(population: Any, n_rows: int | None) -> Any:
    if callable(population):
        if n_rows is not None:
            raise ValueError("n_rows applies to a table; a function sets its own sample size.")
        return population
    if n_rows is not None:
        check_integer("n_rows", n_rows, 2)
    table = as_table(population)
    for label, column in to_frame(table).items():
        if column.isna().any():
            raise ValueError(
                f"population must be complete, but column {label!r} has gaps. Pass its complete "
                "rows, and copy its patterns with ampute=Ampute.from_incomplete(table)."
            )
    return table


def _read_imputers(imputers: Any) -> dict[Label, Any]:
    imputers = ChainedImputer() if imputers is None else imputers
    if not isinstance(imputers, Mapping):
        name = getattr(imputers, "__name__", type(imputers).__name__)
        imputers = {imputers if isinstance(imputers, str) else name: imputers}
    if not imputers:
        raise ValueError("imputers is empty. Give at least one, such as {'pmm': ChainedImputer()}.")
    for imputer in imputers.values():
        baseline = isinstance(imputer, str) and imputer in BASELINES
        usable = baseline or hasattr(imputer, "fit") or callable(imputer)
        if not usable or isinstance(imputer, type):
            raise ValueError(
                "imputers must be an estimator such as ChainedImputer(method=...), a function, "
                f"'listwise' or 'complete', or a dict of those by name; got {imputer!r}."
            )
    return dict(imputers)


def _read_truth(
    truth: Any, population: Any, analysis: Callable[[Table], Any]
) -> dict[Label, float]:
    if truth is None and not callable(population):
        whole = single_fit(analysis(copy_table(population)))
        truth = dict(zip(whole.terms, whole.estimate.tolist(), strict=True))
    if not isinstance(truth, Mapping | pd.Series) or not len(truth):
        raise ValueError(
            f"truth must give true values by term, such as {{'x': 1.0}}; got {truth!r}. It can "
            "be left out only if population is a table."
        )
    for term, value in truth.items():
        check_number(f"truth[{term!r}]", value)
    return {term: float(value) for term, value in truth.items()}


def _run(
    design: StudyDesign, count: int, n_jobs: int | None, progress: bool
) -> list[list[Replication]]:
    outcomes: list[list[Replication]] = []
    trial = min(count, _TRIAL_REPLICATIONS)
    with tqdm(total=count, unit="replication", disable=not progress) as bar:
        for numbers in (range(trial), range(trial, count)):
            tasks = (delayed(design.replicate)(number) for number in numbers)
            for replication in Parallel(n_jobs, return_as="generator")(tasks):
                outcomes.append(replication)
                bar.update()
            _raise_if_hopeless(design, outcomes)
    return outcomes


def _raise_if_hopeless(design: StudyDesign, outcomes: list[list[Replication]]) -> None:
    for i, (name, imputer) in enumerate(design.imputers.items()):
        if any(replication[i].error is None for replication in outcomes):
            continue
        message = f"The first {len(outcomes)} replications of {name!r} all failed."
        try:  # again in this process, for the error with its traceback
            design.measure(imputer, design.tables(0), 0)
        except Exception as error:
            error.add_note(message)
            raise
        raise RuntimeError(f"{message} {outcomes[0][i].error}")


def _report_trouble(names: list[Label], outcomes: list[list[Replication]]) -> None:
    for name, own in zip(names, zip(*outcomes, strict=True), strict=True):
        errors = [outcome.error for outcome in own if outcome.error is not None]
        warned = [outcome.warning for outcome in own if outcome.warning is not None]
        if errors:
            warn(
                f"{len(errors)} of {len(own)} replications of {name!r} failed and are left out, "
                f"which may flatter it. The first: {errors[0]}"
            )
        if warned:
            warn(f"{len(warned)} of {len(own)} replications of {name!r} warned. First: {warned[0]}")


def _as_frame(
    names: list[Label], truth: dict[Label, float], outcomes: list[list[Replication]]
) -> pd.DataFrame:
    rows = [
        (number, name, term, true, *measures, outcome.error, outcome.warning)
        for number, replication in enumerate(outcomes)
        for name, outcome in zip(names, replication, strict=True)
        for (term, true), measures in zip(truth.items(), outcome.measures, strict=True)
    ]
    columns = ["replication", "imputer", "term", "truth", *MEASURES, "error", "warning"]
    return pd.DataFrame(rows, columns=columns)
