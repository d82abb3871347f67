"""What is timed: a workload, a peer, and how much work is asked of it."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Job:
    """One timing. Its result is in seconds per sweep of one stream, or per call for a task."""

    workload: str
    peer: str = "skmice"
    m: int = 1
    sweeps: int = 1
    method: str | None = None
    task: str = "fit"  # or "transform", "ampute", "one frame row", "one array row"
    n_jobs: int = 1
    timeout: float = 900
    budget: float = 8  # a run is repeated until this many seconds are spent


@dataclass(frozen=True)
class Comparison:
    """Our job, and the peers' jobs with the ratio that is aimed at, if any."""

    name: str
    ours: Job
    peers: list[tuple[Job, float | None]]


# workload: our streams, pystatistics's streams and sweeps, R's, and the two targets
_SWEEPS = {
    "small": (5, (5, 5), (5, 5), 25, 2.5),
    "boys": (5, (5, 5), (5, 5), 25, 35),
    "tall": (5, (1, 5), (1, 1), 50, 5),
    "wide": (5, (1, 5), (1, 1), 200, 6),
    "mixed": (5, (1, 3), (1, 1), 80, 16),
    "registry-tenth": (2, (1, 3), (1, 1), 120, 10),
}
_CATEGORICAL = ("mixed", "boys")


def sweeps() -> list[Comparison]:
    """The default methods on each workload."""
    found = []
    for name, (m, python, r, r_target, python_target) in _SWEEPS.items():
        peers: list[tuple[Job, float | None]] = [
            (Job(name, "R mice", *r, budget=15), r_target),
            (Job(name, "pystatistics", *python), python_target),
        ]
        others = [] if name in _CATEGORICAL else ["IterativeImputer", "statsmodels"]
        count = 5 if name in ("small", "boys") else 1
        peers += [
            (Job(name, peer, 1, count, timeout=45, budget=3), None)
            for peer in [*others, "miceforest"]
        ]
        found.append(Comparison(name, Job(name, m=m, sweeps=5), peers))
    return found


def methods() -> list[Comparison]:
    """Other methods beside R's, with the same streams and sweeps."""
    single = {"cart": 5, "rf": 1, "midastouch": 5, "lasso.norm": 5}
    two_level = {"2l.norm": 10, "2l.lmer": 5, "2l.pan": 1}
    jobs = [(Job("small", m=1, sweeps=5, method=k, budget=3), v) for k, v in single.items()]
    jobs += [(Job("popmis", m=5, sweeps=2, method=k, budget=3), v) for k, v in two_level.items()]
    found = [
        Comparison(f"{job.method} on {job.workload}", job, [(replace(job, peer="R mice"), target)])
        for job, target in jobs
    ]
    areg = Job("mixed-head", sweeps=5, method="areg", budget=3)
    return [
        *found,
        Comparison("AregImputer on mixed-head", areg, [(replace(areg, peer="Hmisc"), 50)]),
    ]


def serving() -> list[Comparison]:
    """``transform`` of one row."""
    jobs = [Job("serving", m=5, sweeps=5, task=f"one {kind} row") for kind in ("frame", "array")]
    return [Comparison(job.task, job, [(replace(job, peer="IterativeImputer"), 3)]) for job in jobs]


def growth() -> dict[str, tuple[Job, Job]]:
    """Jobs, and the same with more rows or clusters."""
    tall = Job("tall", m=2, sweeps=5, budget=3)
    areg = Job("mixed:5000", sweeps=5, method="areg", budget=3)
    pairs = {
        f"{task}, tall": (
            replace(tall, task=task),
            replace(tall, task=task, workload="tall:1000000"),
        )
        for task in ("fit", "transform", "ampute")
    }
    pairs["AregImputer, mixed"] = areg, replace(areg, workload="mixed:50000")
    for method in ("2l.pmm", "2l.lmer", "2l.norm"):
        few = Job("clustered:100", sweeps=2, method=method, budget=1)
        pairs[f"{method}, clustered"] = few, replace(few, workload="clustered:10000")
    return pairs


def workers() -> dict[str, tuple[Job, Job]]:
    """Jobs on one core and on two."""
    jobs = [Job(name, m=10, sweeps=5, budget=15) for name in ("small", "tall", "mixed")]
    return {job.workload: (job, replace(job, n_jobs=2)) for job in jobs}


REGISTRY = Job("registry", m=20, sweeps=10, n_jobs=2, timeout=7200, budget=0)
