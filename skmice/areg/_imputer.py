"""The additive-regression imputer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._engine._job import Job, Stream
from skmice._engine._serving import Server
from skmice._planning._settings import Settings
from skmice._table import labels_of
from skmice._utils._checks import as_list, check_integer, check_number
from skmice._utils._types import Label, Table
from skmice.areg import _report
from skmice.chained._base import BaseImputer
from skmice.imputations import Imputations
from skmice.methods._additive._areg import Areg

_METHOD_OPTIONS = [name for name in Areg().get_params() if name not in ("nk", "random_state")]


class AregImputer(BaseImputer):
    """Multiple imputation by bootstrap additive regression (Harrell 2015, chapter 3).

    Each column is predicted from splines of all the others, fitted to a bootstrap
    sample, and its gaps copy the values of donors with similar predictions. Each
    of ``m`` independent streams makes ``burnin + 1`` sweeps. Tables, new rows and
    seeds are treated as by :class:`~skmice.ChainedImputer`.

    Guide: :doc:`/areg`.

    Parameters
    ----------
    m : int, default=5
        The number of streams, and so of completed tables.
    nk : int or list of int, default=3
        Knots per numeric column: 0 for straight lines, or at least 3. The values
        of a list are compared in ``validation_``, and the smallest imputes.
    tlinear : bool, default=True
        False lets a numeric target be transformed by a spline too.
    type : {"pmm", "regression", "normpmm"}, default="pmm"
        Match on bootstrap predictions; add a residual to them; or match on
        predictions with coefficients drawn from their normal posterior.
    pmmtype : {1, 2, 3}, default=1
        The fit that scores the donors: one to the observed rows, the recipients'
        own, or one to the first of two successive resamples.
    match : {"weighted", "closest", "kclosest"}, default="weighted"
        Choose a donor by tricube weights, take the nearest, or choose evenly
        among the ``kclosest`` nearest.
    fweighted : float, default=0.2
        The reach of the weights, as a share of the mean distance to all donors.
    kclosest : int, default=3
        Donors for ``match="kclosest"``, and for a recipient with none in reach.
    curtail : bool, default=True
        Whether ``type="regression"`` keeps its draws within the observed range.
    boot_method : {"simple", "approximate bayesian"}, default="simple"
        Resample once, or resample the resample (Rubin and Schenker 1986).
    burnin : int, default=3
        Sweeps before the one that is kept.
    linear : label or list of labels, default=None
        Numeric columns that never become splines.
    group : label, default=None
        A complete column within whose values the rows are resampled.
    constraint : dict, default=None
        By column, a function ``f(recipient, donors)``. It gets a Series and a
        DataFrame of original values, gaps included, and returns for each donor
        whether it may be used. It holds for new rows too.
    B : int, default=75
        Bootstrap replicates for ``validation_``.
    tolerance : float, default=1e-7
        A term is left out if the others explain all but this share of its variance.
    visit_sequence : list or {"roman", "arabic", "monotone", "revmonotone"}, default="roman"
        The order of the columns in a sweep; see :func:`~skmice.areg.advise`.
    categorical_features : list of labels or mask, default=None
        Columns whose numbers are codes for categories.
    empty_fill : scalar or dict, default=None
        The value for columns without any observed value, which otherwise stay empty.
    output : {"single", "mean", "pooling"}, default="single"
        What ``transform`` returns: the first stream; the mean or mode over streams;
        or all m side by side, imputed with ``y``, for a following pooling estimator.
    duplicates : {"independent", "same"}, default="independent"
        Whether identical rows of a batch get independent draws or the same one.
    add_indicator : bool, default=False
        Append a missingness flag for each column that had gaps in fit.
    keep_imputations : bool, default=True
        False keeps nothing that grows with the rows, such as the completed tables.
    max_stored_donors : int, default=5000
        The most donors kept per column and stream. They are real training values;
        for a column with a constraint, whole rows.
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
    chain_mean_, chain_var_ : ndarray of shape (n_features, burnin + 1, m)
        The mean and variance of each column's filled gaps (of codes from 0 for categories).
    n_iter_ : int
        The sweeps run.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if all labels are text.

    See Also
    --------
    skmice.methods.Areg : The same model as one method among others.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import AregImputer
    >>> x = np.linspace(-3, 3, 200)
    >>> df = pd.DataFrame({"x": x, "y": np.where(np.arange(200) % 5, x**2, np.nan)})
    >>> imputer = AregImputer(m=3, random_state=0).fit(df)
    >>> print(round(imputer.rsq_["y"], 1))
    1.0
    >>> [int(table.isna().sum().sum()) for table in imputer.imputations_]
    [0, 0, 0]
    """

    _more_sweeps = "Raise burnin."

    def __init__(
        self,
        m: int = 5,
        *,
        nk: Any = 3,
        tlinear: bool = True,
        type: str = "pmm",
        pmmtype: int = 1,
        match: str = "weighted",
        fweighted: float = 0.2,
        kclosest: int = 3,
        curtail: bool = True,
        boot_method: str = "simple",
        burnin: int = 3,
        linear: Any = None,
        group: Any = None,
        constraint: Any = None,
        B: int = 75,
        tolerance: float = 1e-7,
        visit_sequence: Any = "roman",
        categorical_features: Any = None,
        empty_fill: Any = None,
        output: str = "single",
        duplicates: str = "independent",
        add_indicator: bool = False,
        keep_imputations: bool = True,
        max_stored_donors: int = 5000,
        memory: Any = None,
        memory_key: str | int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.m = m
        self.nk = nk
        self.tlinear = tlinear
        self.type = type
        self.pmmtype = pmmtype
        self.match = match
        self.fweighted = fweighted
        self.kclosest = kclosest
        self.curtail = curtail
        self.boot_method = boot_method
        self.burnin = burnin
        self.linear = linear
        self.group = group
        self.constraint = constraint
        self.B = B
        self.tolerance = tolerance
        self.visit_sequence = visit_sequence
        self.categorical_features = categorical_features
        self.empty_fill = empty_fill
        self.output = output
        self.duplicates = duplicates
        self.add_indicator = add_indicator
        self.keep_imputations = keep_imputations
        self.max_stored_donors = max_stored_donors
        self.memory = memory
        self.memory_key = memory_key
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _settings(self, table: Table) -> Settings:
        check_integer("burnin", self.burnin, 0)
        check_integer("B", self.B)
        check_number("tolerance", self.tolerance, 0, 0.5)
        if not (self.constraint is None or isinstance(self.constraint, Mapping)):
            raise ValueError(
                "constraint must be a dict that gives a function f(recipient, donors) for each "
                f"column to which one applies; got {self.constraint!r}."
            )
        options = {name: getattr(self, name) for name in _METHOD_OPTIONS}
        methods = [Areg(nk, **options) for nk in as_list(self.nk)]
        if not methods:
            raise ValueError("nk is empty. Give a number of knots, or a list of them to compare.")
        for method in methods:
            method._check_options()
        methods[0]._check_labels(labels_of(table))
        return Settings(
            m=self.m,
            max_iter=self.burnin + 1,
            method=min(methods, key=lambda method: method.nk),
            collinearity_tol=self.tolerance,
            empty_fill=self.empty_fill,
            visit_sequence=self.visit_sequence,
            categorical_features=self.categorical_features,
            max_stored_donors=self.max_stored_donors,
        )

    def _store(
        self,
        job: Job,
        streams: list[Stream],
        server: Server,
        imputations: Imputations | None,
    ) -> None:
        nks = list(dict.fromkeys(map(int, as_list(self.nk))))
        report = _report.make_report(job, streams, nks, self.B if np.iterable(self.nk) else None)
        if not self.keep_imputations:
            for column in report.columns.values():
                column.admissible = None
        super()._store(job, streams, server, imputations)
        self._report = report

    @property
    def rsq_(self) -> pd.Series:
        """By column: the R squared of its last fit, averaged over the streams.

        It is measured on the bootstrap sample of the fit, so it is optimistic.
        """
        plan = self._fitted().plan
        return _report.rsq_of(self._report, plan)

    @property
    def validation_(self) -> dict[Label, pd.DataFrame]:
        """By incomplete column, if ``nk`` is a list: how well each value predicts unseen rows.

        The rows are R squared and the mean and median absolute error, each by the
        bootstrap and by ten-fold cross-validation. Errors are in the column's units, or in
        level codes. The cross-validated R squared needs 30 observed rows.
        """
        plan = self._fitted().plan
        return _report.validation_of(self._report, plan)

    @property
    def transformations_(self) -> dict[Label, dict[Label, pd.DataFrame]]:
        """By target, then by column: the ``value`` and ``transformed`` of the first stream's fit.

        Up to a constant, the predictors' curves add up to the prediction of the target's.
        """
        plan = self._fitted().plan
        return _report.transformations_of(self._report, plan)

    @property
    def admissible_donors_(self) -> dict[Label, pd.Series]:
        """By constrained column: each recipient's number of donors, by row position.

        Empty with ``keep_imputations=False``.
        """
        plan = self._fitted().plan
        return _report.admissible_of(self._report, plan)

    def summary(self) -> pd.DataFrame:
        """Describe how each column entered the models.

        Returns
        -------
        DataFrame
            A row per column: its ``type`` (spline, linear, categorical or unused), the
            most terms (``df``) that it had in the first stream's last fits, its
            ``observed`` and ``missing`` cells, and ``rsq`` as in ``rsq_``. Then ``dropped``,
            ``mixed`` and ``advice``, as in :meth:`ChainedImputer.summary`.
        """
        plan = self._fitted().plan
        return _report.summary_of(self._report, plan).join(self._findings())
