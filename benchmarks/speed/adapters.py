"""One adapter per Python peer. Each prepares a job and returns the call to time."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.speed.jobs import Job

Call = Callable[[], object]


def two_level_codes(job: Job) -> dict[str, int] | None:
    """R's predictor codes for the one incomplete column of popmis."""
    if job.workload != "popmis":
        return None
    return {"school": -2, "sex": 2, "texp": 2 if job.method == "2l.norm" else 1}


def _imputer(job: Job) -> Any:
    from skmice import AregImputer, ChainedImputer

    if job.method == "areg":
        return AregImputer(job.m, burnin=job.sweeps - 1, random_state=0)
    settings: dict[str, Any] = {
        "method": job.method,
        "max_iter": "auto" if job.auto else job.sweeps,
    }
    if "mean" in job.task:
        settings["output"] = "mean"
    if codes := two_level_codes(job):
        settings.update(cluster="school", method={"popular": job.method})
        settings["predictor_matrix"] = {"popular": codes}
    elif job.workload.startswith("clustered"):
        settings.update(cluster="school", method={"y": job.method})
    return ChainedImputer(job.m, n_jobs=job.n_jobs, random_state=0, **settings)


def _serve(imputer: Any, table: pd.DataFrame, job: Job) -> Call:
    """Each call transforms the next of the table's first 200 rows."""
    data = table.to_numpy() if "array" in job.task else table
    imputer.fit(data)
    rows = itertools.cycle([data[i : i + 1] for i in range(200)])
    return lambda: imputer.transform(next(rows))


def skmice(table: pd.DataFrame, job: Job) -> Call:
    if job.task.endswith("fit"):
        return lambda: _imputer(job).fit(table)
    if job.task == "ampute":
        from skmice import Ampute

        complete = table.fillna(0.0)
        return lambda: Ampute(random_state=0).fit_transform(complete)
    if job.task == "transform":
        imputer = _imputer(job).fit(table[:10_000])
        return lambda: imputer.transform(table)
    return _serve(_imputer(job), table, job)


def iterative_imputer(table: pd.DataFrame, job: Job) -> Call:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    if job.task != "fit":
        return _serve(IterativeImputer(max_iter=job.sweeps), table, job)
    imputer = IterativeImputer(max_iter=job.sweeps, sample_posterior=True, skip_complete=True)
    return lambda: imputer.fit(table)


def pystatistics(table: pd.DataFrame, job: Job) -> Call:
    from pystatistics.mice import MICEDesign, mice

    def kind(series: pd.Series) -> str:
        if series.dtype != "category":
            return "numeric"
        if len(series.cat.categories) == 2:
            return "binary"
        return "ordered" if series.cat.ordered else "categorical"

    kinds = [kind(series) for _, series in table.items()]
    coded = (s.cat.codes.where(s.notna()) if s.dtype == "category" else s for _, s in table.items())
    values = np.column_stack([series.to_numpy(float, na_value=np.nan) for series in coded])

    def call() -> object:
        design = MICEDesign.from_array(values, column_kinds=kinds)
        return mice(design, n_imputations=job.m, max_iter=job.sweeps, seed=0, backend="cpu")

    return call


def statsmodels(table: pd.DataFrame, job: Job) -> Call:
    from statsmodels.imputation.mice import MICEData

    return lambda: MICEData(table, k_pmm=5).update_all(job.sweeps)


def miceforest(table: pd.DataFrame, job: Job) -> Call:
    from miceforest import ImputationKernel

    plain = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
    return lambda: ImputationKernel(plain, random_state=0).mice(job.sweeps, num_threads=1)


# peer: its adapter and its distribution
ADAPTERS = {
    "skmice": (skmice, "skmice"),
    "release": (skmice, "skmice"),
    "IterativeImputer": (iterative_imputer, "scikit-learn"),
    "pystatistics": (pystatistics, "pystatistics"),
    "statsmodels": (statsmodels, "statsmodels"),
    "miceforest": (miceforest, "miceforest"),
}
