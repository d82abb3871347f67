"""Tests of several parameters at once: D1, D2, D3, and a sequence of them."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._utils._checks import check_choice, check_integer, warn
from skmice._utils._storage import dump_state, load_state
from skmice._utils._types import Array, Label
from skmice.pooling._display import Displayed
from skmice.pooling._fits import Analysis, Extractor, read_fits
from skmice.pooling._likelihood import likelihood_of
from skmice.pooling._nesting import chosen_terms, extra_terms
from skmice.pooling._result import PooledResult
from skmice.pooling._rules import check_m, checked_dfcom, mean_and_deviations, observed_df

_COLUMNS = ("statistic", "df1", "df2", "p_value", "riv", "dfcom")


@dataclass(frozen=True, repr=False)
class JointTest(Displayed):
    """A pooled test that several coefficients are zero, referred to F(df1, df2).

    Attributes
    ----------
    method : {"D1", "D2", "D3"}
        The statistic's name.
    terms : list
        The terms tested; empty for bare chi-square statistics.
    m : int
        The number of imputations.
    statistic, df1, df2 : float
        The F statistic and its degrees of freedom.
    riv : float
        The average relative increase in variance that the gaps cause.
    dfcom : float
        The larger model's complete-data degrees of freedom. Only D1 uses them.

    Examples
    --------
    >>> from skmice.pooling import d2
    >>> round(d2([4, 6, 9, 5, 7], df=2).p_value, 3)
    0.094
    """

    method: str
    terms: list[Label]
    m: int
    statistic: float
    df1: int
    df2: float
    riv: float
    dfcom: float

    @property
    def p_value(self) -> float:
        """The upper tail probability; 1 for a negative statistic."""
        statistic = max(self.statistic, 0.0)
        if self.df2 > 1e10:
            return float(special.chdtrc(self.df1, self.df1 * statistic))
        return float(special.fdtrc(self.df1, self.df2, statistic))

    def summary(self) -> pd.DataFrame:
        """Return the test as a table of one row."""
        return pd.DataFrame({name: getattr(self, name) for name in _COLUMNS}, index=[self.method])

    def _display(self) -> tuple[str, pd.DataFrame]:
        about = f" of {', '.join(map(str, self.terms))}" if self.terms else ""
        return f"Joint test{about} (m = {self.m})", self.summary()

    def __getstate__(self) -> dict[str, Any]:
        return dump_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(load_state(state, "JointTest"))


@dataclass
class _Hypothesis:
    full: Analysis
    null: Analysis | None
    terms: list[Label]
    tested: Analysis  # the larger model, in coefficients of which ``terms`` are zero in the null


def _hypothesis(
    fits: Any, null_fits: Any, terms: Any, extract: Extractor | None, *, likelihood: bool
) -> _Hypothesis:
    if null_fits is not None and terms is not None:
        raise ValueError("null_fits and terms both say what to test. Give one of them.")
    if isinstance(fits, PooledResult) or isinstance(null_fits, PooledResult):
        raise TypeError(
            "Only d1 takes a pooled result, as d1(result, terms=...). Here, pass the m fits."
        )
    full = read_fits(fits, extract)
    if null_fits is None:
        chosen = chosen_terms(terms, full.terms, full.fits[0].auxiliary)
        return _Hypothesis(full, None, chosen, full)
    null = read_fits(null_fits, extract)
    return _Hypothesis(full, null, *extra_terms(full, null, variances=likelihood))


def d1(
    fits: Any,
    null_fits: Any = None,
    *,
    terms: Any = None,
    dfcom: float | None = None,
    extract: Extractor | None = None,
) -> JointTest:
    """Test several coefficients by the pooled Wald statistic, the usual first choice.

    Parameters
    ----------
    fits : iterable of m fits, or PooledResult
        The larger model, in any form that :func:`pool` takes and with full
        covariance matrices; or its pooled result, or contrasts of that.
    null_fits : iterable of m fits, default=None
        The smaller model, fitted to the same imputations. It may have other terms,
        such as a trend in place of a factor, if the larger model can express them.
    terms : list, default=None
        The terms to test, in place of ``null_fits``. With neither, all are
        tested but intercepts, thresholds and dispersions.
    dfcom, extract
        As in :func:`pool`.

    Returns
    -------
    JointTest

    References
    ----------
    Li, Raghunathan and Rubin (1991), JASA 86, 1065-1073; for df2, Reiter (2007),
    Biometrika 94, 502-508.

    Examples
    --------
    >>> from skmice.pooling import d1
    >>> estimates = [(1.0, 0.5), (1.2, 0.3), (0.8, 0.6), (1.1, 0.4), (0.9, 0.7)]
    >>> test = d1([(q, [[0.05, 0.01], [0.01, 0.04]]) for q in estimates], dfcom=50)
    >>> round(test.statistic, 3), test.df1, round(test.df2, 2)
    (6.037, 2, 10.29)
    """
    if isinstance(fits, PooledResult):
        if null_fits is not None or fits.rule != "rubin1987" or fits._total_variance is not None:
            raise ValueError("A pooled result must follow Rubin's rules, and is tested by terms=.")
        tested = chosen_terms(terms, fits.terms, [])
        return wald_test(fits, tested, None if dfcom is None else checked_dfcom(dfcom))
    hypothesis = _hypothesis(fits, null_fits, terms, extract, likelihood=False)
    return wald_test(hypothesis.tested.pooled(dfcom), hypothesis.terms)


def wald_test(pooled: PooledResult, tested: list[Label], dfcom: float | None = None) -> JointTest:
    """Compute D1, by default with the fewest complete-data df that a tested term has."""
    if dfcom is None:
        dfcom = min(pooled.term_dfcom.get(term, pooled.dfcom) for term in tested)
    at, k, m = [pooled.terms.index(term) for term in tested], len(tested), pooled.m
    whiten = _whitener(pooled.within[np.ix_(at, at)], pooled.estimate[at], tested)
    riv = float((1 + 1 / m) * np.trace(whiten @ pooled.between[np.ix_(at, at)] @ whiten.T) / k)
    statistic = float(np.sum((whiten @ pooled.estimate[at]) ** 2) / (k * (1 + riv)))
    df2 = dfcom if m == 1 else _small_sample_df(k, m, riv, dfcom)
    return JointTest("D1", tested, m, statistic, k, df2, riv, dfcom)


def _whitener(covariance: Array, estimates: Array, tested: list[Label]) -> Array:
    """Return W such that W'W is the inverse of a covariance, whatever the terms' units."""
    variances = covariance.diagonal()
    if not np.isfinite(variances + estimates).all():
        lost = [tested[j] for j in np.flatnonzero(~np.isfinite(variances + estimates))]
        raise ValueError(f"The terms {lost} have no estimate or variance. Drop them from the test.")
    if np.isnan(covariance).any():
        raise ValueError(
            "A Wald test of several terms needs their covariances, but the fits gave only standard "
            "errors. Pass (estimates, covariance matrix) pairs, or chi-square statistics to d2."
        )
    sd = np.sqrt(np.where(variances > 0, variances, 1.0))
    sizes, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    if sizes[0] < 1e-13:
        raise ValueError(
            f"The covariance of {tested} is singular, as with collinear terms or too few "
            "clusters. Test fewer terms."
        )
    return (axes / np.sqrt(sizes)).T / sd


def _large_sample_df(k: int, m: int, riv: float) -> float:
    t = k * (m - 1)
    if abs(riv) < 1e-100:
        return math.inf
    if t > 4:
        return 4 + (t - 4) * (1 + (1 - 2 / t) / riv) ** 2
    return t * (1 + 1 / k) * (1 + 1 / riv) ** 2 / 2


def _small_sample_df(k: int, m: int, riv: float, dfcom: float) -> float:
    if dfcom == math.inf:
        return _large_sample_df(k, m, riv)
    t, s = k * (m - 1), observed_df(dfcom)
    a = riv * t / max(t - 2, 1)
    g, h = s - 2 * (1 + a), s - 4 * (1 + a)
    if t <= 4 or h <= 0:
        cause = f"k (m - 1) is only {t}: raise m" if t <= 4 else "dfcom is too small for these gaps"
        warn(f"Reiter's small-sample df do not apply, so df2 is a rougher figure; {cause}.")
        return min(_large_sample_df(k, m, riv), s)
    series = g / ((1 + a) ** 2 * h) + 8 * g / ((1 + a) * h**2) + 4 / ((1 + a) * h)
    series += 4 / (g * h) + 16 * g / h**3 + 8 / h**2
    return 4 + 1 / (1 / h + a**2 * series / (t - 4))


def d2(
    fits: Any,
    null_fits: Any = None,
    *,
    terms: Any = None,
    use: str = "wald",
    df: int | None = None,
    extract: Extractor | None = None,
) -> JointTest:
    """Pool m chi-square statistics. It asks least of a model, and is the roughest test.

    Parameters
    ----------
    fits : iterable of m fits, or of m numbers
        The larger model, or the chi-square statistics themselves.
    null_fits, terms, extract
        As in :func:`d1`.
    use : {"wald", "likelihood"}, default="wald"
        The statistic to compute from each fit.
    df : int, default=None
        The degrees of freedom of statistics that are given as numbers.

    Returns
    -------
    JointTest

    References
    ----------
    Li, Meng, Raghunathan and Rubin (1991), Statistica Sinica 1, 65-92.

    Examples
    --------
    >>> from skmice.pooling import d2
    >>> d2([4, 6, 9, 5, 7], df=2)
    Joint test (m = 5)
        statistic  df1   df2  p_value    riv  dfcom
    D2       2.41    2 117.4  0.0942 0.1763    inf
    """
    check_choice("use", use, ("wald", "likelihood"))
    if df is not None:
        if null_fits is not None or terms is not None:
            raise ValueError(
                "df goes with bare chi-square statistics, not with null_fits or terms."
            )
        check_integer("df", df)
        return _d2(_bare_statistics(fits), int(df), [], math.inf)
    hypothesis = _hypothesis(fits, null_fits, terms, extract, likelihood=use == "likelihood")
    full, tested = hypothesis.tested, hypothesis.terms
    if use == "likelihood":
        statistics = _own_ratios(hypothesis)
    else:
        at = [full.terms.index(term) for term in tested]
        pairs = zip(full.estimates[:, at], full.covariances[:, at][:, :, at], strict=True)
        statistics = np.array([np.sum((_whitener(u, q, tested) @ q) ** 2) for q, u in pairs])
    return _d2(statistics, len(tested), tested, full.choose_dfcom(None, needed=False))


def _bare_statistics(values: Any) -> Array:
    try:
        statistics = np.array(list(values), dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            "With df, pass one chi-square statistic per imputation, as numbers."
        ) from None
    check_m(len(statistics), "statistics")
    if statistics.ndim != 1 or not (np.isfinite(statistics) & (statistics >= 0)).all():
        raise ValueError("Chi-square statistics must be m finite numbers, none of them negative.")
    return statistics


def _d2(statistics: Array, k: int, tested: list[Label], dfcom: float) -> JointTest:
    m = len(statistics)
    deviations = mean_and_deviations(np.sqrt(np.maximum(statistics, 0)))[1]
    riv = float((1 + 1 / m) * (deviations**2).sum() / (m - 1))
    statistic = float((statistics.mean() / k - riv * (m + 1) / (m - 1)) / (1 + riv))
    df2 = k ** (-3 / m) * (m - 1) * (1 + 1 / riv) ** 2 if riv > 1e-100 else math.inf
    return JointTest("D2", tested, m, statistic, k, df2, riv, dfcom)


def d3(fits: Any, null_fits: Any = None, *, terms: Any = None) -> JointTest:
    """Test several parameters by the pooled likelihood ratio of Meng and Rubin.

    Every parameter, intercept and variances included, is fixed at its mean over
    the imputations.

    Parameters
    ----------
    fits : iterable of m statsmodels results
        The larger model, fitted by maximum likelihood.
    null_fits, terms
        As in :func:`d1`. Without ``null_fits`` the smaller model is fitted here.

    Returns
    -------
    JointTest

    References
    ----------
    Meng and Rubin (1992), Biometrika 79, 103-111.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer
    >>> from skmice.pooling import d3
    >>> x, z, noise = np.random.default_rng(0).normal(size=(3, 100))
    >>> df = pd.DataFrame({"x": np.where(z > 1, np.nan, x), "z": z, "y": x + noise})
    >>> tables = ChainedImputer(random_state=0).fit(df).imputations_
    >>> test = d3(*([smf.ols(f, t).fit() for t in tables] for f in ("y ~ x + z", "y ~ z")))
    >>> test.terms, test.p_value < 0.05
    (['x'], True)
    """
    hypothesis = _hypothesis(fits, null_fits, terms, None, likelihood=True)
    k, m = len(hypothesis.terms), len(hypothesis.full.fits)
    own, pooled = _ratios(hypothesis)
    riv = float((m + 1) * (own - pooled).mean() / (k * (m - 1)))
    statistic = float(pooled.mean() / (k * (1 + riv)))
    dfcom = hypothesis.full.choose_dfcom(None, needed=False)
    df2 = _large_sample_df(k, m, riv)
    return JointTest("D3", hypothesis.terms, m, statistic, k, df2, riv, dfcom)


def _own_ratios(hypothesis: _Hypothesis) -> Array:
    full, null = hypothesis.full, hypothesis.null
    if null is None or not hasattr(full.fits[0].source, "log_likelihood_"):
        return _ratios(hypothesis)[0]
    # lifelines reports its maximum, though it cannot evaluate the likelihood elsewhere.
    large, small = ([fit.source.log_likelihood_ for fit in each.fits] for each in (full, null))
    return 2 * np.subtract(large, small)


def _ratios(hypothesis: _Hypothesis) -> tuple[Array, Array]:
    """Return each imputation's likelihood-ratio statistic, at its own and the mean parameters."""
    full, null = hypothesis.full, hypothesis.null
    large = [likelihood_of(fit, full.terms) for fit in full.fits]
    if np.isnan(full.estimates).any():
        raise ValueError("The larger model has terms without an estimate. Drop them from it.")
    source = full.fits[0].source
    clustered = hasattr(source.model, "status") and source.model.groups is not None
    if clustered or getattr(source, "cov_type", "nonrobust") != "nonrobust":
        warn("A likelihood ratio ignores the robust covariance of these fits. d1 uses it.")
    small = large if null is None else [likelihood_of(fit, null.terms) for fit in null.fits]
    points = [x.without(hypothesis.terms) if null is None else (x.coef, x.rest) for x in small]
    ratios = 2 * (_heights(large, [(x.coef, x.rest) for x in large]) - _heights(small, points))
    if not np.isfinite(ratios).all() or ratios[0].min() < -1e-3:
        raise ValueError(
            "The larger model's likelihood is undefined, or below the smaller's. Check that the "
            "models are nested and that every fit converged."
        )
    return ratios[0], ratios[1]


