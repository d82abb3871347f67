"""Run the streams of a job through joblib."""

import functools
from typing import Any

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from skmice.chained._job import Chain, Job, Stream
from skmice.chained._stream import run_stream


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Pin BLAS to one thread: streams are the parallel unit, and rounding stays the same."""
    return _controller().limit(limits=1)


def _run_pinned(job: Job, stream: int, earlier: Chain | None) -> Stream:
    with one_thread():
        return run_stream(job, stream, earlier)


def run_streams(
    job: Job, earlier: list[Chain | None], n_jobs: int | None, verbose: int, memory: Any
) -> list[Stream]:
    """Run one stream per entry of ``earlier``, continuing those that are given."""
    if n_jobs in (None, 1):
        total = len(earlier) * job.plan.sweeps * len(job.plan.steps)
        with one_thread():
            if not verbose:
                return [run_stream(job, i, chain) for i, chain in enumerate(earlier)]
            with tqdm(total=total, unit="visit") as bar:
                return [run_stream(job, i, chain, bar.update) for i, chain in enumerate(earlier)]
    return Parallel(n_jobs)(delayed(_run_pinned)(job, i, chain) for i, chain in enumerate(earlier))
