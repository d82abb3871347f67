"""Workers, faults and oversized jobs."""

import os
import signal
import subprocess
import sys
import time
import types

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import EstimatorMatching, Norm
from tests.tables import cells, mixed, normal, with_gaps

TABLE = with_gaps(mixed())

# Fits in a process of its own. While the file "hold" exists, streams from the third on wait.
SCRIPT = """
import os, sys, time
import numpy as np
from skmice import ChainedImputer
from skmice.methods import Norm

class Held(Norm):
    def fit_model(self, context):
        with open("visits", "a") as file:
            file.write("v")
        while os.path.getsize("visits") > 4 and os.path.exists("hold"):
            open("waiting", "w").close()
            time.sleep(0.05)
        return super().fit_model(context)

X = np.random.default_rng(0).normal(size=(50, 1))
X[:10] = np.nan
imputer = ChainedImputer(4, max_iter=2, method=Held(), random_state=0, **eval(sys.argv[1]))
np.save("result.npy", np.array(list(imputer.fit(X).imputations_)))
"""


def tables(**settings):
    imputer = ChainedImputer(**{"m": 3, "max_iter": 2, "random_state": 0, **settings}).fit(TABLE)
    return [cells(table) for table in (*imputer.imputations_, *imputer.impute(TABLE))]


def start(folder, **settings):
    command = [sys.executable, "-c", SCRIPT, repr(settings)]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)


def start_held(folder, **settings):
    (folder / "hold").touch()
    process = start(folder, **settings)
    while not (folder / "waiting").exists():
        assert process.poll() is None
        time.sleep(0.05)
    return process


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(backend):
    with joblib.parallel_config(backend=backend):
        parallel = tables(n_jobs=2)
    assert parallel == tables(n_jobs=1) == tables(n_jobs=2)


@pytest.mark.slow
def test_a_large_table_gives_the_same_result_on_two_workers():
    table = with_gaps(normal(60_000, columns="abcd"))
    one, two = (ChainedImputer(3, max_iter=2, n_jobs=n, random_state=0).fit(table) for n in (1, 2))
    for a, b in zip(one.imputations_, two.imputations_, strict=True):
        pd.testing.assert_frame_equal(a, b, check_exact=True)


@pytest.mark.slow
def test_a_method_defined_on_the_spot_reaches_the_workers():
    class Local(Norm):
        def fit_model(self, context):
            context.log(f"process {os.getpid()}")
            return super().fit_model(context)

    assert tables(method={"x": Local()}, n_jobs=2) == tables(method={"x": Local()})
    events = ChainedImputer(2, method={"x": Local()}, n_jobs=2).fit(TABLE).events_
    assert f"process {os.getpid()}" not in str(events.to_numpy())


@pytest.mark.slow
def test_the_first_streams_do_not_depend_on_m_and_a_seed_leaves_global_state_alone():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert tables(m=2)[:2] == tables(m=4)[:2]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert tables(random_state=None) != tables(random_state=None)


@pytest.mark.slow
def test_a_killed_run_resumes_from_its_finished_streams(tmp_path):
    process = start_held(tmp_path, memory="cache", memory_key=1)
    process.kill()
    process.wait()
    (tmp_path / "hold").unlink()
    (tmp_path / "visits").unlink()
    assert start(tmp_path, memory="cache", memory_key=1).wait() == 0
    assert (tmp_path / "visits").stat().st_size == 4  # two sweeps of the two unfinished streams
    resumed = np.load(tmp_path / "result.npy")
    assert start(tmp_path).wait() == 0
    np.testing.assert_array_equal(resumed, np.load(tmp_path / "result.npy"))


@pytest.mark.slow
def test_the_cache_serves_only_the_same_job_and_survives_a_damaged_file(tmp_path):
    assert tables(memory=tmp_path) == tables()
    for changed in ({"donors": 3}, {"random_state": 1}, {"max_iter": 3}, {"m": 4}):
        assert tables(memory=tmp_path, **changed) == tables(**changed)
    for factor in (2, 3):
        post = {"x": lambda draws, factor=factor: factor * draws}
        assert tables(memory=tmp_path, memory_key="same", post=post) == tables(post=post)
    for path in tmp_path.rglob("0.pickle"):
        path.write_bytes(path.read_bytes()[:200])
    assert tables(memory=tmp_path) == tables()


def test_a_users_code_is_resumed_only_under_a_key(tmp_path):
    config, calls = types.ModuleType("config"), []

    def cap(draws):
        calls.append(1)
        return draws.clip(upper=config.CAP)

    def largest(**settings):
        imputer = ChainedImputer(2, post={"x": cap}, memory=tmp_path, random_state=0, **settings)
        return imputer.fit(TABLE).imputations_.imputed("x").max(axis=None)

    for config.CAP in (0.5, -0.5):
        with pytest.warns(ImputationWarning, match="memory is not used.*'cap'.*memory_key"):
            assert largest() == config.CAP
        calls.clear()
        assert largest(memory_key=str(config.CAP)) == config.CAP
    calls.clear()
    assert largest(memory_key="-0.5") == -0.5
    assert not calls


def test_which_settings_count_as_a_users_code(tmp_path):
    class Own(Ridge):
        pass

    ours = {"method": {"x": EstimatorMatching(Ridge())}, "post": {"y": np.abs}}
    assert tables(memory=tmp_path, **ours) == tables(**ours)
    assert len(list(tmp_path.rglob("*.pickle"))) == 3
    with pytest.warns(ImputationWarning, match="'Own'"):
        tables(memory=tmp_path, method={"x": EstimatorMatching(make_pipeline(Own()))})


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        {"require": "sharedmem"},
        {"prefer": "threads", "n_jobs": 2},
        {"prefer": "processes"},
        {"backend": "sequential"},
        {"backend": "threading", "n_jobs": -1},
    ],
    ids=str,
)
def test_any_joblib_configuration_gives_the_same_result(config):
    with joblib.parallel_config(**config):
        found = tables(), tables(n_jobs=2)
    assert found == (tables(),) * 2


def test_a_cache_needs_a_seed(tmp_path):
    with pytest.raises(ValueError, match="set random_state"):
        tables(memory=tmp_path, random_state=None)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_an_interrupt_stops_the_run_and_leaves_no_worker(tmp_path):
    process = start_held(tmp_path, n_jobs=2)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    # The streams would wait for ever, so any end at all is the interrupt's doing.
    assert process.wait(120) != 0
    left = psutil.wait_procs(workers, timeout=60)[1]
    assert len(workers) >= 2
    assert [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE] == []


def test_a_job_that_cannot_fit_in_memory_is_refused_with_its_cause():
    table = pd.DataFrame({"postcode": pd.Categorical(np.arange(400_000) % 100_000)})
    table["y"] = np.where(np.arange(400_000) % 7, np.arange(400_000.0), np.nan)
    with pytest.raises(MemoryError, match=r"at least [\d,.]+ GB.*'postcode' has 100,000 levels"):
        ChainedImputer(predictor_matrix={"y": ["postcode"]}).fit(table)
