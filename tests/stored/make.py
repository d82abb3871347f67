"""Write the stored models of the current format: ``python -m tests.stored.make``.

Run it once for a new format. The files of a released format are never written again.
"""

import gzip
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import statsmodels.formula.api as smf

from skmice import (
    Ampute,
    Analysis,
    AregImputer,
    ChainedImputer,
    MixtureImputer,
    PoolingClassifier,
    PoolingRegressor,
    SurveyDesign,
    pool,
)
from skmice._utils._storage import FORMAT_VERSION
from skmice.exceptions import ImputationWarning
from skmice.methods import PMM, Censored
from skmice.studies import bootstrap
from tests.common.cases import cases
from tests.tables import cells, mixed, with_gaps

FOLDER = Path(__file__).parent
# These hold another library's models, which follow that library's rules.
FOREIGN = ("boost", "EstimatorMatching")


def build():
    """Return each fitted estimator by name, with the rows that it is to serve."""
    whole, small = mixed(60), {"m": 2, "max_iter": 2, "random_state": 0}
    table = with_gaps(whole, 0.15).assign(double=lambda d: 2 * d.x)
    options = {
        "method": {"double": "~ 2 * x"},
        "formulas": {"y": "y ~ bs(x, df=4) + x:flag + colour"},
        "blocks": "scatter",
        "bounds": {"count": (0, None)},
        "add_indicator": True,
    }
    X = table[["x", "count", "grade"]]
    built = {
        "chained": (ChainedImputer(**small, **options).fit(table), table),
        "for-pooling": (ChainedImputer(**small, output="pooling").fit(X, whole.y), X),
        "areg-imputer": (AregImputer(2, burnin=1, random_state=0).fit(X), X),
        "ampute": (Ampute(random_state=0).fit(whole[["x", "y"]]), whole[["x", "y"]]),
        "alone": (PMM(random_state=0).fit(whole[["x"]], table.colour), whole[["x"]]),
        "regressor": (PoolingRegressor(imputer=ChainedImputer(**small)).fit(X, whole.y), X),
        "classifier": (PoolingClassifier(imputer=ChainedImputer(**small)).fit(X, whole.flag), X),
    }
    built["mixture"] = MixtureImputer(random_state=0).fit(table), table
    built.update(related_and_skipped())
    built.update(study_designs())
    built.update(several_levels())
    built.update(analysed_and_censored())
    built.update(chosen_models())
    for case in cases():
        if case.method.name not in FOREIGN:
            imputer = case.fit(case.table(45), m=1, keep_imputations=False)
            built[repr(case)] = imputer, case.table(9, seed=3)
    return built


def related_and_skipped():
    """Joint starts and draws, strata, definitions, and matching on several scores."""
    whole = mixed(300).assign(w=lambda d: np.random.default_rng(1).normal(size=300))
    whole["side"] = np.array(list("abcd"))[(whole.x > 0) + 2 * (whole.w > 0)]
    whole["km"] = whole.y.where(whole.flag & (whole.x < 1))
    table = with_gaps(whole, 0.2).assign(feet=lambda d: 3.28 * d.y, total=lambda d: d.x + d.w)
    settings = {"m": 1, "keep_imputations": False, "max_stored_donors": 60, "random_state": 0}
    rules = {"method": {"total": "~ x + w", "side": "pmm"}, "applies": {"km": "flag & (x < 1)"}}
    sides = table[["x", "w", "side"]].assign(site=np.arange(300) % 10)
    return {
        "related": (ChainedImputer(max_iter="auto", **settings, **rules).fit(table), table[:40]),
        "areg-sides": (AregImputer(**settings).fit(sides), sides[:20]),
        "clustered-sides": (ChainedImputer(cluster="site", **settings).fit(sides), sides[:20]),
    }


