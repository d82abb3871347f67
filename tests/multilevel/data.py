"""Clustered tables, and a mixed-model analysis of them."""

import numpy as np
import pandas as pd

from skmice import ChainedImputer
from skmice._numerics._multilevel._grouping import Grouping
from skmice._numerics._multilevel._mixed import Sums, fit_reml
from skmice.methods import (
    JomoImpute,
    PanImpute,
    TwoLevelLmer,
    TwoLevelNorm,
    TwoLevelPan,
    TwoLevelPMM,
)

SHORT = {"n_burn": 20, "n_iter": 5}
# Each builds a method for a numeric row-level column, with a short chain.
LINEAR = {
    "2l.lmer": TwoLevelLmer,
    "2l.pan": lambda **options: TwoLevelPan(n_iter=15, **options),
    "2l.norm": lambda **options: TwoLevelNorm(n_iter=10, **options),
    "2l.pmm": lambda **options: TwoLevelPMM(n_iter=15, **options),
    "panImpute": lambda **options: PanImpute(**SHORT, **options),
    "jomoImpute": lambda **options: JomoImpute(**SHORT, random_l1="full", **options),
}


def schools(count=30, size=12, *, between=1.0, slope=0.0, seed=0):
    """A complete table with y = x + w + u + v x + e, and the effects u and v of each row."""
    rng = np.random.default_rng(seed)
    school = np.repeat(np.arange(count), size)
    w, u, v = (rng.normal(size=(3, count)) * [[1], [between], [slope]])[:, school]
    x, e = rng.normal(size=(2, len(school)))
    return pd.DataFrame({"school": school, "x": x, "w": w, "y": x + w + u + v * x + e}), u, v


def with_gaps(table, column="y", share=0.3, seed=1):
    lost = np.random.default_rng(seed).random(len(table)) < share
    return table.assign(**{column: table[column].mask(lost)})


def fitted(table, method, m=1, column="y", **settings):
    """One sweep of a method for one column; the others get the cheapest model."""
    methods = {**dict.fromkeys(table.columns.drop("school"), "sample"), column: method}
    settings = {"max_iter": 1, "cluster": "school", "random_state": 0, **settings}
    return ChainedImputer(m, method=methods, **settings).fit(table)


def draws(table, method, m=1, column="y", **settings):
    return fitted(table, method, m, column, **settings).imputations_.imputed(column)


def reml(table, y="y", fixed=("x", "w"), slopes=(), cluster="school"):
    """The fit that test_fits.py compares with lme4's."""
    index, ids = pd.factorize(table[cluster])
    ones = np.ones((len(table), 1))
    W, Z = (np.hstack([ones, table[list(c)].to_numpy(float)]) for c in ([*fixed, y], slopes))
    return fit_reml(Sums.of(Grouping(index, len(ids)), Z, W), len(table))


def icc(fit):
    between = fit.root[0] @ fit.root[0]
    return between / (between + fit.sigma**2)
