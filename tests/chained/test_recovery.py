"""The quick part of the recovery battery: each setting in at least one pair."""

import pytest

from benchmarks import recovery

QUICK = [
    ("twins", "cluster"),
    ("bounds", "norm", "workers"),
    ("applies", "cluster"),
    ("applies", "cart"),
    ("passive", "where"),
    ("formulas", "ignore"),
    ("blocks", "areg"),
    ("container", "auto"),
    ("twins", "pmm"),
    ("analysis", "censored"),
    ("two_part", "chosen", "stored", "records"),
    ("weights", "by"),
    ("passive", "design"),
    ("nested", "crossed"),
]


def test_every_setting_is_tried():
    assert {name for pair in QUICK for name in pair} == set(recovery.SETTINGS)


@pytest.mark.slow
@pytest.mark.parametrize("pair", QUICK, ids="+".join)
def test_a_pair_of_settings_recovers_the_truth(pair):
    assert recovery.run(pair) == ("recovered", "")


def test_a_method_that_ignores_its_predictors_would_show(monkeypatch):
    monkeypatch.setitem(recovery.SETTINGS, "sample", recovery.family("sample", "sample"))
    verdict, misses = recovery.run(("sample",))
    assert verdict == "wrong"
    assert {"slope", "correlation", "level by z"} <= misses["fit"].keys() & misses[
        "new rows"
    ].keys()
