"""A record is filled as its row in a table is, and comes back ready for JSON."""

import datetime as dt
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from tests.discovery import fillers, name_of
from tests.tables import CONTAINERS, cells, mixed, normal, with_gaps

every_imputer = pytest.mark.parametrize("imputer", fillers(), ids=name_of)


def every_kind(n=80):
    table = mixed(n)
    k = np.rint(10 * table.y).astype(int)
    return table.assign(
        small=table.x.astype("float32") / 3,
        code=pd.Categorical(k % 3 * 10),
        zip=[f"0{i % 3}" for i in k],
        price=[Decimal(int(i)) / 4 for i in k],
        day=[dt.date(2020, 1, 1) + dt.timedelta(int(i)) for i in k],
        when=pd.Timestamp("2020-03-01", tz="Europe/Oslo") + pd.to_timedelta(k, unit="h"),
        span=pd.to_timedelta(k, unit="m"),
        month=pd.PeriodIndex.from_ordinals(500 + k, freq="M"),
    )


def plain(value):
    if pd.isna(value):
        return None
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, pd.Period):
        return str(value)
    value = pd.Timedelta(value) if isinstance(value, dt.timedelta) else value
    return value.isoformat() if hasattr(value, "isoformat") else value


def records_of(frame):
    return [{k: plain(v) for k, v in row.items()} for row in frame.to_dict("records")]


TABLE = with_gaps(every_kind(), 0.15)


@pytest.fixture(scope="module", params=fillers(), ids=name_of)
def fitted(request):
    return clone(request.param).fit(TABLE)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["objects", "json", "text", "shuffled without gaps"])
def test_a_record_gets_the_fill_of_its_row(fitted, form):
    given = TABLE.to_dict("records") if form == "objects" else records_of(TABLE)
    if form == "text":
        given = [{k: "" if v is None else str(v) for k, v in r.items()} for r in given]
    elif form != "json":
        given = [{k: v for k, v in reversed(r.items()) if v is not None} for r in given]
    before, expected = pickle.dumps(given), records_of(fitted.transform(TABLE))
    filled = fitted.transform_records(given)
    assert json.loads(json.dumps(filled, allow_nan=False)) == expected
    assert fitted.transform_records(given[3]) == expected[3]
    assert pickle.dumps(given) == before


@pytest.mark.slow
@every_imputer
@pytest.mark.parametrize("container", ["arrow-backed", "polars", "pyarrow"])
def test_the_container_of_fit_does_not_matter(imputer, container):
    frame = TABLE.drop(columns=["month", "code"])
    table = CONTAINERS[container](frame)
    imputer = clone(imputer).fit(table)
    filled = [list(r.values()) for r in imputer.transform_records(records_of(frame))]
    assert filled == [[plain(value) for value in row] for row in cells(imputer.transform(table))]


@pytest.mark.parametrize("output", ["single", "mean", "pooling"])
def test_each_output_and_the_indicators_are_those_of_a_table(output):
    table = TABLE[["x", "count", "grade"]]
    imputer = ChainedImputer(2, output=output, add_indicator=True, random_state=0).fit(table)
    filled = imputer.transform_records([{"id": 7, **r} for r in records_of(table)])
    assert filled == [{"id": 7, **r} for r in records_of(imputer.transform(table))]


def test_other_keys_pass_through_and_the_order_stays(fitted):
    filled = fitted.transform_records({"tags": ["a"], "y": " 1e1 ", "flag": "No", "code": "10.0"})
    assert list(filled.items())[:4] == [("tags", ["a"]), ("y", 10), ("flag", False), ("code", 10)]
    assert set(filled) == {"tags", *TABLE.columns}
    assert fitted.transform_records([]) == []
    assert None not in fitted.transform_records(iter([{}]))[0].values()


def test_a_near_miss_of_a_key_and_an_unseen_level_are_pointed_out(fitted):
    with pytest.warns(ImputationWarning, match="'Colour' is not 'colour'"):
        fitted.transform_records({"Colour": "red"})
    new = TABLE[:5].assign(colour="pink")
    with pytest.warns(ImputationWarning, match="'colour' has levels not seen"):
        assert fitted.transform_records(records_of(new)) == records_of(fitted.transform(new))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("x", v) for v in ["abc", "1,5", "1_0", "inf", "1e999", float("inf"), 10**400, [1], {}]),
        *[("flag", "maybe"), ("flag", 2), ("code", "ten"), ("colour", ["red"])],
        *[("day", "01/02/2020"), ("day", "2020-02-30"), ("day", 20200101), ("day", "today")],
        *[("when", "2020-03-01T10:00"), ("span", "5"), ("span", 5), ("month", "01/02/03")],
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_unreadable_value_is_named_with_its_record_and_key(fitted, key, value):
    with pytest.raises(ValueError) as caught:
        fitted.transform_records([{}, {key: value}])
    assert str(caught.value).startswith(f"Record 1, key {key!r}: {value!r} is not ")


@pytest.mark.parametrize("given", ['{"x": 1}', TABLE, [[1.0]], None], ids=lambda v: name_of(v))
def test_what_is_no_record_is_refused(fitted, given):
    with pytest.raises(TypeError, match="must be a dict"):
        fitted.transform_records(given)


@every_imputer
def test_an_array_has_the_keys_of_its_feature_names(imputer):
    with pytest.raises(NotFittedError):
        clone(imputer).transform_records({})
    imputer = clone(imputer).fit(with_gaps(normal(60)).to_numpy())
    row = imputer.transform(np.array([[1.0, 2.0, np.nan]]))[0].tolist()
    assert imputer.transform_records({"x0": 1, 1: 2}) == {"x0": 1, "x1": 2, "x2": row[2]}
    with pytest.raises(ValueError, match="fitted to an array"):
        imputer.transform_records({"age": 1})


@every_imputer
def test_an_identifier_and_a_huge_integer_keep_every_digit(imputer):
    table = normal(40).assign(id=[f"p{i}" for i in range(40)], big=2**60 + np.arange(40) * 2**20)
    imputer, new = clone(imputer).fit(table), table[:3].assign(x=np.nan, big=2**60 + 1)
    assert imputer.transform_records(records_of(new)) == records_of(imputer.transform(new))
    assert imputer.transform_records({"id": "q", "big": str(2**60 + 1)})["big"] == 2**60 + 1


@pytest.mark.slow
def test_threads_may_share_an_imputer_from_its_first_call(fitted):
    given, fresh = records_of(TABLE[:24]), pickle.loads(pickle.dumps(fitted))
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(fresh.transform_records, given)) == fitted.transform_records(given)


def test_a_value_is_rounded_as_a_float32_column_would_round_it(fitted):
    row = TABLE[:1].assign(x=np.nan, small=np.float32(0.1))
    filled = fitted.transform_records({**records_of(row)[0], "small": 0.1})
    assert (filled["small"], filled["x"]) == (0.1, fitted.transform(row).x.item())
