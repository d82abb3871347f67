"""The reader as Python users call it."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from skmice import ChainedImputer, read_table
from skmice.exceptions import ImputationWarning
from tests.readers.reading import values


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.csv").write_text("age,grade,site\n30,low,1\n41,high,2\n999,low,1\n-99,,2\n")
    return tmp_path / "a.csv"


def test_notes_and_errors_name_arguments_that_work(path):
    with pytest.warns(ImputationWarning, match="pass missing='age=999'"):
        read_table(path, missing=-99)
    assert values(read_table(str(path), missing=[-99, "age=999"])["age"]) == [30, 41, None, None]
    with pytest.raises(ValueError, match="ordinal='grade=low,middle,high'"):
        read_table(path, ordinal="grade", exclude="age")
    with pytest.raises(ValueError, match=r"^sheet=\.\.\. does not apply"):
        read_table(path, sheet="one")


def test_settings_by_column(path):
    settings = {"missing": {"age": [999, -99.0]}, "ordinal": {"grade": ["low", "high"]}}
    frame = read_table(path, categorical="site", skip=2, **settings)
    assert values(frame["age"]) == [41, None, None]
    assert frame["grade"].dtype == pd.CategoricalDtype(["low", "high"], ordered=True)
    assert frame["site"].cat.categories.tolist() == [1, 2]
    assert frame.attrs == {}


@pytest.mark.parametrize("setting", [{"decimal": ";"}, {"header": -1}, {"skip": [0]}])
def test_bad_settings(path, setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        read_table(path, **setting)


def test_labels_survive_reading_imputing_and_exporting(tmp_path):
    labels = {-9: "refused", 10: "low", 30: "high"}
    frame = pd.DataFrame({"mood": np.resize([10, 30, -9], 30), "x": np.arange(30.0)})
    book = {"variable_value_labels": {"mood": labels}, "column_labels": {"x": "Dose"}}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"mood": [-9]}, **book)
    table = read_table(tmp_path / "a.sav")
    assert values(table["mood"])[:3] == ["low", "high", None]
    ChainedImputer(1, method="sample").fit(table).imputations_.export(tmp_path / "b.sav")
    found, meta = pyreadstat.read_sav(tmp_path / "b.sav", user_missing=True)
    assert set(found["mood"][30:]) == {10, 30}
    assert (meta.variable_value_labels["mood"], meta.column_labels[2]) == (labels, "Dose")
