"""Streams and new rows on a real Dask cluster of separate processes, on loopback."""

import os
import signal

import dask.dataframe as dd
import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_client

from skmice import ChainedImputer
from skmice.methods import Norm
from tests.tables import cells, mixed, normal, with_gaps

TABLE = with_gaps(mixed(400))
QUIET = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with LocalCluster(**settings, **QUIET) as cluster, Client(cluster) as client:
        yield client


def tables(table=TABLE, **settings):
    imputer = ChainedImputer(6, random_state=0, **{"max_iter": 2, **settings}).fit(table)
    return [cells(table) for table in (*imputer.imputations_, imputer.transform(table))]


@pytest.mark.external
@pytest.mark.parametrize("max_iter", [2, "auto"])
def test_a_cluster_gives_the_local_result(client, max_iter):
    with joblib.parallel_config(backend="dask"):
        remote = tables(n_jobs=-1, max_iter=max_iter)
    assert remote == tables(max_iter=max_iter)


@pytest.mark.external
@pytest.mark.parametrize(("workers", "n_jobs"), [(1, -1), (1, 2), (0, -1), (0, 2)])
def test_a_cluster_that_is_small_or_still_starting_gives_the_local_result(workers, n_jobs):
    settings = {"n_workers": workers, "threads_per_worker": 1, "processes": False}
    place = {"host": "127.0.0.1", "protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings, **place, **QUIET) as cluster, Client(cluster):
        if not workers:
            cluster.adapt(minimum=0, maximum=2, interval="50ms")
        with joblib.parallel_config(backend="dask"):
            remote = tables(n_jobs=n_jobs)
    assert remote == tables()


@pytest.mark.external
def test_the_table_reaches_each_worker_once(client, tmp_path):
    class Counted(Norm):
        """Travels with the table, and notes each arrival."""

        def __setstate__(self, state):
            super().__setstate__(state)
            with open(tmp_path / str(os.getpid()), "a") as file:
                file.write("x")

    client.amm.stop()  # it may drop an idle copy, which is then sent again
    with joblib.parallel_config(backend="dask"):
        tables(with_gaps(normal()), method=Counted(), n_jobs=-1)
    client.amm.start()
    workers = client.run(os.getpid).values()
    assert [(tmp_path / str(pid)).read_text() for pid in workers] == ["x", "x"]


@pytest.mark.external
def test_no_setting_of_the_cluster_changes_during_a_fit(client, tmp_path):
    class Spy(Norm):
        def fit_model(self, context):
            (tmp_path / str(get_client().amm.running())).touch()
            return super().fit_model(context)

    with joblib.parallel_config(backend="dask"):
        tables(method={"x": Spy()}, n_jobs=-1)
    assert [path.name for path in tmp_path.iterdir()] == ["True"]


@pytest.mark.external
def test_partitions_change_nothing_when_duplicates_get_the_same_fill(client):
    imputer = ChainedImputer(2, duplicates="same", keep_imputations=False, random_state=0)
    imputer.fit(TABLE)
    new = pd.concat([TABLE] * 3, ignore_index=True)
    for count in (2, 7):
        parts = dd.from_pandas(new, npartitions=count)
        filled = parts.map_partitions(imputer.transform, meta=imputer.transform(parts.head(1)))
        assert cells(filled.compute()) == cells(imputer.transform(new))


@pytest.mark.external
def test_a_killed_worker_changes_nothing(client, tmp_path):
    here = os.getpid()

    class Fatal(Norm):
        def fit_model(self, context):
            if os.getpid() != here and context.last_sweep and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().fit_model(context)

    with joblib.parallel_config(backend="dask"):
        remote = tables(method={"x": Fatal()}, n_jobs=-1)
    assert (tmp_path / "killed").exists()
    assert remote == tables(method={"x": Fatal()})
