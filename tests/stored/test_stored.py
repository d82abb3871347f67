"""Fitted estimators open, whole, in another process and in every later version."""

import gzip
import pickle
import subprocess
import sys

import joblib
import pandas as pd
import pytest
from sklearn import config_context

from skmice import ChainedImputer
from skmice._utils import _storage
from tests.stored.make import FOLDER, answers
from tests.tables import mixed, with_gaps

STORED = {
    f"{path.name.split('.')[0]}-{name}": entry
    for path in sorted(FOLDER.glob("format-*.pickle.gz"))
    for name, entry in pickle.loads(gzip.decompress(path.read_bytes())).items()
}
TABLE = with_gaps(mixed())


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def test_every_format_has_its_stored_models():
    for version in range(1, _storage.FORMAT_VERSION + 1):
        assert f"format-{version}-chained" in STORED


@pytest.mark.slow
@pytest.mark.parametrize("name", STORED)
def test_a_stored_estimator_gives_the_answers_that_it_gave_when_it_was_stored(name):
    stored, columns, expected = STORED[name]
    found = answers(pickle.loads(stored), pd.DataFrame(columns))
    assert found.keys() == expected.keys()
    for key, rows in expected.items():
        assert found[key] == [[near(value) for value in row] for row in rows]


@pytest.mark.slow
def test_pickle_and_joblib_files_serve_alike_in_a_fresh_process(tmp_path):
    imputer = ChainedImputer(2, method={"y": "cart"}, random_state=0).fit(TABLE)
    (tmp_path / "a").write_bytes(pickle.dumps((imputer, TABLE)))
    joblib.dump(imputer, tmp_path / "b")
    code = (
        "import joblib, pickle; a, table = pickle.load(open('a', 'rb'));"
        "models = a, joblib.load('b'), joblib.load('b', mmap_mode='r');"
        "joblib.dump([(m.transform(table), m.imputations_[1]) for m in models], 'out')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    for served, trained in joblib.load(tmp_path / "out"):
        pd.testing.assert_frame_equal(served, imputer.transform(TABLE), check_exact=True)
        pd.testing.assert_frame_equal(trained, imputer.imputations_[1], check_exact=True)


def test_output_and_routing_settings_are_stored():
    with config_context(enable_metadata_routing=True):
        imputer = ChainedImputer().set_fit_request(ignore="held_out").set_output(transform="pandas")
        imputer = pickle.loads(pickle.dumps(imputer))
        assert imputer.get_metadata_routing().fit.requests["ignore"] == "held_out"
    assert isinstance(imputer.fit_transform(TABLE[["x", "y"]].to_numpy()), pd.DataFrame)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT_VERSION", _storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(ChainedImputer(1).fit(TABLE))
    with pytest.raises(ValueError, match="Upgrade skmice"):
        pickle.loads(stored)
