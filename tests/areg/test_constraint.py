import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skmice import AregImputer, ChainedImputer
from skmice.methods import Areg
from tests.tables import mixed, normal, with_gaps


def above_floor(recipient, donors):
    return donors["y"] > recipient["floor"]


def censored(n=80):
    table = normal(n, 0.7, "xy").assign(floor=np.linspace(-1, 1, n))
    return with_gaps(table, 0.25, columns="xy")


@pytest.mark.parametrize("match", ["weighted", "closest", "kclosest"])
def test_it_holds_for_training_rows_and_new_ones(match):
    table = censored()
    gaps = table.y.isna()
    imputer = AregImputer(2, match=match, constraint={"y": above_floor}, random_state=0).fit(table)
    served = pickle.loads(pickle.dumps(imputer)).transform(table)
    for done in (*imputer.imputations_, served):
        assert (done.y > done.floor)[gaps].all()
        assert done.y.isin(table.y.dropna()).all()
    assert_frame_equal(imputer.transform(table[gaps][3:4]), served[gaps][3:4])
    expected = {row: (table.y > floor).sum() for row, floor in table.floor[gaps].items()}
    assert imputer.admissible_donors_["y"].to_dict() == expected


def test_the_rule_sees_original_values_once_for_each_recipient():
    table, seen = with_gaps(mixed(60)), []

    def rule(recipient, donors):
        seen.append((recipient, donors))
        return np.ones(len(donors), dtype=bool)

    AregImputer(3, constraint={"y": rule}, random_state=0).fit(table)
    gaps = table.y.isna()
    assert len(seen) == gaps.sum()
    assert [r.isna().tolist() for r, _ in seen] == table[gaps].isna().to_numpy().tolist()
    assert seen[0][1].colour.dropna().tolist() == table.colour[~gaps].dropna().tolist()


@pytest.mark.slow
def test_the_window_is_measured_on_the_admissible_donors():
    x = np.append(np.linspace(0, 1, 30), np.linspace(50, 100, 200))
    method = Areg(0, fweighted=1.0, constraint=lambda _, donors: donors["y"] <= 1, random_state=0)
    draws = method.fit(x[:, None], pd.Series(x, name="y")).transform(np.full((3000, 1), 0.4))
    distance = np.abs(x[:30] - 0.4)
    weights = (1 - (distance / distance.mean()) ** 3).clip(0) ** 3
    shares = (draws == x[:30]).mean(axis=0)
    assert np.abs(shares - weights / weights.sum()).max() < 0.02
    assert not shares[weights == 0].any()


def test_it_combines_with_bounds():
    table, method = censored(), {"y": Areg(constraint=above_floor)}
    imputer = ChainedImputer(m=1, method=method, bounds={"y": (-9, 1.5)}, random_state=0)
    done = imputer.fit(table).imputations_[0][table.y.isna()]
    assert ((done.y > done.floor) & (done.y <= 1.5)).all()
    with pytest.raises(ValueError, match="both the constraint and the bounds"):
        imputer.set_params(bounds={"y": (-9, 0)}).fit(table)


def test_an_answer_in_another_order_is_aligned():
    def shuffled(recipient, donors):
        return above_floor(recipient, donors.sort_values("y"))

    first, second = (
        AregImputer(1, constraint={"y": rule}, random_state=0).fit(censored()).imputations_[0]
        for rule in (above_floor, shuffled)
    )
    assert_frame_equal(first, second)


def test_a_rule_that_writes_to_the_donors_cannot_mislead_later_calls():
    def careless(recipient, donors):
        donors["y"] -= recipient["floor"]
        return donors["y"] > 0

    first, second = (
        AregImputer(1, constraint={"y": rule}, random_state=0).fit(censored()).imputations_[0]
        for rule in (above_floor, careless)
    )
    assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda _, donors: donors.y > 99, r"column 'y', row \d+ admits no donor"),
        (lambda *_: True, "one Boolean for each"),
        (lambda _, donors: donors.y, "other than True or False"),
        (lambda _, donors: donors.x.astype("Float64") > 0, "other than True or False"),
    ],
)
def test_bad_answers_are_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        AregImputer(constraint={"y": rule}).fit(censored())


def test_stored_donors_are_thinned():
    table = censored(300).assign(floor=-0.5)
    imputer = AregImputer(1, constraint={"y": above_floor}, max_stored_donors=20, random_state=0)
    served = imputer.fit(table).transform(table).y[table.y.isna()]
    assert 5 < served.nunique() <= 20
    assert served.min() > -0.5
