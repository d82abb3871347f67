"""The bundled and the simulated tables."""

import io

import numpy as np
import pandas as pd
import pytest

from skmice import datasets
from skmice.datasets import make_clustered, make_patterned
from tests.support import r_dataset, run_r


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nhanes", "nhanes2"])
def test_nhanes_equals_r(name):
    found = getattr(datasets, f"load_{name}")()
    pd.testing.assert_frame_equal(found, r_dataset(name), check_dtype=False)


@pytest.mark.external
def test_airquality_equals_r():
    text = run_r("write.csv(airquality, row.names = FALSE)")
    pd.testing.assert_frame_equal(datasets.load_airquality(), pd.read_csv(io.StringIO(text)))


def test_penguins_have_their_published_counts():
    table = datasets.load_penguins()
    counts = {"Adelie": 152, "Gentoo": 124, "Chinstrap": 68}
    assert table["species"].value_counts().to_dict() == counts
    assert table.select_dtypes("category").columns.tolist() == ["species", "island", "sex"]
    assert table.isna().sum().tolist() == [0, 0, 2, 2, 2, 2, 11, 0]


def test_clustered_data_follow_the_stated_model():
    incomplete, full = make_clustered(4000, 10, icc=0.3, slope_sd=0.4, random_state=0)
    design = np.column_stack([np.ones(len(full)), full.x, full.w])
    assert np.linalg.lstsq(design, full.y)[0] == pytest.approx([1, 0.5, 0.3], abs=0.03)
    rest = (full.y - design @ [1, 0.5, 0.3]).to_numpy()
    assert rest.var() == pytest.approx(1 + 0.4**2, abs=0.05)
    assert np.mean(rest[::2] * rest[1::2]) == pytest.approx(0.3, abs=0.04)
    gaps = incomplete.y.isna()
    assert full.x[gaps].mean() > 0.4
    assert abs(rest[gaps].mean()) < 0.04
    pd.testing.assert_frame_equal(incomplete.fillna(full), full)


def test_clusters_may_differ_in_size():
    assert make_clustered(3, [1, 3, 2])[0].cluster.tolist() == [0, 1, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("pattern", "counts", "distinct"),
    [
        ("univariate", [0, 0, 0, 300], 2),
        ("monotone", [0, 100, 200, 300], 4),
        ("file_matching", [0, 0, 700, 300], 2),
        ("general", [0, 300, 300, 300], 8),
    ],
)
def test_patterns(pattern, counts, distinct):
    incomplete, full = make_patterned(pattern=pattern, random_state=0)
    assert incomplete.isna().sum().tolist() == counts
    assert len(incomplete.isna().drop_duplicates()) == distinct
    pd.testing.assert_frame_equal(incomplete.fillna(full), full)
    pd.testing.assert_frame_equal(incomplete, make_patterned(pattern=pattern, random_state=0)[0])


@pytest.mark.parametrize("mech", ["MAR", "MCAR"])
def test_patterned_data_follow_the_stated_model(mech):
    incomplete, full = make_patterned(20000, correlation=0.7, mech=mech, random_state=0)
    assert full.cov().to_numpy() == pytest.approx(0.7 + 0.3 * np.eye(4), abs=0.04)
    shift = full.x0[incomplete.x3.isna()].mean()
    assert shift > 0.4 if mech == "MAR" else abs(shift) < 0.04


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (make_clustered, {"cluster_size": [1, 2]}),
        (make_clustered, {"cluster_size": 0}),
        (make_clustered, {"icc": 2}),
        (make_patterned, {"pattern": "monotonic"}),
        (make_patterned, {"n_features": 2, "pattern": "file_matching"}),
        (make_patterned, {"prop": 30}),
    ],
)
def test_bad_settings_are_named(make, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        make(**settings)
