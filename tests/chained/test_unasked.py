"""A column that one group was never asked gets a warning, whose remedy works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning


def people(sexes, n=300, name="sex"):
    rng = np.random.default_rng(0)
    men = np.arange(n) % 3 == 0
    births = np.where(men | (rng.random(n) < 0.1), np.nan, rng.poisson(2, n))
    return pd.DataFrame({name: np.where(men, *sexes), "age": rng.normal(size=n), "births": births})


@pytest.mark.parametrize(
    ("sexes", "n", "name"),
    [
        (("man's", "woman"), 300, "sex"),
        ((1, 2), 300, "sex at birth"),
        ((True, False), 300, "sex"),
        ((0.0, 1.0), 6000, "sex"),
    ],
)
def test_the_warning_names_the_group_and_its_remedy_leaves_it_empty(sexes, n, name):
    table = people(sexes, n, name)
    told = f"'births': It is never observed in the {n // 3:,} rows where '{name}' is"
    with pytest.warns(ImputationWarning, match=told) as caught:
        ChainedImputer(1, random_state=0).fit(table)
    remedy = ast.literal_eval(re.search(r"applies=(.*)\.$", str(caught[0].message))[1])
    done = ChainedImputer(1, applies=remedy, random_state=0).fit(table).imputations_[0]
    assert done["births"].isna().equals(table[name] == sexes[0])


def test_it_is_quiet_where_the_group_has_a_value_or_is_not_filled_or_chance_explains_it():
    table = people(("man", "woman"), 6000)
    wanted = table.isna().assign(births=table["births"].isna() & (table["sex"] == "woman"))
    one = table.assign(births=table["births"].mask(table.index == 5997, 0))
    rare = table[:300].assign(sex=["man"] * 25 + ["woman"] * 275)
    rare["births"] = np.where(rare.index >= 270, np.arange(300) % 4, np.nan)
    for data, where in [(one, None), (table, wanted), (rare, None)]:
        imputer = ChainedImputer(1, max_iter=0, random_state=0).fit(data, where=where)
        assert not imputer.events_["message"].str.contains("never observed").any()
