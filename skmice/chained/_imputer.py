"""The chained-equations imputer."""

import dataclasses
from typing import Any, Self

import pandas as pd

from skmice._planning._inputs import RowSettings
from skmice._planning._settings import Settings
from skmice._table import as_table
from skmice._utils._types import Table
from skmice.chained._base import BaseImputer
from skmice.chained._params import nested_params, with_param
from skmice.chained._setup import Setup, setup_of
from skmice.chained._summary import summary_of

_NESTED = ("method", "default_methods")


class ChainedImputer(BaseImputer):
    """Multiple imputation by chained equations (van Buuren and Groothuis-Oudshoorn 2011).

    Each of ``m`` independent streams starts from drawn observed values, then
    sweeps ``max_iter`` times over the columns, drawing each column's gaps from a
    model of the others. ``imputations_`` holds the m completed tables, and
    ``transform`` replays the last models on new rows. Settings name columns by
    label, or by position for an array.

    Guide: :doc:`/methods`, :doc:`/models`, :doc:`/constraints`, :doc:`/diagnostics`.

    Parameters
    ----------
    m : int, default=5
        The number of streams, and so of completed tables.
    max_iter : int or "auto", default=5
        Sweeps per stream; 0 gives the start values. "auto" runs until the streams have
        mixed, for at most 400 sweeps. A run that has not mixed warns.
    method : str, Method or dict, default=None
        One method for all columns, or a dict by column or block. ``""`` leaves a
        column unfilled. In a dict, ``"~ expression"`` or a function of the table
        computes its column passively. None uses ``default_methods``.
    default_methods : dict, default=None
        Methods by kind. Built in: numeric "pmm", binary "logreg", ordinal "polr",
        nominal "polyreg"; "pmm" above 20 levels and "sample" above 500.
    donors : int, default=None
        If set, the donors of every method chosen by name or by default.
    ridge : float, default=None
        If set, the ridge penalty of every method chosen by name or by default.
    predictor_matrix : DataFrame, array, dict, "quickpred" or callable, default=None
        A row of codes per column or block: 0 unused, 1 predictor, and -2 (cluster),
        2, 3 and 4 for two-level methods. A dict gives lists of predictors, or dicts
        of codes. A function gets the table and returns one of these. A column
        without a row is predicted by all the others.
    collinearity_tol : float, default=1e-5
        A linear model leaves out a predictor if the others explain all but this
        share of its variance.
    empty_fill : scalar or dict, default=None
        The value for columns without any observed value, which otherwise stay empty.
    formulas : str, list or dict, default=None
        Models such as ``"y ~ x * z + bs(age, df=4)"``; a dot stands for all other
        columns. Given alone, only their left sides and the columns named in
        ``method`` are imputed; with ``predictor_matrix`` or ``blocks``, the rest too.
    blocks : list, dict or {"scatter", "collect", "void"}, default=None
        Groups of columns that are visited together. By default, one per column.
    visit_sequence : list or {"roman", "arabic", "monotone", "revmonotone"}, default="roman"
        The order of the blocks; a list may repeat or omit them. "monotone" with
        ``max_iter=1`` predicts each column from the earlier ones only.
    post : dict, default=None
        By column, a function ``f(draws)`` or ``f(draws, rows)`` that returns changed draws.
    bounds : dict, default=None
        By column, ``(lower, upper)``: each a value, a column's label or None.
        Wrap a label that is not text in a list, as in ``(0, [3])``.
    applies : dict, default=None
        By column, the condition (an expression or a function of the table) under
        which it is filled, or ``(condition, value elsewhere)``.
    cluster : hashable or list, default=None
        Columns of cluster ids, outermost first. Each gets a random intercept, and the
        two-level methods become the defaults. Write ``"school/class"`` if class ids start
        again in each school, and ``"rater+item"`` for crossed clusters.
    design : SurveyDesign, default=None
        A survey's columns. Its weights and strata join every model, and its PSUs are
        clusters.
    by : hashable or list, default=None
        Complete columns, such as a trial's arm. The whole chain runs within each of their
        groups, with independent seeds, and the tables keep their row order. A group with fewer
        observed values than 10, and 2 more for each predictor, gets a warning.
    analysis : str or Analysis, default=None
        The regression that you will fit, such as ``"y ~ x * z + I(x**2)"``. Its covariates
        are then drawn in agreement with it, and ``pool(imputer)`` gives its result. Its
        outcome is a column or ``y``, and never informs the fills of new rows.
    categorical_features : list of labels or mask, default=None
        Columns whose numbers are codes for categories.
    overimpute : {"conditional", "sequential"}, default="conditional"
        How observed cells marked by ``where`` are drawn: given the other columns'
        real values (for calibration), or the synthetic values before them (for
        synthetic data).
    output : {"single", "mean", "pooling"}, default="single"
        What ``transform`` returns: the first stream; the mean or mode over streams;
        or all m side by side, imputed with ``y``, for a following pooling estimator.
    duplicates : {"independent", "same"}, default="independent"
        Whether identical rows of a batch get independent draws or the same one.
    add_indicator : bool, default=False
        Append a missingness flag for each column that had gaps in fit.
    keep_imputations : bool, default=True
        False keeps only what ``transform`` needs: no table and no chain statistics.
    max_stored_donors : int, default=5000
        The most donors kept per column and stream. They are real training values.
    warm_start : bool, default=False
        Continue the earlier fit after raising ``max_iter`` (the total) or ``m``.
    memory : str, path or joblib.Memory, default=None
        A folder that caches finished streams, so that an interrupted run resumes.
    memory_key : str or int, default=None
        Lets ``memory`` resume a run that has your own function or estimator in it. Change
        the key whenever that code, or anything that it reads, changes.
    n_jobs : int, default=None
        Streams to run at once through joblib. It never changes the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the streams. The first k streams do not depend on ``m``. None takes a
        seed from NumPy's global generator, which ``np.random.seed`` sets.

    Attributes
    ----------
    imputations_ : Imputations
        The m completed training tables.
    chain_mean_, chain_var_ : ndarray of shape (n_features, sweeps, m)
        The mean and variance of each column's filled gaps (of codes from 0 for categories).
    n_iter_ : int
        The sweeps run.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if all labels are text.

    See Also
    --------
    skmice.pool : Combines the analyses of the completed tables.
    skmice.MixtureImputer : Expected values, for prediction.

    References
    ----------
    van Buuren and Groothuis-Oudshoorn (2011). mice: Multivariate imputation by chained equations in
    R. *Journal of Statistical Software* 45(3).
    https://doi.org/10.18637/jss.v045.i03

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets
    >>> air = datasets.load_airquality()
    >>> imputer = ChainedImputer(m=3, random_state=0).fit(air)
    >>> [table.loc[4, "Ozone"].item() for table in imputer.imputations_]
    [13.0, 19.0, 37.0]
    >>> imputer.transform_records({"Wind": 5.1, "Temp": 90})
    {'Wind': 5.1, 'Temp': 90, 'Ozone': 73.0, 'Solar.R': 284.0, 'Month': 9, 'Day': 20}
    """

    # What a model of format 1 lacks.
    design: Any = None
    by: Any = None
    analysis: Any = None

    def __init__(
        self,
        m: int = 5,
        *,
        max_iter: int | str = 5,
        method: Any = None,
        default_methods: Any = None,
        donors: int | None = None,
        ridge: float | None = None,
        predictor_matrix: Any = None,
        collinearity_tol: float = 1e-5,
        empty_fill: Any = None,
        formulas: Any = None,
        blocks: Any = None,
        visit_sequence: Any = "roman",
        post: Any = None,
        bounds: Any = None,
        applies: Any = None,
        cluster: Any = None,
        design: Any = None,
        by: Any = None,
        analysis: Any = None,
        categorical_features: Any = None,
        overimpute: str = "conditional",
        output: str = "single",
        duplicates: str = "independent",
        add_indicator: bool = False,
        keep_imputations: bool = True,
        max_stored_donors: int = 5000,
        warm_start: bool = False,
        memory: Any = None,
        memory_key: str | int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.m = m
        self.max_iter = max_iter
        self.method = method
        self.default_methods = default_methods
        self.donors = donors
        self.ridge = ridge
        self.predictor_matrix = predictor_matrix
        self.collinearity_tol = collinearity_tol
        self.empty_fill = empty_fill
        self.formulas = formulas
        self.blocks = blocks
        self.visit_sequence = visit_sequence
        self.post = post
        self.bounds = bounds
        self.applies = applies
        self.cluster = cluster
        self.design = design
        self.by = by
        self.analysis = analysis
        self.categorical_features = categorical_features
        self.overimpute = overimpute
        self.output = output
        self.duplicates = duplicates
        self.add_indicator = add_indicator
        self.keep_imputations = keep_imputations
        self.max_stored_donors = max_stored_donors
        self.warm_start = warm_start
        self.memory = memory
        self.memory_key = memory_key
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _settings(self, table: Table) -> Settings:
        return Settings(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Settings)})

    def get_setup(self, X: Table, *, where: Any = None, ignore: Any = None) -> Setup:
        """Resolve and check the settings for a table, without running or changing anything.

        Parameters
        ----------
        X, where, ignore
            As in :meth:`fit`.

        Returns
        -------
        Setup
        """
        return setup_of(self._plan(as_table(X), RowSettings(where=where, ignore=ignore)))

    def summary(self) -> pd.DataFrame:
        """Tell what ran for each column, and what to do about it.

        Returns
        -------
        DataFrame
            A row per column: its ``missing`` cells, the ``method`` that ran, the predictors
            that its models ``dropped``, whether its streams ``mixed`` (NA where nothing was
            drawn), and the ``advice`` of each warning. ``events_`` has the full messages.

        Examples
        --------
        >>> from skmice import ChainedImputer
        >>> from skmice.datasets import load_nhanes
        >>> ChainedImputer(random_state=0).fit(load_nhanes()).summary()["missing"].tolist()
        [0, 9, 8, 10]
        """
        return summary_of(self.methods_, self._gaps, self._findings())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, also those such as ``method__bmi__donors``."""
        params = super().get_params(deep)
        for name in _NESTED if deep else ():
            params.update(nested_params(name, getattr(self, name)))
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those such as ``method__donors`` and ``method__bmi__donors``."""
        nested = [key for key in params if "__" in key and key.split("__")[0] in _NESTED]
        changed = {key: value for key, value in params.items() if key not in nested}
        for key in sorted(nested, key=len):  # an entry is replaced before its parameters are set
            name, path = key.split("__", 1)
            changed[name] = with_param(
                name, changed.get(name, getattr(self, name)), path, params[key]
            )
        return super().set_params(**changed)
