"""Every built-in estimator goes through a skops file, and no code does."""

import datetime as dt
import io
import pickle
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skmice import ChainedImputer, PoolingRegressor
from skmice._utils._storage import FORMAT_VERSION
from skmice.exceptions import ImputationWarning
from skmice.methods import PMM
from skmice.persistence import load_model, save_model, trusted_types
from tests.common.cases import cases
from tests.discovery import estimators, fillers, methods, name_of
from tests.serving.make_model_file import FOLDER
from tests.serving.test_records import TABLE
from tests.stored.make import FOREIGN, answers, build
from tests.tables import CONTAINERS, cells, mixed, normal, with_gaps

NUMBERS = with_gaps(normal(60))


@pytest.fixture
def again(tmp_path):
    def round_trip(model, **settings):
        save_model(model, tmp_path / "m.skops", **settings)
        return load_model(tmp_path / "m.skops", **settings)

    return round_trip


@pytest.mark.slow
def test_every_estimator_and_method_answers_as_before(again):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)  # the tables are tiny
        built = build()
        for case in (case for case in cases() if case.method.name in FOREIGN):
            built[repr(case)] = case.fit(case.table(), m=1), case.table(9, seed=3)
        for name, (estimator, rows) in built.items():
            assert answers(again(estimator), rows) == answers(estimator, rows), name


def test_the_list_has_every_estimator():
    names = {f"{type(e).__module__}.{name_of(e)}" for e in [*estimators(), *methods()]}
    assert names <= set(trusted_types())
    assert [n.split(".")[-1] for n in trusted_types() if "skmice" not in n] == ["TreePredictor"]


@pytest.mark.slow
def test_a_file_names_no_private_module(tmp_path):
    save_model(ChainedImputer(1, max_iter=0).fit(TABLE), tmp_path / "m.skops")
    schema = zipfile.ZipFile(tmp_path / "m.skops").read("schema.json").decode()
    assert set(re.findall(r'"__module__": "(skmice[^"]*)"', schema)) == {
        "skmice.chained",
        "skmice.imputations",
        "skmice.methods",
    }


@pytest.mark.slow
@pytest.mark.parametrize("imputer", fillers(), ids=name_of)
@pytest.mark.parametrize("container", ["pandas", "polars", "pyarrow"])
def test_every_kind_of_level_needs_only_the_list(imputer, container):
    table = TABLE.drop(columns=["month", "code"])
    if container == "pandas":
        days = pd.Categorical([dt.date(2020, 1, 1), dt.date(2021, 1, 1)] * 40)
        table = TABLE.assign(band=pd.cut(TABLE.x, 3), days=days).rename(columns={"y": ("y", 1)})
    table = CONTAINERS[container](table)
    imputer = clone(imputer).fit(table)
    loaded = skops.io.loads(skops.io.dumps(imputer), trusted=trusted_types())
    assert cells(loaded.transform(table)) == cells(imputer.transform(table))


def test_settings_of_every_shape_survive_and_refit_alike(again, tmp_path):
    table = NUMBERS.set_axis([1, "1", "z"], axis=1)
    matrix = pd.DataFrame(1 - np.eye(3, dtype=int), index=table.columns, columns=table.columns)
    imputer = ChainedImputer(
        2,
        method={1: PMM(donors=2), "1": "norm"},
        predictor_matrix=matrix,
        bounds=pd.Series({"1": (-9, None)}),
        memory=tmp_path / "cache",
        random_state=np.int64(3),
    ).set_output(transform="pandas")
    assert cells(again(imputer).fit(table).imputations_[1]) == cells(
        clone(imputer).set_params(memory=None).fit(table).imputations_[1]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": {"z": "~ ifelse(x > 0, np.log1p(x ^ 2), `y`.clip(0, 1))"}},
        {"formulas": "y ~ bs(x, df=4) + I(z**2) + C(colour, contr.treatment('red'))"},
        {"applies": {"y": "colour.isin(['red', 'blue']) & (x > -1)"}},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_arithmetic_on_columns_is_stored(again, settings):
    table = with_gaps(mixed(), columns=["y"]).assign(z=lambda d: d.x.abs())
    table["z"] = np.nan if "method" in settings else table.z
    imputer = ChainedImputer(1, random_state=0, **settings).fit(table)
    assert again(imputer).transform(table).equals(imputer.transform(table))


class Own(PMM):
    pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"post": {"y": lambda draws: draws}}, "<lambda>"),
        ({"method": {"y": Own()}}, "Own"),
        ({"method": {"z": "~ x + pd.get_option('display.width')"}}, "more than arithmetic"),
        ({"method": {"z": "~ x.transform('abs')"}}, "more than arithmetic"),
        ({"formulas": "y ~ I(x + len(str(1)))", "blocks": "scatter"}, "more than arithmetic"),
    ],
)
def test_code_is_refused_when_saving_and_when_loading(tmp_path, settings, reason):
    table = NUMBERS.assign(z=np.nan) if "z" in settings.get("method", ()) else NUMBERS
    model = make_pipeline(ChainedImputer(1, **settings).fit(table), Ridge())
    path = tmp_path / "m.skops"
    path.write_text("earlier")
    with pytest.raises(ValueError, match=f"cannot be saved.*{reason}"):
        save_model(model, path)
    assert path.read_text() == "earlier"
    skops.io.dump(model, path)
    with pytest.raises(ValueError, match=f"not opened.*{reason}"):
        load_model(path)


def test_the_formula_of_an_analysis_is_checked_too(again):
    model = PoolingRegressor(formula="y ~ I(x + len('a'))", imputer=ChainedImputer(2))
    with pytest.raises(ValueError, match="more than arithmetic"):
        again(model.fit(NUMBERS))


def test_a_class_of_ones_own_can_be_trusted(again):
    imputer = ChainedImputer(1, method=Own(), random_state=0).fit(NUMBERS)
    assert again(imputer, trusted=[Own]).transform(NUMBERS).equals(imputer.transform(NUMBERS))


def without_arrays(data):
    damaged = io.BytesIO()
    with zipfile.ZipFile(damaged, "w") as archive:
        archive.writestr("schema.json", zipfile.ZipFile(io.BytesIO(data)).read("schema.json"))
    return damaged.getvalue()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (pickle.dumps, "pickle is never opened"),
        (lambda model: skops.io.dumps(model)[:-99], "not a whole skops file"),
        (lambda model: without_arrays(skops.io.dumps(model)), "cannot be read back"),
    ],
)
def test_a_pickle_or_a_damaged_file_is_refused(tmp_path, write, message):
    (tmp_path / "m.skops").write_bytes(write(ChainedImputer(1).fit(NUMBERS)))
    with pytest.raises(ValueError, match=message):
        load_model(tmp_path / "m.skops")


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_stored_file_gives_the_answers_that_it_gave_when_it_was_written(version):
    entries = load_model(FOLDER / f"format-{version}.skops")
    assert sorted(entries) == ["areg", "chained", "mixture"]
    for imputer, records, expected in entries.values():
        assert imputer.transform_records(records) == [pytest.approx(each) for each in expected]
