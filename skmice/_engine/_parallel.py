"""Run the streams of a job through joblib, with progress, a cache and a prompt stop."""

import functools
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from skmice._engine._cache import StreamCache
from skmice._engine._job import Chain, Job, Stream
from skmice._engine._stream import run_stream
from skmice._protocol._base import traits_of

# Below this many cell visits, a job takes less time than handing it to workers.
_WORTH_WORKERS = 1_000_000
# From this many rows on, a visit is spent inside NumPy, which releases the interpreter lock.
_THREADS_FROM_ROWS = 200_000


class _Stopped(BaseException):
    """Ends a thread whose run has been interrupted."""


class _Progress:
    """Counts the visits of streams in this process, and stops them when the run ends early."""

    def __init__(self, visits: int, shown: bool) -> None:
        self._bar = tqdm(total=visits, unit="visit", smoothing=0) if shown else None
        self._lock, self._closed = threading.Lock(), False

    def advance(self, visits: int = 1) -> None:
        if self._closed:
            raise _Stopped
        if self._bar is not None:
            with self._lock:
                self._bar.update(visits)

    def close(self) -> None:
        self._closed = True
        if self._bar is not None:
            self._bar.close()


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _run(
    job: Any, stream: int, earlier: Chain | None, cache: StreamCache, progress: _Progress | None
) -> tuple[int, Stream]:
    if not isinstance(job, Job):  # with one worker, joblib runs a Dask cluster's tasks here
        job = job.result()
    # Streams are the parallel unit, and one BLAS thread keeps the rounding the same everywhere.
    with _controller().limit(limits=1):
        result = run_stream(job, stream, earlier, progress.advance if progress else None)
    cache.write(stream, result)
    return stream, result


def run_streams(
    job: Job, earlier: list[Chain | None], n_jobs: int | None, verbose: int, folder: Path | None
) -> list[Stream]:
    """Run one stream per entry of ``earlier``, continuing those that are given."""
    cache = StreamCache(folder, job)
    results = {i: found for i in range(len(earlier)) if (found := cache.read(i)) is not None}
    todo = {i: chain for i, chain in enumerate(earlier) if i not in results}
    progress = _Progress(sum(_visits(job, chain) for chain in todo.values()), bool(verbose))
    try:
        with _controller().limit(limits=1):
            results.update(_dispatch(job, todo, n_jobs, cache, progress))
    finally:
        progress.close()
    return [results[i] for i in range(len(earlier))]


def _visits(job: Job, earlier: Chain | None) -> int:
    return len(job.plan.steps) * (job.plan.sweeps - (earlier.mean.shape[1] if earlier else 0))


def _dispatch(
    job: Job,
    todo: dict[int, Chain | None],
    n_jobs: int | None,
    cache: StreamCache,
    progress: _Progress,
) -> Iterator[tuple[int, Stream]]:
    # Processes are joblib's default, and a hint for them would clash with require="sharedmem".
    hint = {"prefer": "threads"} if len(job.data.values) >= _THREADS_FROM_ROWS else {}
    backend = get_active_backend(**hint)[0]
    if not _backend_was_chosen() and (effective_n_jobs(n_jobs) == 1 or _is_small(job, len(todo))):
        yield from (_run(job, i, chain, cache, progress) for i, chain in todo.items())
        return
    local = getattr(backend, "supports_sharedmem", False)
    streamed = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator" if streamed else "list", **hint)
    shared = _sent_once(job, backend)
    tasks = (
        delayed(_run)(shared, i, chain, cache, progress if local else None)
        for i, chain in todo.items()
    )
    for i, result in parallel(tasks):
        if not local:
            progress.advance(_visits(job, todo[i]))
        yield i, result


def _backend_was_chosen() -> bool:
    """Whether the user set a joblib backend, which then ignores hints."""
    return type(get_active_backend()[0]) is type(get_active_backend(prefer="threads")[0])


def _is_small(job: Job, streams: int) -> bool:
    quick = all(step.method is None or traits_of(step.method).quick for step in job.plan.steps)
    return streams < 2 or (
        quick and job.data.values.size * job.plan.sweeps * streams < _WORTH_WORKERS
    )


def _sent_once(job: Job, backend: Any) -> Any:
    """On a Dask cluster, make the job the result of a task, which all streams then share.

    Unlike scattered data, it needs no worker to be up yet, and is made again if its workers die.
    """
    client: Any = getattr(backend, "client", None)
    if not hasattr(client, "submit"):
        return job
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Parcel(job), pure=False)


class _Parcel:
    """Hides a job from Dask, which would take a dataclass apart in search of tasks."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Job:
        return self._job
