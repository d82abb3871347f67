"""What pool reads from each kind of fit."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice import pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import d1
from tests.pooling.analyses import fits, lifelines, rubin, tables, with_lifelines


def overdispersed(table):
    return table.assign(count=table["count"] * (table["id"] % 4))


def clustered(table):
    return {"cov_type": "cluster", "cov_kwds": {"groups": table["id"]}}


# The tables have 90 rows, 15 clusters and 71 events.
FAMILIES = {
    "robust": (lambda t: smf.ols("y ~ x + z", t).fit(cov_type="HC3"), 87),
    "cluster": (lambda t: smf.ols("y ~ x + z", t).fit(**clustered(t)), 14),
    "cluster logit": (lambda t: smf.logit("hit ~ x + z", t).fit(disp=0, **clustered(t)), 14),
    "cluster glm": (lambda t: smf.glm("y ~ x + z", t).fit(**clustered(t)), 14),
    "robust later": (lambda t: smf.ols("y ~ x + z", t).fit().get_robustcov_results("HC1"), 87),
    "quasi": (
        lambda t: smf.glm("count ~ x + z", t, family=sm.families.Poisson()).fit(scale="X2"),
        87,
    ),
    "gee": (lambda t: smf.gee("y ~ x + z", "id", t).fit(), 14),
    "quantile": (lambda t: smf.quantreg("y ~ x + z", t).fit(q=0.3, p_tol=1e-4), 87),
    "rlm": (lambda t: smf.rlm("y ~ x + z", t).fit(), 87),
    "probit": (lambda t: smf.probit("hit ~ x + z", t).fit(disp=0), 87),
    "poisson": (lambda t: smf.poisson("count ~ x + z", t).fit(disp=0), 87),
    "negbin": (lambda t: smf.negativebinomial("count ~ x + z", overdispersed(t)).fit(disp=0), 87),
    "inflated": (
        lambda t: sm.ZeroInflatedPoisson.from_formula("count ~ x + z", overdispersed(t)).fit(
            disp=0
        ),
        87,
    ),
    "ordinal": (
        lambda t: OrderedModel.from_formula("grade ~ x + z", t).fit(method="newton", disp=0),
        86,
    ),
    "multinomial": (lambda t: smf.mnlogit("grade ~ x + z", t).fit(disp=0), 84),
    "cluster cox": (lambda t: smf.phreg("time ~ x + z", t, status="event").fit(groups=t["id"]), 14),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_statsmodels_families(name):
    fit, dfcom = FAMILIES[name]
    results = [fit(table) for table in tables()[:3]]
    result = pool(results)
    params, errors = (
        [np.ravel(getattr(r, part), "F") for r in results] for part in ("params", "bse")
    )
    estimate, total = rubin(params, [np.diag(error**2) for error in errors])
    assert_allclose(result.estimate, estimate)
    assert_allclose(result.t, total.diagonal())
    assert result.dfcom == dfcom
    assert pool(results, dfcom=7).dfcom == 7
    slopes = ["1:x", "1:z", "2:x", "2:z"] if name == "multinomial" else ["x", "z"]
    assert d1(results, dfcom=np.inf).terms == slopes


def test_arrays_are_named_like_statsmodels_does():
    results = [
        sm.OLS(t["y"].to_numpy(), sm.add_constant(t[["x"]].to_numpy())).fit() for t in tables()
    ]
    assert pool(results).terms == ["const", "x1"]
    assert_allclose(pool(results).summary(), pool(fits("linear", "x")).summary())


def test_multinomial_from_arrays():
    designs = [(t["grade"].to_numpy(), sm.add_constant(t[["x", "z"]].to_numpy())) for t in tables()]
    results = [sm.MNLogit(*design).fit(disp=0) for design in designs]
    assert_allclose(pool(results).summary(), pool(fits("multinomial", "x + z")).summary())
    assert d1(results).df1 == 4


@with_lifelines
def test_lifelines_robust_errors_are_used():
    columns = ["time", "event", "x", "z", "id"]
    results = [
        lifelines().CoxPHFitter().fit(t[columns], "time", "event", cluster_col="id")
        for t in tables()[:2]
    ]
    assert_allclose(pool(results).ubar, np.mean([r.standard_errors_**2 for r in results], axis=0))
    with pytest.raises(ValueError, match="only standard errors"):
        d1(results)


@with_lifelines
def test_lifelines_parametric_model():
    results = [
        lifelines().WeibullAFTFitter().fit(t[["time", "event", "x"]], "time", "event")
        for t in tables()[:2]
    ]
    assert_allclose(pool(results).ubar, np.mean([r.standard_errors_**2 for r in results], axis=0))
    assert d1(results, dfcom=np.inf).terms == ["lambda_:x"]


def estimates_table(fit):
    return pd.DataFrame({"estimate": fit.params, "std_error": fit.bse, "dfcom": fit.df_resid})


def with_term(fit):
    return estimates_table(fit).rename_axis("term").reset_index()


FORMS = {
    "indexed": lambda fits: [estimates_table(fit) for fit in fits],
    "stacked": lambda fits: pd.concat(map(with_term, fits)),
    "by term": lambda fits: pd.concat(map(with_term, fits)).sort_values("term", kind="stable"),
    "keyed": lambda fits: pd.concat(
        dict(enumerate(map(estimates_table, fits))), names=["imp", "term"]
    ),
    "broom": lambda fits: [
        with_term(fit).rename(columns={"std_error": "std.error", "dfcom": "df.residual"})
        for fit in fits
    ],
    "polars": lambda fits: [pl.from_pandas(with_term(fit)) for fit in fits],
    "dict": lambda fits: dict(enumerate(fits)),
    "tuples": lambda fits: ((f.params, f.cov_params().iloc[::-1, ::-1], 85) for f in fits),
    "variances": lambda fits: [(dict(f.params), dict(f.bse[::-1] ** 2), 85) for f in fits],
    "another order": lambda fits: [smf.ols("y ~ z + g + x", tables()[0]).fit(), *fits[1:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_plain_forms(form):
    expected = pool(fits("linear")).summary()
    assert_allclose(pool(FORMS[form](fits("linear"))).summary().loc[expected.index], expected)


def test_a_covariance_follows_its_own_labels_on_both_axes():
    pairs = [(f.params, f.cov_params().iloc[:, ::-1], 85) for f in fits("linear")]
    assert_allclose(pool(pairs).total, pool(fits("linear")).total)


def multinomial_table():
    results = fits("multinomial", "x + z")
    parts = (
        pd.DataFrame(
            {"estimate": fit.params[k], "std_error": fit.bse[k], "y.level": k + 1, ".imp": i}
        )
        for i, fit in enumerate(results)
        for k in range(2)
    )
    return pd.concat(parts)


@pytest.mark.parametrize("dropped", [[], [".imp"]])
def test_a_table_keeps_outcome_levels_apart(dropped):
    result = pool(multinomial_table().drop(columns=dropped), dfcom=84)
    pd.testing.assert_frame_equal(result.summary(), pool(fits("multinomial", "x + z")).summary())


def test_a_term_twice_in_one_imputation():
    with pytest.raises(ValueError, match="'Intercept' twice"):
        pool(multinomial_table().drop(columns="y.level"))


def test_an_extractor():
    def mean_of_y(table):
        return {"mean": table["y"].mean()}, [table["y"].sem() ** 2], len(table) - 1

    assert_allclose(
        pool(tables(), extract=mean_of_y).summary(), pool(fits("linear", "1")).summary()
    )


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_terms_that_the_data_cannot_determine_are_missing():
    results = [smf.ols("y ~ x + z + I(2 * z)", table).fit() for table in tables()]
    with pytest.warns(ImputationWarning, match=r"\['z', 'I\(2 \* z\)'\] are missing.*collinear"):
        table = pool(results).summary()
    assert table["estimate"].iloc[2:].isna().all()
    assert_allclose(table.iloc[:2], pool(fits("linear", "x + z")).summary().iloc[:2])


def test_different_terms():
    with pytest.raises(ValueError, match=r"fit 2 lacks \['z'\].*same model"):
        pool([*fits("linear", "x + z")[:2], *fits("linear", "x")[2:]])


def test_different_models_with_the_same_terms():
    with pytest.raises(ValueError, match="Fit 1 is GLM Poisson Log, but fit 0 is OLS"):
        pool([fits("linear")[0], fits("poisson")[1]])


def test_one_fit():
    with pytest.raises(ValueError, match=r"at least 2 fits.*m=2"):
        pool(fits("linear")[:1])
    with pytest.raises(ValueError, match="at least 2 fits"):
        pool(estimates_table(fits("linear")[0]))
    with pytest.raises(TypeError, match="got a single"):
        pool(fits("linear")[0])


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda t: LinearRegression().fit(t[["x"]], t["y"]), TypeError, "reports none.*extract="),
        (lambda t: smf.ols("y ~ x", t), TypeError, "call its fit method"),
        (lambda t: smf.ols("y ~ x", t).fit_regularized(alpha=0.1), TypeError, "reports none"),
        (lambda t: t["y"].mean(), TypeError, "pool_scalar"),
        (lambda t: smf.ols("y ~ x", t).fit().params, TypeError, "reports none"),
        (lambda t: [1.0, 2.0], TypeError, "list reports none"),
        (lambda t: t, ValueError, "fit a model to each table"),
        (lambda t: ([1, 2], [1, 2, 3]), ValueError, "shapes"),
        (lambda t: (1, -1), ValueError, "negative variance"),
        (lambda t: (pd.Series({"a": 1}), pd.Series({"b": 1})), ValueError, r"lacks the terms \['a"),
    ],
)
def test_objects_without_a_covariance(make, error, message):
    with pytest.raises(error, match=message):
        pool(make(table) for table in tables()[:2])
