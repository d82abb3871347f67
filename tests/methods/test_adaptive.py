"""method="auto" and the adaptive model: what they recover, keep, survive and say."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skmice import ChainedImputer, datasets
from tests.support import pickled_modules


def predictors(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    return table.assign(sex=pd.Categorical(rng.choice(["f", "m"], n))), rng


def hide(table, seed=1):
    """Lose y in 40% of the rows, more often where a is high."""
    lost = np.random.default_rng(seed).random(len(table)) < expit(table.a.clip(-3, 3) / 2 - 0.4)
    return table.assign(y=table.y.mask(lost))


def fit(table, method="auto", m=3, **settings):
    settings = {"max_iter": 1, "random_state": 0, **settings}
    return ChainedImputer(m, method={"y": method}, **settings).fit(hide(table))


def fills(imputer):
    return imputer.imputations_.imputed("y").to_numpy().ravel()


def error(statistic, tables, whole):
    return np.abs(np.mean([statistic(done) for done in tables], axis=0) - statistic(whole)).max()


def coefficients(y, *terms):
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), *terms]), 1.0 * y)[0][1:]


def curved(seed=0):
    t, rng = predictors(seed=seed)
    mean = t.a - 0.3 * t.a**2 + 0.5 * t.b * (t.sex == "m")
    return t.assign(y=np.exp((mean + rng.normal(size=len(t)) / 2) / 2))


def curve(t):
    return coefficients(2 * np.log(t.y), t.a, t.a**2, t.b, t.sex == "m", t.b * (t.sex == "m"))


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_a_square_and_a_product_on_the_log_scale_are_found_and_named(method):
    whole, later = curved(), curved(5)
    imputer = fit(whole, method)
    assert error(curve, imputer.imputations_, whole) < 0.06
    assert error(curve, imputer.impute(hide(later)), later) < 0.08
    chosen = imputer.summary().loc["y", "chosen"]
    assert all(part in chosen for part in ("log scale", "a squared", "b x sex"))
    assert chosen in repr(imputer.methods_["y"])


def test_the_default_misses_that_curve():
    assert error(curve, fit(curved(), "pmm").imputations_, curved()) > 0.12


@pytest.mark.parametrize("kind", ["binary", "ordinal", "nominal"])
def test_categories_get_their_products(kind):
    t, rng = predictors()
    score = 2 * t.a * t.b + rng.logistic(size=len(t))
    edges, labels = ([0], ["low", "top"]) if kind == "binary" else ([-1, 1], ["low", "mid", "top"])
    t["y"] = pd.cut(score, [-np.inf, *edges, np.inf], labels=labels, ordered=kind == "ordinal")
    imputer = fit(t)
    assert error(lambda d: (d.a * d.b).corr(d.y == "top"), imputer.imputations_, t) < 0.04
    assert "a x b" in imputer.methods_["y"].explanation_


def test_a_spread_that_grows_is_kept():
    t, rng = predictors()
    t["y"] = t.a + np.exp(t.a / 2) * rng.normal(size=len(t))
    spread = lambda d: (d.y - d.a).abs().groupby(d.a > 0).mean()  # noqa: E731
    assert error(spread, fit(t).imputations_, t) < 0.08


def test_clumps_get_a_tree():
    t, rng = predictors()
    t["y"] = 10.0 * ((t.a > 0) & (t.b > 0)) - 5.0 * (t.b < -0.5) + rng.normal(size=len(t)) / 10
    imputer = fit(t)
    assert imputer.methods_["y"].explanation_.startswith("tree, ")
    assert np.mean(np.abs(fills(imputer) - 5 * np.round(fills(imputer) / 5)) < 0.5) > 0.99


SHAPES = {
    "count": lambda z, rng: rng.poisson(np.exp(z / 2)).astype(float),
    "rating": lambda z, rng: np.clip(np.round(3 + z), 1, 5),
    "heaped": lambda z, rng: np.where(rng.random(len(z)) < 0.5, 10, 1) * 1.0,
    "spike": lambda z, rng: np.where(z + rng.normal(size=len(z)) > 0, np.exp(z / 2), 0),
    "positive": lambda z, rng: np.exp(z),
    "tenths": lambda z, rng: np.round(50 + 10 * z, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_column_stays_what_it_is(shape):
    t, rng = predictors()
    z = t.a + rng.normal(size=len(t))
    y = SHAPES[shape](z, rng)
    t["y"] = y = np.round((100 + 15 * z) / y) * y if shape == "heaped" else y
    imputer, hidden = fit(t), y[hide(t).y.isna()]
    for drawn in (fills(imputer), imputer.transform(hide(t)).y[hide(t).y.isna()].to_numpy()):
        assert drawn.min() > 0 if y.min() > 0 else drawn.min() == 0
        assert shape not in ("count", "rating") or set(drawn) <= set(y)
        for step in (0.1, 1, 10):  # zeros, heaps, whole numbers and decimals
            shares = [
                np.mean(np.abs(v / step - np.round(v / step)) < 1e-9) for v in (drawn, hidden)
            ]
            assert shares[0] == pytest.approx(shares[1], abs=0.07 * (shares[1] < 1))


HARD = {
    "outlier in a predictor": lambda t: t.assign(b=t.b.mask(t.index % 97 == 0, 1e9)),
    "ties": lambda t: t.assign(a=t.a.round(), b=(t.b > 2) * 1.0),
    "collinear": lambda t: t.assign(c=t.a + t.b, d=2 * t.a, e=t.a + 1e-9 * t.b, f=1.0),
    "far origin": lambda t: t.assign(b=1e9 + t.b),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", HARD)
def test_hard_predictors_leave_the_slope_alone(change):
    t, rng = predictors(600)
    t = HARD[change](t)
    t["y"] = t.a + rng.normal(size=len(t))
    imputer = fit(t, m=5)
    assert error(lambda d: [*coefficients(d.y, d.a), d.y.std()], imputer.imputations_, t) < 0.12
    assert np.abs(fills(imputer)).max() < 8


def test_an_outlier_in_the_column_does_not_spread():
    t, rng = predictors(600)
    t["y"] = 20 + t.a + rng.normal(size=len(t))
    t.loc[hide(t).y.first_valid_index(), "y"] = 1e5
    assert np.mean(np.abs(fills(fit(t, m=5)) - 20) < 6) > 0.97


@pytest.mark.slow
def test_thirty_rows_give_no_wild_values():
    for seed in range(25):
        t, rng = predictors(30, seed)
        t["y"] = t.a + rng.normal(size=30)
        assert np.abs(fills(fit(t, random_state=seed))).max() < 8


def test_many_predictors_for_few_rows_give_no_wild_values():
    t, rng = predictors(80)
    t = t.join(pd.DataFrame(rng.normal(size=(80, 30))).add_prefix("v"))
    t["y"] = np.exp((t.a + rng.normal(size=80)) / 2)
    assert fills(fit(t, m=10)).max() < 1.25 * hide(t).y.max()


def test_a_number_with_two_values_is_given_no_scale():
    t, rng = predictors(400)
    t["y"] = 1.0 + (t.a + rng.normal(size=400) > 1.5)
    assert "scale" not in fit(t).methods_["y"].explanation_


@pytest.mark.slow
def test_a_product_is_found_among_200_columns():
    t, rng = predictors(3000)
    t = t.join(pd.DataFrame(rng.normal(size=(len(t), 196))).add_prefix("v"))
    t["y"] = t.a + t.v7 * t.v150 + rng.normal(size=len(t))
    imputer = fit(t, m=2)
    assert "v7 x v150" in imputer.methods_["y"].explanation_
    assert error(lambda d: coefficients(d.y, d.v7 * d.v150), imputer.imputations_, t) < 0.08


@pytest.mark.slow
def test_clusters_and_a_square_are_both_kept():
    t, rng = predictors()
    t["site"] = np.arange(len(t)) % 100
    t["y"] = t.a**2 / 2 + rng.normal(size=100)[t.site] + rng.normal(size=len(t)) / 2
    imputer = fit(t, cluster="site")

    def kept(d):
        return [*coefficients(d.y, d.a**2), (d.y - d.a**2 / 2).groupby(d.site).std().mean()]

    assert error(kept, imputer.imputations_, t) < 0.06
    assert "for the clusters; a squared" in imputer.methods_["y"].explanation_


def every_route():
    t, rng = predictors(400)
    z = t.a + rng.normal(size=len(t))
    t = t.assign(**{name: SHAPES[name](z + rng.normal(size=len(t)), rng) for name in SHAPES})
    t["steps"] = 10.0 * ((t.a > 0) & (t.b > 0)) + rng.normal(size=len(t)) / 10
    return t.mask(rng.random(t.shape) < 0.1)


@pytest.mark.slow
def test_a_row_gets_one_fill_alone_in_a_batch_from_storage_and_with_workers():
    table = every_route()
    imputer = ChainedImputer(2, method="auto", max_iter=3, random_state=0).fit(table)
    batch = imputer.transform(table[:12])
    pd.testing.assert_frame_equal(
        pd.concat(imputer.transform(table[i:][:1]) for i in range(12)), batch
    )
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(imputer)).transform(table[:12]), batch)
    assert not [name for name in pickled_modules(imputer) if "_adaptive" in name]
    alone = imputer.imputations_.complete("long")
    imputer.set_params(n_jobs=2).fit(table)
    pd.testing.assert_frame_equal(imputer.imputations_.complete("long"), alone)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nhanes", "nhanes2", "airquality", "penguins"])
def test_the_bundled_tables_are_filled_quietly_with_plausible_values(name):
    table = getattr(datasets, f"load_{name}")()
    imputer = ChainedImputer(method="auto", max_iter="auto", random_state=0).fit(table)
    done = imputer.imputations_.complete("long")
    for label, column in table.select_dtypes("number").items():
        reach = (column.max() - column.min()) / 2
        assert done[label].between(max(column.min() - reach, 0), column.max() + reach).all()
