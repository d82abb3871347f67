"""What the imputers share: fitting streams, and serving new rows."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skmice._engine import _events
from skmice._engine._cache import cache_folder
from skmice._engine._job import Chain, Job, Stream
from skmice._engine._serving import Batch, Server
from skmice._engine._stream import check_data
from skmice._engine._study._routing import GroupedBatch, GroupedServer
from skmice._engine._sweeps import report_mixing, with_sweeps
from skmice._numerics._noise import entropy_from, generator
from skmice._planning._analysis._preparing import prepared
from skmice._planning._dataset import TrainingData
from skmice._planning._inputs import RowSettings
from skmice._planning._planner import Planned, make_plan
from skmice._planning._settings import Settings
from skmice._planning._study._groups import GroupPlan, in_group, plan_groups
from skmice._table import (
    Encoded,
    Schema,
    as_table,
    check_columns,
    encode,
    to_frame,
)
from skmice._transform import Fills, ImputerMixin
from skmice._utils._checks import check_choice, check_flag, check_integer
from skmice._utils._storage import StoredEstimator
from skmice._utils._types import Label, Table
from skmice.chained import _results
from skmice.chained._groups import GroupRuns, grouped_methods, run_groups, run_job
from skmice.chained._resume import check_continues, checksum
from skmice.chained._setup import methods_of, predictor_matrix_of
from skmice.chained._summary import findings_of
from skmice.imputations import Imputations
from skmice.imputations._imputations import contents_of

_GROUP_SEEDS = 2**31  # a branch of the seed that no stream has
_FEWER_TIES = "Give a larger max_iter, or drop a column that nearly follows from others."


class BaseImputer(ImputerMixin, StoredEstimator, ABC):
    """An imputer on the chained-equations engine. A subclass supplies ``_settings``."""

    output: str
    duplicates: str
    add_indicator: bool
    keep_imputations: bool
    n_jobs: int | None
    verbose: int
    random_state: Any
    memory: Any
    warm_start: bool = False
    # What a model of format 1 lacks.
    memory_key: Any = None
    _mixed: Mapping[Label, bool] = MappingProxyType({})
    _gaps: list[int] | None = None

    _more_sweeps: ClassVar[str] = "Set max_iter='auto'."

    @abstractmethod
    def _settings(self, table: Table) -> Settings:
        """Check the estimator's own parameters and translate them for the engine."""

    def _check_output_settings(self) -> None:
        check_choice("output", self.output, ("single", "mean", "pooling"))
        check_choice("duplicates", self.duplicates, ("independent", "same"))
        check_flag("add_indicator", self.add_indicator)

    def _plan(self, table: Table, given: RowSettings) -> Planned:
        self._check_output_settings()
        check_flag("keep_imputations", self.keep_imputations)
        check_flag("warm_start", self.warm_start)
        check_integer(
            "verbose", int(self.verbose) if isinstance(self.verbose, bool) else self.verbose, 0
        )
        if self.n_jobs is not None and (
            not isinstance(self.n_jobs, int | np.integer) or not self.n_jobs
        ):
            raise ValueError(
                f"n_jobs must be None or an integer other than 0; got {self.n_jobs!r}."
            )
        if getattr(self.memory, "location", self.memory) is not None and self.random_state is None:
            raise ValueError("memory can only resume a run that has a seed; set random_state.")
        settings = self._settings(table)
        if settings.analysis is not None:
            settings = prepared(settings, table, given, self.output == "pooling")
        elif self.output != "pooling":
            given.y = None
        return make_plan(TrainingData(settings, table, given))

    def _fit(self, X: Table, given: RowSettings, *, own_draws: bool = False) -> Imputations | None:
        """Fit. The estimator changes only once nothing can fail any more."""
        table = as_table(X)
        planned = self._plan(table, given)
        dataset, settings = planned.dataset, planned.dataset.settings
        warm = self.warm_start and self.__sklearn_is_fitted__()
        job = _job_of(planned, self._server.entropy if warm else entropy_from(self.random_state))
        if warm and settings.automatic:
            job = with_sweeps(job, max(job.plan.sweeps, self.n_iter_))
        chains = self._earlier_chains(job, settings.m, dataset.roles.by) if warm else []
        options: dict[str, Any] = {"n_jobs": self.n_jobs, "verbose": self.verbose}
        options["folder"] = cache_folder(self.memory, self.memory_key, job.plan)
        if dataset.roles.by:
            groups = plan_groups(planned, given)
            work = _work_of(groups, job, chains, settings.m)
            runs = GroupRuns(job, groups, run_groups(work, settings.automatic, **options))
            job, slow, events = runs.job, runs.slow, runs.events()
            streams = [stream for own in runs.streams for stream in own]
            server: Server = runs.server(dataset.incomplete)
            collect = runs.imputations
        else:
            check_data(job)
            earlier = _padded(chains, settings.m)
            job, streams, slow = run_job(job, earlier, settings.automatic, **options)
            logs = [log for stream in streams for log in (stream.chain.events, stream.events)]
            events = _events.merge([planned.events, *logs])
            server = _results.server_from(job, streams, dataset.incomplete)
            collect = partial(_results.trained_imputations, job=job, streams=streams)
        _events.issue_warnings(events)
        mixed = {}
        if not settings.one_pass:
            remedy = _FEWER_TIES if settings.automatic else self._more_sweeps
            mixed = report_mixing(job, slow, remedy, events)
        wanted = self.keep_imputations or own_draws
        imputations = collect(table) if wanted else None
        check_columns(self, table, None)
        self._store(job, streams, server, imputations)
        self._events, self._mixed = events, mixed
        self._gaps = np.count_nonzero(dataset.missing, axis=0).tolist()
        return imputations

    def _earlier_chains(self, job: Job, m: int, by: list[int]) -> list[Chain]:
        if by != getattr(self._server, "by", []):
            raise ValueError("warm_start cannot change by. Set warm_start=False to start afresh.")
        check_continues(job, m, self._server.plan, len(self._server.models), self._checksum)
        return list(self._chains)

    def _store(
        self,
        job: Job,
        streams: list[Stream],
        server: Server,
        imputations: Imputations | None,
    ) -> None:
        self._server = server
        self._checksum, self.n_iter_ = checksum(job), job.plan.sweeps
        self._chains: list[Chain] = []
        for name in ("imputations_", "chain_mean_", "chain_var_"):
            self.__dict__.pop(name, None)
        if self.keep_imputations and imputations is not None:
            self._chains = [stream.chain for stream in streams]
            self.imputations_ = imputations
            self.chain_mean_, self.chain_var_ = (
                contents_of(imputations).chain_mean,
                contents_of(imputations).chain_var,
            )

    def __getattr__(self, name: str) -> Any:
        if name in ("imputations_", "chain_mean_", "chain_var_"):
            self._fitted()
            raise AttributeError(
                f"{name} is not kept with keep_imputations=False. Use impute(X), or refit."
            )
        return object.__getattribute__(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return "_server" in vars(self)

    def _fitted(self) -> Server:
        if not self.__sklearn_is_fitted__():  # asked first, since the check itself is slow
            check_is_fitted(self)
        return self._server

    @property
    def events_(self) -> pd.DataFrame:
        """What the run decided on its own, with where each event first occurred and how often."""
        self._fitted()
        return _events.as_frame(self._events)

    @property
    def methods_(self) -> dict[Label, Any]:
        """By column: the estimator that ran, its passive expression or function, or ""."""
        server = self._fitted()
        if isinstance(server, GroupedServer):
            return grouped_methods(server)
        return methods_of(server.plan, server.models)

    def _findings(self) -> pd.DataFrame:
        return findings_of(self._fitted().plan.schema.labels, self._events, self._mixed)

    @property
    def predictor_matrix_(self) -> pd.DataFrame:
        """The codes of the predictors (columns) that each column's model (rows) was offered."""
        return predictor_matrix_of(self._fitted().plan)

    def fit(
        self,
        X: Table,
        y: Any = None,
        *,
        where: Any = None,
        ignore: Any = None,
        init: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Run the streams, and keep their imputations and their last models.

        Parameters
        ----------
        X : ndarray, or pandas, polars or pyarrow table, of shape (n, p)
            The table with gaps. It is not modified.
        y : array-like of shape (n,) or (n, k), default=None
            Joins the imputation model if ``output="pooling"`` or if it is the outcome of
            ``analysis``; otherwise never looked at.
        where : {"missing", "all", "observed", "none"} or table of bool, default=None
            The cells to impute; by default the missing ones. A labelled table
            may hold only some of the columns.
        ignore : array-like of bool of shape (n,), default=None
            Rows that are imputed like new rows, but never learned from.
        init : table shaped like X, default=None
            Start values for all streams, in place of drawn ones.
        sample_weight : array-like of shape (n,), default=None
            Sampling weights, whose scale changes nothing. They join every model as
            predictors, and a weight of 0 ignores its row. New rows need none: they are
            imputed as members of the population that the weights describe.

        Returns
        -------
        self
        """
        self._fit(X, RowSettings(y, where, ignore, init, sample_weight=sample_weight))
        return self

    def fit_transform(
        self,
        X: Table,
        y: Any = None,
        *,
        where: Any = None,
        ignore: Any = None,
        init: Any = None,
        sample_weight: Any = None,
    ) -> Table:
        """Fit, then transform X as if its rows were new.

        With ``output="pooling"`` or ``where``, the streams' own draws are returned instead.

        Parameters
        ----------
        X, y, where, ignore, init, sample_weight
            As in :meth:`fit`.

        Returns
        -------
        table
            As from :meth:`transform`.
        """
        return self._fit_transform(
            X, RowSettings(y, where, ignore, init, sample_weight=sample_weight)
        )

    def _fit_transform(self, X: Table, given: RowSettings) -> Table:
        X, own_draws = as_table(X), given.where is not None or self.output == "pooling"
        imputations = self._fit(X, given, own_draws=own_draws)
        if not own_draws or imputations is None:
            return self.transform(X)
        missing = encode(X, self._server.plan.schema).missing()
        if self.output == "mean":
            return self._assemble([_results.average(imputations, self._server)], missing)
        return self._assemble(
            list(imputations) if self.output == "pooling" else [imputations[0]], missing
        )

    def _served_columns(self) -> tuple[Schema, list[int]]:
        server = self._fitted()
        self._check_output_settings()
        schema = server.mean_schema if self.output == "mean" else server.plan.schema
        return schema, server.incomplete

    def _tables_side_by_side(self) -> int:
        return len(self._server.models) if self.output == "pooling" else 0

    def _new_rows(self, X: Table, schema: Schema) -> tuple[Table, Encoded]:
        table, data = super()._new_rows(X, schema)
        if isinstance(self._server, GroupedServer):  # only the table can name an unknown group
            self._server.groups_of(data, lambda i, j: to_frame(table).iloc[[i], j].tolist()[0])
        return table, data

    def _batch(self, data: Encoded) -> Batch | GroupedBatch:
        if isinstance(self._server, GroupedServer):
            return GroupedBatch(self._server, data, self.duplicates == "independent")
        return Batch(self._server, data, self.duplicates == "independent")

    def _fills(self, data: Encoded) -> list[Fills]:
        batch = self._batch(data)
        if self.output == "mean":
            return [batch.average()]
        return batch.streams(self._tables_side_by_side() or 1)

    def impute(self, X: Table) -> Imputations:
        """Impute new rows m times from the stored models.

        Parameters
        ----------
        X : table of shape (n, p)
            Rows with the columns seen in fit.

        Returns
        -------
        Imputations
            Its first table is what :meth:`transform` gives with ``output="single"``.
        """
        table, data = self._new_rows(X, self._served_columns()[0])
        m = len(self._server.models)
        draws = self._batch(data).streams(m) if len(table) else [Fills()] * m
        return _results.new_imputations(table, self._server.plan.schema, draws)


def _job_of(planned: Planned, entropy: int) -> Job:
    dataset, settings = planned.dataset, planned.dataset.settings
    return Job(
        planned.plan,
        dataset.data,
        dataset.rows,
        None if dataset.only_gaps else dataset.marked,
        dataset.init,
        settings.overimpute == "sequential",
        settings.max_stored_donors,
        entropy,
        planned.relations.start,
        planned.relations.variables,
        planned.watch,
        dataset.unknown,
    )


def _padded(chains: list[Chain], m: int) -> list[Chain | None]:
    return [*chains, *[None] * (m - len(chains))]


def _work_of(
    groups: list[GroupPlan], whole: Job, chains: list[Chain], m: int
) -> dict[str, tuple[Job, list[Chain | None]]]:
    """Return each group's job, with a seed of its own, and its share of the earlier chains."""
    work, each = {}, len(chains) // len(groups)
    for k, group in enumerate(groups):
        job = _job_of(group.planned, entropy_from(generator(whole.entropy, _GROUP_SEEDS, k)))
        job = with_sweeps(job, max(job.plan.sweeps, whole.plan.sweeps))
        with in_group(group.name):
            check_data(job)
        work[group.name] = job, _padded(chains[k * each : (k + 1) * each], m)
    return work


def server_of(imputer: BaseImputer) -> Server:
    """Return a fitted imputer's plan and models, or raise ``NotFittedError``."""
    return imputer._fitted()
