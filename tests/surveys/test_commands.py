"""Surveys and groups on the command line."""

import io

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer, Imputations, summaries
from skmice.cli import main
from tests.surveys.test_groups import interaction, trial
from tests.surveys.test_imputing import NESTED, nested, two_strata, weighted_mean

FLAGS = "--weights", "w", "--strata", "s", "--psu", "p"


@pytest.fixture
def skmice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    whole, gaps = nested(size=8)
    table = whole.assign(y=whole.y.mask(gaps), high=np.where(whole.w > 2, "yes", "no"))
    table.round(3).to_csv("in.csv", index=False)

    def run(*arguments, status=0):
        code, printed = main(list(arguments)), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.slow
@pytest.mark.parametrize("file", ["out.skmice", "out.csv"])
def test_the_commands_give_the_librarys_answers(skmice, file):
    assert skmice("inspect", "in.csv", *FLAGS).out.count(" design ") == 3
    assert "flags too" in skmice("impute", "in.csv", "-o", file, "-m2", "--seed=0", *FLAGS).out
    table = pd.read_csv("in.csv")
    tables = ChainedImputer(2, design=NESTED, random_state=0).fit(table).imputations_
    for formula, model, family in (
        ("y ~ high", "ols", "gaussian"),
        ("high ~ y", "logit", "binomial"),
    ):
        printed = skmice("pool", file, formula, "--model", model, "--csv", *FLAGS).out
        found, expected = (
            pd.read_csv(io.StringIO(printed)),
            NESTED.glm(tables, formula, family=family),
        )
        np.testing.assert_allclose(found[["estimate", "t"]].T, [expected.estimate, expected.t])
    assert "with 24 df" in skmice("pool", file, "y ~ high", *FLAGS).out
    found = pd.read_csv(io.StringIO(skmice("describe", file, "y", "--csv", *FLAGS).out))
    expected = summaries.describe(tables, "y", design=NESTED, formatted=False)
    np.testing.assert_allclose(found["mean"], expected["mean"])


@pytest.mark.slow
@pytest.mark.parametrize("fill", ["expected", "draw"])
def test_a_weighted_model_fills_a_file_without_weights(skmice, fill):
    two_strata(n=4000).drop(columns="s").to_csv("train.csv", index=False)
    later = two_strata(1, 4000)
    later[["x", "y"]].to_csv("new.csv", index=False)
    skmice("fit", "train.csv", "-o", "m.skops", "--weights", "w", "--fill", fill, "--seed=0")
    skmice("apply", "m.skops", "new.csv", "-o", "filled.csv")
    assert weighted_mean([pd.read_csv("filled.csv")], later.w) == pytest.approx(0.4, abs=0.08)


@pytest.mark.slow
def test_groups_keep_an_interaction(skmice):
    trial().to_csv("trial.csv", index=False)
    skmice("impute", "trial.csv", "-o", "out.skmice", "--by", "arm", "--seed=0")
    assert interaction(Imputations.load("out.skmice")) == pytest.approx(1, abs=0.1)
    skmice("fit", "trial.csv", "-o", "m.skops", "--by", "arm", "--fill", "draw", "--seed=0")
    skmice("apply", "m.skops", "trial.csv", "-o", "filled.csv")
    assert interaction([pd.read_csv("filled.csv")]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--weights", "wt"], "--weights names the column 'wt'"),
        (["--weights", "w", "--exclude", "w"], "both --exclude and --weights"),
        (["--strata", "s", "--psu", "s"], "set --single-psu to"),
        (["--weights", "w", "--replicates", "r.*"], "--replicate-type"),
        (["--by", "y"], "by column 'y' has a gap"),
    ],
)
def test_a_bad_flag_is_named(skmice, flags, message):
    assert message in skmice("impute", "in.csv", "-o", "out.csv", *flags, status=1).err
