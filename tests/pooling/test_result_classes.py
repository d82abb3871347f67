"""Pooling copies of one fit gives that fit's own table, or is refused."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete import conditional_models as conditional
from statsmodels.discrete import truncated_model as truncated
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.genmod.qif import QIF
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.miscmodels.tmodel import TLinearModel
from statsmodels.multivariate import multivariate_ols
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.rolling import RollingOLS
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.stats import proportion, weightstats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from skmice import pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import d1
from tests.pooling.analyses import lifelines, with_lifelines


def make_table(n=240):
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, n))
    ward = rng.permutation(n) % 12
    level = rng.normal(size=12)[ward]
    count = rng.poisson(np.exp(0.8 + 0.3 * x) * rng.gamma(2, 0.5, n))
    time = rng.exponential(np.exp(0.4 * x))
    columns = {
        "x": x,
        "z": z,
        "ward": ward,
        "arm": ward % 2,
        "y": 1 + x + level + rng.normal(size=12)[ward] * z + noise,
        "hit": (x + level + rng.logistic(size=n) > 0).astype(int),
        "count": count * (rng.random(n) < 0.75),
        "share": rng.beta(np.exp(1 + 0.3 * x), 3),
        "grade": np.digitize(x + rng.logistic(size=n), [-1, 1]),
        "time": time,
        "event": (np.arange(n) % 4 < 3).astype(int),
        "low": np.where(time < 2, np.floor(2 * time) / 2, 2) + 1e-3,
        "high": np.where(time < 2, np.floor(2 * time) / 2 + 0.5, np.inf),
        "two": 2,
    }
    return pd.DataFrame(columns)


T = make_table()
X, SERIES = sm.add_constant(T[["x", "z"]]), T[["x", "y"]] + [0, 50]
QUIET = {"disp": 0, "maxiter": 500}
WARDS = {"cov_type": "cluster", "cov_kwds": {"groups": T["ward"]}}


def counts(kind, table=T):
    return lambda: kind.from_formula("count ~ x", table).fit(**QUIET)


def multivariate():
    if not hasattr(multivariate_ols, "MultivariateLS"):
        pytest.skip("needs statsmodels 0.15")
    return multivariate_ols.MultivariateLS.from_formula("y + time ~ x + z", T).fit()


# Each fit, with its complete-data df. There are 240 rows, 12 wards and 180 events.
STATSMODELS = {
    "OLS": (lambda: sm.OLS(T["y"], X).fit(), 237),
    "WLS": (lambda: sm.WLS(T["y"], X, T["share"]).fit(), 237),
    "GLS": (lambda: sm.GLS(T["y"], X, T["share"]).fit(), 237),
    "GLSAR": (lambda: sm.GLSAR(T["y"], X, 1).iterative_fit(20), 236),
    "HAC": (lambda: sm.OLS(T["y"], X).fit(cov_type="HAC", cov_kwds={"maxlags": 2}), 237),
    "clusters": (lambda: sm.OLS(T["y"], X).fit(**WARDS), 11),
    "clusters, uncorrected": (
        lambda: sm.OLS(T["y"], X).fit(
            cov_type="cluster", cov_kwds={"groups": T["ward"], "df_correction": False}
        ),
        11,
    ),
    "clusters, two ways": (
        lambda: sm.OLS(T["y"], X).fit(
            cov_type="cluster", cov_kwds={"groups": np.c_[T["ward"], T.index % 30]}
        ),
        11,
    ),
    "IV2SLS": (lambda: IV2SLS(T["y"], X, X.assign(w=T["share"])).fit(), 237),
    "QuantReg": (lambda: sm.QuantReg(T["y"], X).fit(), 237),
    "RLM": (lambda: sm.RLM(T["y"], X).fit(), 237),
    "TLinearModel": (lambda: TLinearModel(T["time"], X).fit(method="bfgs", **QUIET), 235),
    "GLM": (lambda: sm.GLM(T["y"], X, freq_weights=T["two"]).fit(), 477),
    "GLM, constrained": (lambda: sm.GLM(T["y"], X).fit_constrained("x = z"), 238),
    "GLMGam": (lambda: GLMGam(T["y"], X[["const"]], BSplines(T[["x"]], [5], [3])).fit(), 235),
    "GEE": (lambda: sm.GEE(T["y"], X, T["ward"]).fit(), 11),
    "GEE, reduced": (lambda: sm.GEE(T["y"], X, T["ward"]).fit(cov_type="bias_reduced"), 11),
    "GEE, naive": (lambda: sm.GEE(T["y"], X, T["ward"]).fit(cov_type="naive"), 237),
    "OrdinalGEE": (lambda: smf.ordinal_gee("grade ~ 0 + x", "ward", T).fit(), 11),
    "NominalGEE": (lambda: smf.nominal_gee("grade ~ x", "ward", T).fit(), 11),
    "QIF": (lambda: QIF(T["y"], X, T["ward"]).fit(), 11),
    "Logit": (lambda: sm.Logit(T["hit"], X).fit(**QUIET), 237),
    "Logit, L1": (lambda: sm.Logit(T["hit"], X).fit_regularized(alpha=0.01, disp=0), 237),
    "Probit": (lambda: sm.Probit(T["hit"], X).fit(**QUIET, **WARDS), 11),
    "MNLogit": (lambda: sm.MNLogit(T["grade"], X).fit(**QUIET), 234),
    "Ordered": (lambda: OrderedModel(T["grade"], T[["x"]]).fit(method="newton", **QUIET), 237),
    "Poisson": (counts(sm.Poisson), 238),
    "NegativeBinomial": (counts(sm.NegativeBinomial), 238),
    "NegativeBinomialP": (counts(sm.NegativeBinomialP), 238),
    "GeneralizedPoisson": (counts(sm.GeneralizedPoisson), 238),
    "ZeroInflatedPoisson": (counts(sm.ZeroInflatedPoisson), 238),
    "ZeroInflatedNegativeBinomialP": (counts(sm.ZeroInflatedNegativeBinomialP), 238),
    "ZeroInflatedGeneralizedPoisson": (counts(sm.ZeroInflatedGeneralizedPoisson), 238),
    "TruncatedLFPoisson": (counts(truncated.TruncatedLFPoisson, T[T["count"] > 0][:100]), 98),
    "HurdleCountModel": (counts(truncated.HurdleCountModel), 236),
    "BetaModel": (lambda: BetaModel(T["share"], X).fit(**QUIET), 236),
    "ConditionalLogit": (
        lambda: conditional.ConditionalLogit(T["hit"], T[["x"]], groups=T["ward"]).fit(),
        239,
    ),
    "ConditionalPoisson": (
        lambda: conditional.ConditionalPoisson(T["count"], T[["x"]], groups=T["ward"]).fit(),
        239,
    ),
    "PHReg": (lambda: smf.phreg("time ~ x + z", T, status="event").fit(), 178),
    "PHReg, clusters": (lambda: smf.phreg("time ~ x", T, status="event").fit(groups=T["ward"]), 11),
    "MultivariateLS": (multivariate, 237),
    "VAR": (lambda: sm.tsa.VAR(SERIES).fit(1), 236),
    "AutoReg": (lambda: sm.tsa.AutoReg(T["y"], 1, exog=T[["x"]]).fit(), 236),
    "ARDL": (lambda: sm.tsa.ARDL(T["y"], 1, T[["x"]], 1).fit(), 235),
    "ARIMA": (lambda: sm.tsa.ARIMA(T["y"], T[["x"]], order=(1, 0, 0)).fit(), np.inf),
    "RecursiveLS": (lambda: sm.RecursiveLS(T["y"], X).fit(), 237),
    "ETSModel": (lambda: ETSModel(T["y"].cumsum() + 9 * T["z"]).fit(disp=0), 237),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STATSMODELS)
def test_statsmodels(name):
    make, dfcom = STATSMODELS[name]
    fit = make()
    result = pool([fit, fit])
    params, errors = fit.params, fit.bse
    if name == "VAR":
        params, errors = (
            [part.loc[tuple(term.split(":"))] for term in result.terms] for part in (params, errors)
        )
    assert_allclose(result.estimate, np.ravel(params, "F"))
    assert_allclose(result.std_error, np.ravel(errors, "F"))
    if isinstance(params, pd.Series):
        assert result.terms == list(params.index)
    assert result.dfcom == pytest.approx(dfcom)


@pytest.mark.parametrize("how", ["fit_vb", "fit_map"])
@pytest.mark.filterwarnings("ignore:Laplace fitting did not converge")
def test_bayesian_mixed_models(how):
    np.random.seed(0)  # noqa: NPY002, since statsmodels draws its start from there
    model = sm.BinomialBayesMixedGLM.from_formula("hit ~ x + arm", {"ward": "0 + C(ward)"}, T)
    fit = getattr(model, how)(minim_opts={"gtol": 1e-3})
    result = pool([fit, fit])
    assert result.terms[:4] == ["Intercept", "x", "arm", "ward"]
    assert_allclose(result.estimate[:3], fit.fe_mean)
    assert_allclose(result.std_error[:3], fit.fe_sd)
    assert (result.dfcom, result.term_dfcom) == (236, {"Intercept": 10, "arm": 10})


def test_terms_between_clusters_have_the_clusters_df():
    fit = smf.mixedlm("y ~ x + z * arm", T, groups="ward", re_formula="~z").fit()
    result = pool([fit, fit])
    assert_allclose([result.estimate, result.std_error], [fit.fe_params, fit.bse_fe])
    assert result.term_dfcom == dict.fromkeys(["Intercept", "z", "arm", "z:arm"], 10)
    table = result.summary()
    assert table.loc[["arm", "x"], "df"].tolist() == pytest.approx([10 * 11 / 13, 231 * 232 / 234])
    assert result.contrast({"x": 1, "arm": 1}).df == pytest.approx(10 * 11 / 13)
    assert d1([fit] * 6, terms=["x", "arm"]).dfcom == 10
    assert pool([fit, fit], dfcom=50).df == pytest.approx([50 * 51 / 53] * 5)


def test_crossed_effects_count_their_own_levels():
    parts = {"ward": "0 + C(ward)"}
    fit = smf.mixedlm("y ~ x + arm", T, groups="two", re_formula="0", vc_formula=parts).fit()
    assert pool([fit, fit]).term_dfcom == {"Intercept": 10, "arm": 10}


def survival(kind, how="fit", columns=("time", "event"), settings=None, **options):
    def make(library):
        fitter = getattr(library, kind)(**settings or {})
        used = [*columns, "x", "z", *(v for k, v in options.items() if k.endswith("_col"))]
        return getattr(fitter, how)(T[used], *columns, **options)

    return make


SPLINE = {"baseline_estimation_method": "spline", "n_baseline_knots": 2}
CLOSED = np.isfinite(T["high"]).sum()
LIFELINES = {
    "Cox": (survival("CoxPHFitter"), 178),
    "Cox, robust": (survival("CoxPHFitter", robust=True), 178),
    "Cox, clusters": (survival("CoxPHFitter", cluster_col="ward"), 11),
    "Cox, weights": (survival("CoxPHFitter", weights_col="two"), 358),
    "Cox, spline": (survival("CoxPHFitter", settings=SPLINE), 175),
    "Cox, varying": (
        lambda library: library.CoxTimeVaryingFitter().fit(
            T[["time", "event", "x"]].assign(start=0), event_col="event", stop_col="time"
        ),
        179,
    ),
    "Weibull": (survival("WeibullAFTFitter"), 176),
    "Weibull, robust": (survival("WeibullAFTFitter", robust=True), 176),
    "Weibull, left": (survival("WeibullAFTFitter", "fit_left_censoring"), 236),
    "Weibull, interval": (
        survival("WeibullAFTFitter", "fit_interval_censoring", ("low", "high")),
        CLOSED - 4,
    ),
    "log-normal": (survival("LogNormalAFTFitter"), 176),
    "log-logistic": (survival("LogLogisticAFTFitter"), 176),
    "piecewise": (
        survival("PiecewiseExponentialRegressionFitter", settings={"breakpoints": [1.0]}),
        174,
    ),
    "times alone": (lambda library: library.WeibullFitter().fit(T["time"], T["event"]), 178),
}


@pytest.mark.slow
@with_lifelines
@pytest.mark.parametrize("name", LIFELINES)
@pytest.mark.filterwarnings("ignore:Approximating using `predict_survival_function`")
def test_lifelines(name):
    make, dfcom = LIFELINES[name]
    fit = make(lifelines())
    result, own = pool([fit, fit]), fit.summary
    own.index = [":".join(term) if isinstance(term, tuple) else term for term in own.index]
    assert_allclose(
        result.summary()[["estimate", "std_error"]], own.loc[result.terms, ["coef", "se(coef)"]]
    )
    assert (len(result.terms), result.dfcom) == (len(own), dfcom)


A, B = T["x"], T["z"]
REFUSED = {
    "pearsonr": lambda: stats.pearsonr(A, B),
    "spearmanr": lambda: stats.spearmanr(A, B),
    "ttest_ind": lambda: stats.ttest_ind(A, B),
    "mannwhitneyu": lambda: stats.mannwhitneyu(A, B),
    "f_oneway": lambda: stats.f_oneway(A, B),
    "linregress": lambda: stats.linregress(A, B),
    "chi2_contingency": lambda: stats.chi2_contingency([[5, 9], [8, 3]]),
    "plain t": lambda: weightstats.ttest_ind(A, B, usevar="unequal"),
    "plain t, one side": lambda: weightstats.ttest_ind(A, B, alternative="larger"),
    "plain t, two columns": lambda: weightstats.ttest_ind(SERIES[:99], SERIES[99:]),
    "plain z": lambda: proportion.proportions_ztest([20, 30], [50, 50]),
    "plain chi-square": lambda: tuple(stats.kruskal(A, B, A + 0.1)),
    "standard error": lambda: namedtuple("Mean", "estimate se")(1.0, 0.5),
    "rolling": lambda: RollingOLS(T["y"], X, 50).fit(),
    "contrast": lambda: sm.OLS(T["y"], X).fit().t_test("x = z"),
    "Kaplan-Meier": lambda: lifelines().KaplanMeierFitter().fit(T["time"]),
    "unlabelled": lambda: SimpleNamespace(params=np.ones(2), cov_params=lambda: np.eye(2)),
    "other labels": lambda: SimpleNamespace(
        params=pd.Series({"a": 1.0, "b": 2.0}), cov_params=lambda: pd.DataFrame(np.eye(2))
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_could_be_misread_is_refused(name):
    with pytest.raises(TypeError, match=r"extract=.*skmice\.summaries"):
        pool([REFUSED[name]()] * 2, dfcom=100)


@pytest.mark.parametrize("make", [lambda *pair: pair, namedtuple("Mean", "estimate variance")])
@pytest.mark.parametrize("pair", [(0.3, 0.04), (0, 1), (0, 0.5), (100, 0)])
def test_an_estimate_with_its_variance(make, pair):
    result = pool([make(*pair)] * 2, dfcom=100)
    assert (result.estimate[0], result.ubar[0]) == pair


def test_another_library_is_read_by_its_labels():
    covariance = pd.DataFrame([[4.0, 1], [1, 9]], ["b", "a"], ["b", "a"])
    fit = SimpleNamespace(params=pd.Series({"a": 1.0, "b": 2}), cov_params=lambda: covariance)
    assert pool([fit, fit], dfcom=9).std_error.tolist() == [3, 2]


UNFINISHED = {
    "logit": lambda: smf.logit("hit ~ x", T).fit(maxiter=1, disp=0),
    "glm": lambda: smf.glm("hit ~ x", T, family=sm.families.Binomial()).fit(maxiter=1),
    "mixed": lambda: smf.mixedlm("y ~ z", T, groups="ward", re_formula="~z").fit(maxiter=1),
    "cox": lambda: smf.phreg("time ~ x", T).fit(maxiter=1, start_params=[1.0]),
}


@pytest.mark.parametrize("name", UNFINISHED)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_fits_that_did_not_converge(name):
    fit = UNFINISHED[name]()
    with pytest.warns(ImputationWarning, match="2 of the 2 fits did not converge"):
        pool([fit, fit])