def study_designs():
    """Weights, nested PSUs, groups, and the results that users keep."""
    whole = mixed(120)[["x", "y", "colour"]]
    table, row = with_gaps(whole, 0.15), np.arange(120)
    survey = table.assign(w=1.0 + row % 7, s=row % 4, p=row // 4 % 3)
    small = {"m": 2, "max_iter": 2, "max_stored_donors": 40, "random_state": 0}
    design, X = SurveyDesign("w", "s", "p"), table[["x", "colour"]]
    weighted = ChainedImputer(**small).fit(table, sample_weight=survey.w)
    regressor = PoolingRegressor(imputer=ChainedImputer(**small))
    arms = table.assign(arm=np.where(whole.colour == whole.colour[0], "a", "b"))
    fits = [smf.ols("y ~ x", completed).fit() for completed in weighted.imputations_]
    resampled = bootstrap(
        weighted, table, lambda t: t.y.mean(), n_samples=20, progress=False, random_state=0
    )
    return {
        "survey": (ChainedImputer(design=design, **small).fit(survey), survey[:30]),
        "survey-design": (design, survey.assign(y=whole.y)),
        "weighted": (weighted, table[:30]),
        "weighted-regressor": (regressor.fit(X, whole.y, sample_weight=survey.w), X[:30]),
        "by-group": (ChainedImputer(by="arm", **small).fit(arms), arms[:30]),
        "pooled": (pool(fits), table[:1]),
        "bootstrap": (resampled, table[:1]),
    }


def several_levels():
    """Nested and crossed clusters, with a column of the classes, and rows of new clusters."""
    whole, row = mixed(144)[["x", "y", "flag", "colour"]], np.arange(144)
    teacher = whole.x[row // 4 * 4].where(row // 4 % 5 > 0).to_numpy()
    table = with_gaps(whole, 0.15).assign(school=row // 12, room=row // 4 % 3, teacher=teacher)
    rows = table[:36].assign(school=np.repeat([0, 1, 99], 12), room=lambda d: d.room + d.school % 2)
    small = {"m": 1, "max_iter": 2, "max_stored_donors": 40, "random_state": 0}
    crossed = ChainedImputer(cluster="school+room", **small).fit(table.drop(columns="teacher"))
    return {
        "nested": (ChainedImputer(cluster="school/room", **small).fit(table), rows),
        "crossed": (crossed, rows.drop(columns="teacher")),
    }


def analysed_and_censored():
    """An analysis of each sort of outcome, with a spline and auxiliaries, and limits by row."""
    whole, rng = mixed(120)[["x", "y", "flag", "colour"]], np.random.default_rng(2)
    table = with_gaps(whole, 0.15)
    times = table.assign(
        t=rng.exponential(size=120), end=rng.integers(3, size=120), site=[0, 1] * 60
    )
    level, limit = rng.lognormal(size=120), rng.choice([0.4, 0.7], 120)
    lab = table.assign(level=np.where(level > limit, level, np.nan), limit=limit)
    costs = table.assign(
        cost=np.maximum(level - 1, 0) * table.x / table.x, fee=level**2, size=1 / limit / level
    )
    cases = {
        "analysis-skewed": (costs, {"analysis": "y ~ cost + fee"}),
        "analysis-linear": (table, {"analysis": "y ~ bs(x, df=4) + x:flag"}),
        "analysis-logistic": (table, {"analysis": Analysis("flag ~ x * y", "binomial")}),
        "analysis-cox": (times, {"analysis": Analysis("t ~ x", "cox", event="end", strata="site")}),
        "analysis-weibull": (times, {"analysis": Analysis("t ~ x", "weibull", event="end")}),
        "limits": (
            lab,
            {"method": {"level": Censored(log=True)}, "bounds": {"level": (0, "limit")}},
        ),
    }
    return {
        name: (ChainedImputer(2, max_iter=2, random_state=0, **settings).fit(rows), rows[:20])
        for name, (rows, settings) in cases.items()
    }


def chosen_models():
    """The routes of method="auto" that a small table does not reach."""
    whole, rng = mixed(300)[["x", "y", "flag"]], np.random.default_rng(3)
    a, noise = rng.normal(size=(2, 300))
    whole = whole.assign(
        a=a,
        pay=np.exp(a - a**2 / 4 + noise / 2),
        cost=whole.flag * rng.lognormal(size=300),
        steps=10.0 * ((a > 0) ^ (whole.x > 0)) - 25.0 * (a > 0.7) + rng.normal(size=300) / 10,
    )
    table = with_gaps(whole, 0.03)
    sites = table[["a", "pay", "flag"]].assign(site=np.arange(300) % 10)
    settings = {"method": "auto", "keep_imputations": False, "max_stored_donors": 40}
    settings |= {"m": 1, "max_iter": 3, "random_state": 0}
    return {
        "auto-routes": (ChainedImputer(**settings).fit(table), table.mask(np.eye(300, 7) > 0)[:9]),
        "auto-clustered": (ChainedImputer(cluster="site", **settings).fit(sites), sites[:60]),
    }


def answers(estimator, rows):
    """Return what an estimator gives for some rows, as plain values."""
    serve = getattr(estimator, "transform", None) or getattr(estimator, "predict_proba", None)
    serve = serve or getattr(estimator, "predict", None)
    if isinstance(estimator, SurveyDesign):
        found = {"mean": estimator.mean([rows, rows], "y")}
    elif serve is None:
        found = {"summary": estimator.summary()}
    else:
        found = {"served": serve(rows)}
    if hasattr(estimator, "monte_carlo"):
        found["contrast"] = estimator.contrast([1, 1]).summary()
    if hasattr(estimator, "imputations_"):
        found["imputations"] = estimator.imputations_.complete("long")
    if getattr(estimator, "analysis", None):
        found["pooled"] = pool(estimator).summary()[["estimate", "std_error"]]
    if hasattr(estimator, "summary") and hasattr(estimator, "predict"):
        found["summary"] = estimator.summary()
    plain = json.dumps({k: cells(v) for k, v in found.items()}, default=np.generic.item)
    return json.loads(plain)


def write(path):
    """Store the estimators, each with rows as plain lists and its answers to them."""
    entries = {}
    for name, (estimator, rows) in build().items():
        columns = dict(zip(rows.columns, zip(*cells(rows), strict=True), strict=True))
        entries[name] = pickle.dumps(estimator, 5), columns, answers(estimator, rows)
    path.write_bytes(gzip.compress(pickle.dumps(entries, 5), mtime=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ImputationWarning)
    write(FOLDER / f"format-{FORMAT_VERSION}.pickle.gz")
