"""New rows: the outputs, their names and containers, and what a stored model holds."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from tests.tables import CONTAINERS, cells, mixed, normal, with_gaps

TABLE = with_gaps(mixed(), columns=["y", "count", "flag", "grade", "colour"])


def fitted(table=TABLE, y=None, **settings):
    return ChainedImputer(**{"m": 3, "max_iter": 3, "random_state": 0, **settings}).fit(table, y)


def slope(x, y):
    return np.polyfit(x, y, 1)[0]


def test_new_rows_follow_the_conditional_law_even_where_training_had_no_gap():
    imputer = fitted(normal(5_000), method="norm", m=1, max_iter=10)
    truth = normal(20_000, seed=1)
    filled = imputer.transform(with_gaps(truth, 0.4))
    np.testing.assert_allclose(filled.cov(), truth.cov(), atol=0.05)


def test_single_is_the_first_stream_and_mean_the_mean_or_mode():
    imputer, new = fitted(m=5), with_gaps(mixed(60, seed=3), 0.3)
    tables = list(imputer.impute(new))
    pd.testing.assert_frame_equal(imputer.transform(new), tables[0])
    mean = imputer.set_params(output="mean").transform(new)
    for label in ("x", "y", "count"):
        expected = np.mean([table[label].to_numpy(float) for table in tables], axis=0)
        np.testing.assert_allclose(mean[label].to_numpy(float), expected)
    for label in ("flag", "grade", "colour"):
        for i in range(len(new)):
            votes = [table[label][i] for table in tables]
            assert votes.count(mean[label][i]) == max(map(votes.count, votes))


@pytest.mark.parametrize("output", ["single", "mean"])
def test_only_pooling_looks_at_y_and_training_sees_what_serving_sees(output):
    leaked = ChainedImputer(output=output, random_state=0).fit_transform(TABLE, mixed().y)
    blind = ChainedImputer(output=output, random_state=0).fit(TABLE).transform(TABLE)
    pd.testing.assert_frame_equal(leaked, blind)


def test_pooling_output_uses_y_in_fit_and_serves_without_it_when_y_is_nearly_determined():
    def sample(seed):
        truth = normal(4_000, 0.8, "xz", seed)
        return truth, truth.x + truth.z + 0.05 * np.random.default_rng(seed + 9).normal(size=4_000)

    (truth, y), (new, _) = sample(0), sample(1)
    imputer = ChainedImputer(2, method="norm", output="pooling", random_state=0)
    own = imputer.fit_transform(with_gaps(truth, 0.4, columns=["x"]), y)
    assert list(own) == ["x__imp1", "z__imp1", "x__imp2", "z__imp2"]
    assert (own.x__imp2 - truth.x).std() < 0.06
    served = imputer.transform(new.assign(x=np.nan))
    assert slope(served.z__imp2, served.x__imp2) == pytest.approx(0.8, abs=0.04)
    assert served.x__imp2.std() == pytest.approx(1, abs=0.04)


def test_duplicates_keep_their_spread_unless_asked_to_be_the_same():
    imputer = fitted(normal(3_000), method="norm", m=1)
    copies = pd.DataFrame({"x": 1.0, "y": 1.0, "z": np.full(3_000, np.nan)})
    draws = imputer.transform(copies).z
    assert draws.std() == pytest.approx((1 - 2 * 0.49 / 1.7) ** 0.5, rel=0.06)
    assert abs(draws.autocorr()) < 0.06
    assert imputer.transform(copies[:10]).z.equals(draws[:10])
    assert set(imputer.set_params(duplicates="same").transform(copies).z) == {draws[0]}


def test_last_bit_noise_does_not_change_a_fill():
    imputer, new = fitted(normal()), with_gaps(normal(200, seed=2))
    np.testing.assert_allclose(imputer.transform(new * (1 + 4e-16)), imputer.transform(new))


@pytest.mark.slow
def test_threads_share_one_estimator_and_leave_it_unchanged():
    imputer, new = fitted(), with_gaps(mixed(40, seed=3), 0.3)
    before = pickle.dumps(imputer)
    with ThreadPoolExecutor(4) as threads:
        rows = list(threads.map(lambda i: imputer.transform(new.iloc[[i]]), range(len(new))))
    pd.testing.assert_frame_equal(pd.concat(rows), imputer.transform(new))
    assert pickle.dumps(imputer) == before


@pytest.mark.parametrize("container", CONTAINERS)
def test_indicators_mark_the_columns_that_had_gaps_in_fit(container):
    convert, new = CONTAINERS[container], with_gaps(normal(20, seed=2), 0.4)
    imputer = fitted(convert(with_gaps(normal(), columns=["z"])), add_indicator=True)
    assert [bool(row[3]) for row in cells(imputer.transform(convert(new)))] == list(new.z.isna())
    name = "x2" if container == "numpy" else "z"
    assert list(imputer.get_feature_names_out()[2:]) == [name, f"missingindicator_{name}"]


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("wanted", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
@pytest.mark.parametrize("output", ["single", "pooling"])
def test_set_output_changes_the_container_and_no_value(container, wanted, kind, output):
    table = CONTAINERS[container](TABLE)
    imputer = fitted(table, output=output)
    plain = imputer.transform(table)
    result = imputer.set_output(transform=wanted).transform(table)
    assert isinstance(result, kind)
    assert list(result.columns) == list(imputer.get_feature_names_out())
    assert cells(result) == cells(plain)


def test_the_stored_model_grows_with_neither_sweeps_nor_rows():
    def size(n, max_iter):
        settings = {"keep_imputations": False, "max_stored_donors": 500, "max_iter": max_iter}
        return len(pickle.dumps(fitted(with_gaps(mixed(n)), m=2, **settings)))

    base = size(2_000, 2)
    assert size(2_000, 12) < 1.02 * base
    assert size(20_000, 2) < 1.05 * base


def test_without_imputations_the_attribute_says_what_to_do():
    with pytest.raises(AttributeError, match="keep_imputations=False"):
        _ = fitted(keep_imputations=False).imputations_
    with pytest.raises(NotFittedError):
        ChainedImputer().transform(TABLE)


def test_an_unseen_level_is_kept_warned_about_and_predicts_like_a_gap():
    imputer, new = fitted(), mixed(4, seed=3).assign(colour="mauve", y=np.nan)
    with pytest.warns(ImputationWarning, match="'colour' has levels not seen"):
        filled = imputer.transform(new)
    assert set(filled.colour) == {"mauve"}
    assert filled.y.notna().all()


@pytest.mark.parametrize(
    ("spoil", "match"),
    [
        (lambda d: d.drop(columns="y"), "now missing:\n- y"),
        (lambda d: d.assign(extra=1.0), "unseen at fit time:\n- extra"),
        (lambda d: d[d.columns[::-1]], "same order"),
        (lambda d: d.assign(y="tall"), "'y'"),
        (lambda d: d.assign(y="1.5"), "'y'"),
        (lambda d: d.assign(y=np.inf), "'y'"),
    ],
)
def test_bad_rows_are_refused_and_the_estimator_stays_usable(spoil, match):
    imputer = fitted()
    before = imputer.transform(TABLE)
    with pytest.raises(ValueError, match=match):
        imputer.transform(spoil(TABLE))
    pd.testing.assert_frame_equal(imputer.transform(TABLE), before)


def test_a_failed_refit_leaves_the_fitted_model():
    imputer = fitted()
    before = imputer.transform(TABLE)
    with pytest.raises(ValueError, match="'a'"):
        imputer.fit(pd.DataFrame({"a": [1.0, np.inf], "b": [1.0, 2.0]}))
    pd.testing.assert_frame_equal(imputer.transform(TABLE), before)
