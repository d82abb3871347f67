"""Table 1."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmice import Imputations
from skmice.exceptions import ImputationWarning
from skmice.summaries import describe
from tests.pooling.analyses import incomplete, tables


def imputations():
    return Imputations.from_tables(tables(), where=incomplete().isna())


def test_each_figure_is_the_mean_of_the_tables_figures():
    numbers = describe(imputations(), by="g", formatted=False)
    ours = ["n", "mean", "sd", "q1", "median", "q3"]
    theirs = ["count", "mean", "std", "25%", "50%", "75%"]
    for source, parts in (("imputed", tables()), ("observed", [incomplete()])):
        each = [t.loc[t["g"] == "b", "y"].describe()[theirs] for t in parts]
        assert_allclose(numbers.loc[("y", "", "g = b", source), ours], np.mean(each, axis=0))
        shares = [t["hit"][t["g"] == "c"].mean() for t in parts]
        assert numbers.loc[("hit", "1", "g = c", source), "share"] == pytest.approx(np.mean(shares))
    assert numbers.loc[("y", "", "all", "observed"), "missing"] == 18
    assert numbers.loc[("", "rows", "all", "observed"), "missing"] == 18  # rows without a group


def test_standardised_differences():
    def difference(table, a, b):
        one, other = (table.loc[table["g"] == level, "y"] for level in (a, b))
        return (other.mean() - one.mean()) / np.sqrt((one.var() + other.var()) / 2)

    pairs = [np.mean([difference(t, *pair) for t in tables()]) for pair in ("ab", "ac", "bc")]
    numbers = describe(tables(), "y", by="g", formatted=False)
    assert numbers["smd"].dropna().item() == pytest.approx(np.abs(pairs).max())


def test_the_printed_table():
    first = pd.DataFrame(
        {"arm": list("aaabbb"), "age": [20, 30, 40, 50, 60, 70], "ill": [0, 0, 1, 1, 1, 0]}
    )
    second = first.assign(age=[20, 30, 46, 50, 60, 70], ill=[0, 0, 1, 1, 1, 1])
    both = Imputations.from_tables([first, second], where=first != second)
    table = describe(both, by="arm")
    assert table["arm = a"].to_numpy().tolist() == [
        ["3", "3", ""],
        ["31.0 (11.6)", "25.0 (7.1)", "1"],
        ["2 (66.7%)", "2 (66.7%)", "0"],
        ["1 (33.3%)", "1 (33.3%)", ""],
    ]
    assert table.loc[("ill", "1"), ("arm = b", "imputed")] == "2.5 (83.3%)"
    # (1 - 1/3) / sqrt((0 + 2/9) / 2)
    assert table.loc[("ill", "1"), ("SMD", "observed")] == "2.00"
    medians = describe(both, "age", median=True, digits=0)
    assert medians.loc[("age", "median [Q1, Q3]"), ("all", "observed")] == "50 [30, 60]"


def test_a_group_that_one_table_lacks():
    parts = [pd.DataFrame({"g": list(g), "v": [2.0, 4, 9]}) for g in ("aaa", "aab")]
    assert describe(parts, by="g")["g = b", "imputed"].tolist() == ["0.5", "9.0"]


def test_untidy_columns():
    n = 200
    table = pd.DataFrame(
        {
            "name": [f"p{i}" for i in range(n)],
            "seen": pd.date_range("2020-01-01", periods=n),
            "rows": pd.to_timedelta(np.arange(n) % 2 * 48, "h"),
            "ward": np.arange(n) % 3 + 1.0,
            "tiny": np.arange(n) * 1e-5,
            "empty": np.nan,
        }
    )
    with pytest.warns(ImputationWarning, match=r"\['name', 'seen'\] are dates or identifiers"):
        text = describe([table, table], categorical="ward")["all"]
    assert text["imputed"].tolist()[:3] == ["200", "1.0 (1.0)", "67 (33.5%)"]
    assert text.loc[("tiny", "mean (SD)"), "imputed"].endswith("(0.00058)")
    assert text.loc[("empty", "mean (SD)")].tolist() == ["", "200"]
    assert ("ward", "3") in text.index
    with pytest.raises(ValueError, match="'seen'"):
        describe([table, table], ["seen"])
