"""Run the streams of a job through joblib, with progress, a cache and a prompt stop."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from skmice.chained._cache import StreamCache
from skmice.chained._job import Chain, Job, Stream
from skmice.chained._stream import run_stream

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
    job: Job, stream: int, earlier: Chain | None, cache: StreamCache, progress: _Progress | None
) -> tuple[int, Stream]:
    # Streams are the parallel unit, and one BLAS thread keeps the rounding the same everywhere.
    with _controller().limit(limits=1):
        result = run_stream(job, stream, earlier, progress.advance if progress else None)
    cache.write(stream, result)
    return stream, result


def run_streams(
    job: Job, earlier: list[Chain | None], n_jobs: int | None, verbose: int, memory: Any
) -> list[Stream]:
    """Run one stream per entry of ``earlier``, continuing those that are given."""
    cache = StreamCache(memory, job)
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
    prefer = "threads" if len(job.data.values) >= _THREADS_FROM_ROWS else "processes"
    backend = get_active_backend(prefer=prefer)[0]
    n_jobs = effective_n_jobs(n_jobs)
    if not _backend_was_chosen() and (n_jobs == 1 or _is_small(job, len(todo))):
        yield from (_run(job, i, chain, cache, progress) for i, chain in todo.items())
        return
    local = getattr(backend, "supports_sharedmem", False)
    streamed = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(
        n_jobs, prefer=prefer, batch_size=1, return_as="generator" if streamed else "list"
    )
    with _sent_once(job, backend) as shared:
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
    hinted = (get_active_backend(prefer=hint)[0] for hint in ("threads", "processes"))
    return len(set(map(type, hinted))) == 1


def _is_small(job: Job, streams: int) -> bool:
    quick = all(step.method is None or step.method._quick for step in job.plan.steps)
    return streams < 2 or (
        quick and job.data.values.size * job.plan.sweeps * streams < _WORTH_WORKERS
    )


@contextlib.contextmanager
def _sent_once(job: Job, backend: Any) -> Iterator[Any]:
    """On a Dask cluster, keep the table on every worker, so that losing one loses nothing."""
    client: Any = getattr(backend, "client", None)
    if not hasattr(client, "scatter"):
        yield job
        return
    # Dask's memory manager would drop all idle copies but one, which nothing could rebuild.
    managed = client.amm.running()
    client.amm.stop()
    try:
        yield client.scatter(job, broadcast=True, hash=False)
    finally:
        if managed and client.status == "running":
            client.amm.start()
