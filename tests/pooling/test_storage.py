"""Pickles name public classes only, and give the same answers."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from skmice import AregImputer, ChainedImputer, PoolingClassifier, PoolingRegressor, pool
from skmice.pooling import d1, d3
from tests.pooling.analyses import fits, incomplete, side_by_side


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        ours = module.startswith("skmice") and "._" not in module and not name.startswith("_")
        assert ours or module.split(".")[0] in ("numpy", "builtins"), f"{module}.{name}"
        return super().find_class(module, name)


def reopened(value):
    return PublicOnly(io.BytesIO(pickle.dumps(value))).load()


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula", [None, "y ~ bs(x, df=4) + scale(z) * g", "y ~ cr(x, df=3) + C(g) + poly(z, 2)"]
)
@pytest.mark.parametrize(
    "model",
    [
        PoolingRegressor(imputer=ChainedImputer(m=2, max_iter=1)),
        PoolingRegressor("poisson", imputer=AregImputer(m=2, burnin=1)),
        PoolingClassifier(imputer=ChainedImputer(m=2, max_iter=1)),
    ],
)
@pytest.mark.filterwarnings("ignore:The terms.*collinear")  # cr() spans the intercept
def test_estimators(model, formula):
    data = incomplete()
    X = data[["x", "z", "g"]]
    model = clone(model).set_params(formula=formula, random_state=0).fit(X, data["hit"])
    expected = model.predict_interval(X)
    copy = reopened(model)
    assert_array_equal(copy.predict_interval(X), expected)
    assert_array_equal(copy.predict(X), model.predict(X))
    pd.testing.assert_frame_equal(copy.summary(), model.summary())


def test_an_estimator_that_follows_an_imputer():
    X = side_by_side(["x", "g"])
    model = PoolingClassifier().fit(X, np.array(["a", "b", "c"])[incomplete()["grade"]])
    assert_array_equal(reopened(model).predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize("make", [pool, d1, d3])
def test_results(make):
    result = make(fits("linear"))
    expected = result.summary()
    pd.testing.assert_frame_equal(reopened(result).summary(), expected)
    assert repr(reopened(result)) == repr(result)


@pytest.mark.parametrize("make", [pool, d1])
def test_a_later_format_is_refused(make):
    result = make(fits("linear"))
    with pytest.raises(ValueError, match="Upgrade skmice"):
        result.__setstate__(result.__getstate__() | {"format_version": 99})


def test_a_result_stores_no_derived_values():
    result = pool(fits("linear"))
    stored = pickle.dumps(result)
    result.summary()
    assert pickle.dumps(result) == stored
