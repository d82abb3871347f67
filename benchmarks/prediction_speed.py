"""MixtureImputer's speed beside IterativeImputer's, in CPU time on one thread.

``python -m benchmarks.prediction_speed`` writes fit-time.csv and row-time.csv in docs/prediction/.
"""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from benchmarks import prediction, workloads
from benchmarks.prediction import IterativeImputer
from skmice import AregImputer, ChainedImputer, MixtureImputer

ROWS, REPEATS = 200, 3
WIDE_SWEEPS = 3  # all ten take minutes, and fewer only favour IterativeImputer


def seconds(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start


def fit_times(ours, theirs, repeats, **settings):
    """Time both in turns, and return the least times and their ratio."""
    peer = IterativeImputer(random_state=0, **settings)
    pairs = [
        (seconds(MixtureImputer().fit, ours), seconds(peer.fit, theirs)) for _ in range(repeats)
    ]
    mixture, iterative = np.min(pairs, axis=0)
    return {
        "MixtureImputer, s": mixture,
        "IterativeImputer, s": iterative,
        "Its sweeps": peer.n_iter_,
        "Ratio": mixture / iterative,
    }


def fit_table():
    rows = {}
    for name in prediction.TABLES:
        X = prediction.load(name)[0]
        for mechanism in prediction.MECHANISMS:
            train = next(prediction.folds(X, mechanism))[2][0]
            numeric = train.select_dtypes("number")
            coded = np.hstack(prediction.coded_parts(train, numeric.mean(), numeric.std()))
            rows[name, mechanism] = fit_times(train, coded, REPEATS)
    for name, settings in {"tall": {}, "wide": {"max_iter": WIDE_SWEEPS}}.items():
        table = workloads.load(name)
        rows[name, "MCAR"] = fit_times(table, table, 1, **settings)
    index = pd.MultiIndex.from_tuples(rows, names=["Table", "Gaps"])
    return pd.DataFrame(rows.values(), index=index)


def row_table():
    table = workloads.load("serving")
    frames = [table[i : i + 1] for i in range(ROWS)]
    given = {
        "array": [frame.to_numpy() for frame in frames],
        "DataFrame": frames,
        "record": [frame.iloc[0].dropna().to_dict() for frame in frames],
    }
    imputers = {
        "IterativeImputer": IterativeImputer,
        "MixtureImputer": MixtureImputer,
        "ChainedImputer": ChainedImputer,
        "AregImputer": AregImputer,
    }
    times = {}
    for name, build in imputers.items():
        named, plain = (build(random_state=0).fit(X) for X in (table, table.to_numpy()))
        calls = {"array": plain.transform, "DataFrame": named.transform}
        if name != "IterativeImputer":
            calls["record"] = named.transform_records
        for form, call in calls.items():
            times[name, form] = 1000 * np.median([seconds(call, row) for row in given[form]])
    peer = {form: times["IterativeImputer", form.replace("record", "DataFrame")] for form in given}
    rows = [(*key, spent, peer[key[1]] / spent) for key, spent in times.items()]
    columns = ["Imputer", "One row as", "Milliseconds", "Times as fast as IterativeImputer"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def main():
    warnings.simplefilter("ignore", ConvergenceWarning)  # IterativeImputer's, at its defaults
    with threadpool_limits(1):
        for name, measure in {"row-time.csv": row_table, "fit-time.csv": fit_table}.items():
            table = measure()
            table.to_csv(prediction.PAGES / name, float_format="%.2f")
            print(table.round(2).to_string())


if __name__ == "__main__":
    main()
