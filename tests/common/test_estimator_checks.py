"""scikit-learn's own checks, on every public estimator and method."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from skmice.methods import Method
from tests.discovery import estimators, methods, name_of

# The checks fit tables of one or two rows, about which the estimators rightly warn.
pytestmark = pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")

ALL = [*estimators(), *methods()]
TRANSFORMER_CHECKS = [
    estimator_checks.check_set_output_transform,
    estimator_checks.check_set_output_transform_pandas,
    estimator_checks.check_global_output_transform_pandas,
    estimator_checks.check_set_output_transform_polars,
    estimator_checks.check_global_set_output_transform_polars,
    estimator_checks.check_transformer_get_feature_names_out,
    estimator_checks.check_transformer_get_feature_names_out_pandas,
    estimator_checks.check_get_feature_names_out_error,
]


def expected_failures(estimator):
    failures = {}
    if not isinstance(estimator, Method):
        reason = "fitted on an array, it returns a frame with its own labels; the check relabels"
        failures["check_set_output_transform_pandas"] = reason
        failures["check_global_output_transform_pandas"] = reason
        if hasattr(estimator, "predict"):
            reason = "sample_weight holds sampling weights, and the check demands frequency weights"
            failures["check_sample_weight_equivalence_on_dense_data"] = reason
    elif estimator.name == "quadratic":
        failures["check_fit2d_1sample"] = "its error says that the outcome must vary"
        reason = "outcome must name a column, and the check's frames have labels of their own"
        names = [check.__name__ for check in TRANSFORMER_CHECKS]
        failures.update({name: reason for name in names if name.endswith(("pandas", "polars"))})
        failures["check_dataframe_column_names_consistency"] = reason
    elif estimator.name.startswith("2l."):
        failures["check_fit2d_1sample"] = "its error counts clusters, not samples"
    return failures


def pairs(candidates, checks):
    for estimator in candidates:
        for check in checks:
            reason = expected_failures(estimator).get(check.__name__)
            marks = [pytest.mark.xfail(reason=reason, strict=True)] if reason else []
            name = f"{name_of(estimator)}-{check.__name__}"
            yield pytest.param(estimator, check, marks=marks, id=name)


def n_rows(X):
    return X.shape[0] if hasattr(X, "shape") else len(np.asarray(X))


@pytest.fixture(autouse=True)
def _supply_clusters(monkeypatch):
    """The checks cannot pass ``groups``, without which a two-level method refuses to fit."""
    fit, transform = Method.fit, Method.transform

    def fit_in_clusters(self, X, y, *, groups=None):
        size = 1 if self.name.startswith("2lonly") else 2
        return fit(self, X, y, groups=np.arange(n_rows(X)) // size)

    def transform_in_one_cluster(self, X, *, groups=None):
        return transform(self, X, groups=np.zeros(n_rows(X), dtype=int))

    for method in ALL:
        if getattr(method, "two_level", False):
            monkeypatch.setattr(type(method), "fit", fit_in_clusters)
            monkeypatch.setattr(type(method), "transform", transform_in_one_cluster)


@pytest.mark.slow
@parametrize_with_checks(ALL, expected_failed_checks=expected_failures)
def test_default_checks(estimator, check):
    check(estimator)


# These checks pass arrays to estimators fitted on frames, and the reverse, on purpose.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        *pairs(ALL, [estimator_checks.check_dataframe_column_names_consistency]),
        *pairs([e for e in ALL if hasattr(e, "transform")], TRANSFORMER_CHECKS),
    ],
)
def test_name_and_output_checks(estimator, check):
    check(name_of(estimator), clone(estimator))
