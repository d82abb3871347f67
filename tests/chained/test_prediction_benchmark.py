"""The prediction benchmark measures what it says, and the docs show its stored results."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.prediction import IMPUTERS, PAGES, RESULTS, add_gaps, imputation_errors, pages
from tests.tables import normal


def test_errors_are_those_of_the_gaps_alone():
    truth = pd.DataFrame({"x": [0.0, 4, 9], "g": pd.Categorical(list("abb"))})
    filled = pd.DataFrame({"x": [1.0, 3, 9], "g": pd.Categorical(list("aab"))})
    gaps = pd.DataFrame({"x": [True, True, False], "g": [False, True, True]})
    errors = imputation_errors(filled, truth, gaps, pd.Series({"x": 4.0}))
    assert errors == pytest.approx({"rmse": 0.25, "wrong": 0.5, "spread": 0.5})


def test_scikit_learn_imputers_return_the_training_mean_and_mode_in_the_original_form():
    levels = pd.CategoricalDtype(list("abc"))
    train = pd.DataFrame({"x": [10.0, 20, 60], "g": pd.Categorical(list("bba"), dtype=levels)})
    test = pd.DataFrame({"x": [np.nan, 5, 7], "g": pd.Categorical([None, "a", "c"], dtype=levels)})
    _, filled = IMPUTERS["SimpleImputer"](train, test)
    pd.testing.assert_frame_equal(filled, test.fillna({"x": 30.0, "g": "b"}))


@pytest.mark.parametrize(("mechanism", "shift"), [("MCAR", 0), ("MAR", 0.39)])
def test_gaps_have_their_share_and_depend_on_the_whole_column_only_under_mar(mechanism, shift):
    table = normal(20_000)
    gaps, high = add_gaps(table, mechanism).isna(), table.x > 0
    assert gaps.mean().tolist() == pytest.approx([0 if shift else 0.3, 0.3, 0.3], abs=0.01)
    assert gaps.z[high].mean() - gaps.z[~high].mean() == pytest.approx(shift, abs=0.06)


def test_the_docs_show_the_stored_results():
    for name, text in pages(pd.read_csv(RESULTS)).items():
        assert (PAGES / name).read_text() == text
