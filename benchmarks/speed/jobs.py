"""What is timed: a workload, a peer, and how much work is asked of it."""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Job:
    """One timing. Its result is in seconds per sweep of one stream, or per call for a task."""

    workload: str
    peer: str = "skmice"
    m: int = 1
    sweeps: int = 1
    method: str | None = None
    task: str = "fit"  # or "whole fit", "transform", "ampute", or a task that ends in "row"
    auto: bool = False  # max_iter="auto" in place of the sweeps
    n_jobs: int = 1
    timeout: float = 900
    budget: float = 2  # a run is repeated until this many seconds are spent


# Our job, then those that it is compared with. A job for the peer "release" runs in turns with it.
Comparison = list[Job]
# workload: our streams, then the streams and sweeps of pystatistics and of R
_SWEEPS = {
    "small": (5, (5, 5), (5, 5)),
    "boys": (5, (5, 5), (5, 5)),
    "tall": (2, (1, 2), (1, 1)),
    "wide": (2, (1, 1), (1, 1)),
    "mixed": (2, (1, 1), (1, 1)),
    "registry-tenth": (1, (1, 1), (1, 1)),
}


def _with_release(job: Job) -> Comparison:
    return [job, replace(job, peer="release")]


def sweeps() -> dict[str, Comparison]:
    """The default methods on each workload."""
    return {
        name: [
            *_with_release(Job(name, m=m, sweeps=5)),
            Job(name, "R mice", *r),
            Job(name, "pystatistics", *python),
        ]
        for name, (m, python, r) in _SWEEPS.items()
    }


def nearby() -> dict[str, Comparison]:
    """Shapes near those of ``sweeps``, on which no kernel was tuned."""
    names = ("small:300", "small:5000", "tall:30000", "wide:2000", "mixed:3000", "penguins")
    return {name: _with_release(Job(name, m=5, sweeps=5, budget=1)) for name in names}


def python() -> dict[str, Comparison]:
    """Other Python imputers, on the table that they all finish soon."""
    peers = ("IterativeImputer", "statsmodels", "miceforest")
    return {"small": [Job("small", m=5, sweeps=5), *(Job("small", x, 1, 5) for x in peers)]}


def methods() -> dict[str, Comparison]:
    """Other methods beside R's, with the same streams and sweeps."""
    jobs = [Job("small", sweeps=5, method=k) for k in ("cart", "rf", "midastouch", "lasso.norm")]
    jobs += [Job("popmis", m=5, sweeps=2, method=k) for k in ("2l.norm", "2l.lmer", "2l.pan")]
    return {f"{j.method} on {j.workload}": [j, replace(j, peer="R mice")] for j in jobs}


def auto() -> dict[str, Comparison]:
    """``method="auto"`` beside the release's defaults."""
    jobs = [Job(name, m=_SWEEPS[name][0], sweeps=5) for name in ("small", "mixed", "wide")]
    return {j.workload: [replace(j, method="auto"), replace(j, peer="release")] for j in jobs}


def areg() -> dict[str, Comparison]:
    jobs = [Job(name, sweeps=5, method="areg") for name in ("small", "mixed-head")]
    return {job.workload: [*_with_release(job), replace(job, peer="Hmisc")] for job in jobs}


def serving() -> dict[str, Comparison]:
    """``transform`` of one row."""
    jobs = [Job("serving", m=5, sweeps=5, task=f"one {kind} row") for kind in ("array", "frame")]
    jobs.append(Job("serving", m=20, sweeps=5, task="the mean of 20, one array row"))
    return {j.task: [*_with_release(j), replace(j, peer="IterativeImputer")] for j in jobs}


def _converged(workload: str, m: int, **settings: Any) -> dict[str, Comparison]:
    job = Job(workload, m=m, sweeps=10, task="whole fit", budget=0, **settings)
    return {workload: [replace(job, auto=True), replace(job, peer="release")]}


def converged() -> dict[str, Comparison]:
    """``max_iter="auto"`` beside the release's 10 sweeps."""
    return _converged("registry-tenth", 5)


def registry() -> dict[str, Comparison]:
    """The same for the registry job, which takes over an hour."""
    return _converged("registry", 20, n_jobs=2, timeout=7200)


def growth() -> dict[str, Comparison]:
    """Jobs, and the same with ten times the rows."""
    tall = Job("tall", sweeps=5)
    areg = Job("mixed:5000", sweeps=5, method="areg")
    pairs = {
        f"{task}, tall": [replace(tall, task=task, workload=x) for x in ("tall", "tall:1000000")]
        for task in ("fit", "transform", "ampute")
    }
    pairs["AregImputer, mixed"] = [areg, replace(areg, workload="mixed:50000")]
    for method in ("2l.pmm", "2l.lmer", "2l.norm"):
        few = Job("clustered:100", sweeps=2, method=method, budget=1)
        pairs[f"{method}, clustered"] = [few, replace(few, workload="clustered:1000")]
    return pairs


def workers() -> dict[str, Comparison]:
    """Jobs on two cores and on one."""
    jobs = [Job(name, m=10, sweeps=5) for name in ("tall", "mixed")]
    return {job.workload: [replace(job, n_jobs=2), job] for job in jobs}
