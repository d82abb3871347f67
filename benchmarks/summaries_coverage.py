"""Check that each summary's interval covers its truth, and that each test holds its level.

Run ``python -m benchmarks.summaries_coverage``. It writes ``results/summaries_coverage.csv``,
which the manual includes, and marks each share that is more than 1.4 points from its nominal value.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from skmice import ChainedImputer, summaries

RESULTS = Path(__file__).parent / "results" / "summaries_coverage.csv"
N_ROWS, M, CLUSTERS, CLUSTER_SIZE = 300, 10, 40, 8
COVERS, REJECTS = "interval covers", "test rejects"
NOMINAL, TOLERANCE = {COVERS: 95.0, REJECTS: 5.0}, 1.4

Checks = dict[tuple[str, str], bool]


def population(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Draw complete rows. The arm does not change x or smoking, and nothing changes survival."""
    z, arm = rng.normal(size=n), rng.integers(2, size=n)
    x = 0.6 * z + 0.8 * rng.normal(size=n)
    death, dropout = rng.exponential(1, n), rng.exponential(3, n)
    columns = {
        "z": z,
        "arm": arm,
        "x": x,
        "y": 1 + x + 0.5 * arm + rng.normal(size=n),
        "ill": (x + 0.5 * arm + rng.logistic(size=n) > 0).astype(int),
        "smoker": pd.Categorical.from_codes(1 * (z + rng.logistic(size=n) > 0.5), ["no", "yes"]),
        "time": np.minimum(death, dropout),
        "dead": (death < dropout).astype(int),
    }
    return pd.DataFrame(columns)


def true_values() -> dict[str, float]:
    """Find the truths that have no closed form from two million complete rows."""
    table = population(np.random.default_rng(0), 2_000_000)
    x, risk = table["x"], expit(table["x"] + 0.5 * table["arm"])
    return {
        "smokers": (table["smoker"] == "yes").mean(),
        "auc": roc_auc_score(table["ill"], x),
        "slope": (risk * (1 - risk)).mean(),
        "risk difference": (expit(x + 0.5) - expit(x)).mean(),
    }


def covers(result: pd.DataFrame, truth: float, row: int = 0) -> bool:
    return bool(result["conf_low"].iloc[row] <= truth <= result["conf_high"].iloc[row])


def rejects(result: pd.DataFrame) -> bool:
    return bool(result["p_value"].iloc[0] < 0.05)


def of_tables(tables: list[Any], truth: dict[str, float]) -> Checks:
    curves = summaries.kaplan_meier(tables, "time", "dead", by="smoker", times=1)
    spearman = summaries.correlation(tables, "x", "z", method="spearman")
    return {
        ("mean", COVERS): covers(summaries.mean(tables, "y"), 1.25),
        ("proportion", COVERS): covers(summaries.proportion(tables, "smoker"), truth["smokers"], 1),
        ("ttest", COVERS): covers(summaries.ttest(tables, "y", by="arm"), 0.5),
        ("ttest, paired", COVERS): covers(summaries.ttest(tables, "y", paired="x"), 1.25),
        ("correlation", COVERS): covers(summaries.correlation(tables, "x", "z"), 0.6),
        ("correlation, Spearman", COVERS): covers(spearman, 6 / np.pi * np.arcsin(0.3)),
        ("auc", COVERS): covers(summaries.auc(tables, "ill", "x"), truth["auc"]),
        ("kaplan_meier", COVERS): covers(curves, np.exp(-1), 1),
        ("ttest", REJECTS): rejects(summaries.ttest(tables, "x", by="arm")),
        ("chi2", REJECTS): rejects(summaries.chi2(tables, "smoker", "arm")),
        ("correlation", REJECTS): rejects(summaries.correlation(tables, "x", "time")),
        ("auc", REJECTS): rejects(summaries.auc(tables, "arm", "x")),
        ("log_rank", REJECTS): curves.attrs["log_rank"]["p_value"] < 0.05,
    }


def of_fits(tables: list[Any], truth: dict[str, float]) -> Checks:
    fits = [smf.logit("ill ~ x + arm", table).fit(disp=0) for table in tables]
    effects = summaries.marginal_effects(fits)
    means = summaries.marginal_means(fits, "arm", at={"x": 0})
    ratio = summaries.marginal_means(fits, "arm", contrast="reference")
    predicted = summaries.predict(fits, {"x": 1.0, "arm": 0})
    return {
        ("marginal_effects, slope", COVERS): covers(effects, truth["slope"]),
        ("marginal_effects, levels", COVERS): covers(effects, truth["risk difference"], 1),
        ("marginal_means", COVERS): covers(means, expit(0.5), 1),
        ("marginal_means, odds ratio", COVERS): covers(ratio, np.exp(0.5)),
        ("predict", COVERS): covers(predicted, expit(1)),
    }


def single_level(seed: int, truth: dict[str, float]) -> Checks:
    """Remove 30% of x, y and smoker, more often where z is high, and summarise."""
    rng = np.random.default_rng([1, seed])
    table = population(rng, N_ROWS)
    for name in ("x", "y", "smoker"):
        table[name] = table[name].mask(table["z"] + rng.logistic(size=N_ROWS) > 1)
    method = {"x": "norm", "y": "norm", "smoker": "logreg"}
    imputer = ChainedImputer(m=M, method=method, random_state=seed)
    tables = list(imputer.fit(table).imputations_)
    return of_tables(tables, truth) | of_fits(tables, truth)


def two_level(seed: int) -> Checks:
    """Remove 30% of a clustered outcome, whose intraclass correlation is a third."""
    rng, n = np.random.default_rng([2, seed]), CLUSTERS * CLUSTER_SIZE
    ward, x = np.arange(n) // CLUSTER_SIZE, rng.normal(size=n)
    y = x + 0.5**0.5 * rng.normal(size=CLUSTERS)[ward] + rng.normal(size=n)
    table = pd.DataFrame(
        {"ward": ward, "x": x, "y": np.where(x + rng.logistic(size=n) > 1, np.nan, y)}
    )
    imputer = ChainedImputer(
        m=5, method={"y": "2l.lmer"}, cluster="ward", max_iter=1, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unconverged fit counts as it is
        fits = [
            smf.mixedlm("y ~ x", t, groups="ward").fit() for t in imputer.fit(table).imputations_
        ]
        result = summaries.variance_components(fits)
    truths = {"cluster": 0.5, "residual": 1, "icc": 1 / 3}
    return {
        (f"variance_components, {name}", COVERS): covers(result, truth, row)
        for row, (name, truth) in enumerate(truths.items())
    }


def sample(seed: int, truth: dict[str, float]) -> Checks:
    return single_level(seed, truth) | two_level(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, default=RESULTS)
    args = parser.parse_args()
    truth, counts = true_values(), Counter[tuple[str, str]]()
    for checks in Parallel(args.jobs)(delayed(sample)(seed, truth) for seed in range(args.samples)):
        counts.update({key: int(value) for key, value in checks.items()})
    rows = []
    for (name, kind), count in sorted(counts.items(), key=lambda item: item[0][1]):
        share = 100 * count / args.samples
        outside = round(abs(share - NOMINAL[kind]), 6) > TOLERANCE
        rows.append((name, kind, f"{share:.1f}%{' *' * outside}"))
    table = pd.DataFrame(rows, columns=["Summary", "How often the", f"Of {args.samples:,} samples"])
    table.to_csv(args.output, index=False, lineterminator="\n")
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