def _heights(likelihoods: list[Any], points: list[tuple[Array, Array]]) -> Array:
    mean = [mean_and_deviations(np.array(part))[0] for part in zip(*points, strict=True)]
    pairs = zip(likelihoods, points, strict=True)
    return np.array([(each.at(*own), each.at(*mean)) for each, own in pairs]).T


def anova(*analyses: Any, method: str = "d1", **options: Any) -> pd.DataFrame:
    """Test each of a sequence of nested models against the next smaller one.

    Parameters
    ----------
    *analyses : iterables of m fits
        Two or more models, in any order, fitted to the same imputations.
    method : {"d1", "d2", "d3"}, default="d1"
        The test.
    **options
        Passed to it, such as ``use`` or ``extract``.

    Returns
    -------
    DataFrame
        A row per test, largest model first, with the terms tested. The row
        "2 vs 0" compares the analyses at those positions.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer
    >>> from skmice.pooling import anova
    >>> x, z, w, noise = np.random.default_rng(0).normal(size=(4, 100))
    >>> df = pd.DataFrame({"x": np.where(z > 1, np.nan, x), "z": z, "w": w, "y": x + noise})
    >>> tables = ChainedImputer(m=10, random_state=0).fit(df).imputations_
    >>> formulas = "y ~ 1", "y ~ x", "y ~ x + z + w"
    >>> anova(*([smf.ols(f, t).fit() for t in tables] for f in formulas))["terms"].to_dict()
    {'2 vs 1': 'z, w', '1 vs 0': 'x'}
    """
    tests: dict[str, Any] = {"d1": d1, "d2": d2, "d3": d3}
    method = method.lower() if isinstance(method, str) else method
    check_choice("method", method, list(tests))
    if len(analyses) < 2:
        raise ValueError("anova needs two or more analyses, each a list of fits, as its arguments.")
    extract = options.pop("extract", None)
    fits = [read_fits(analysis, extract).fits for analysis in analyses]
    order = sorted(range(len(fits)), key=lambda i: -len(fits[i][0].terms + fits[i][0].variances))
    rows = {}
    for large, small in itertools.pairwise(order):
        test = tests[method](fits[large], fits[small], **options)
        rows[f"{large} vs {small}"] = test.summary().assign(terms=", ".join(map(str, test.terms)))
    return pd.concat(rows.values()).set_axis(pd.Index(list(rows), name="models"))
