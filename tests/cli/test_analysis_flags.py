"""``--analysis`` and ``--censored``."""

import numpy as np
import pandas as pd
import pytest

from skmice import Analysis, ChainedImputer, Imputations, pool
from skmice.cli import main
from skmice.persistence import load_model


@pytest.fixture
def skmice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code, printed = main(list(arguments)), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lab.csv", "lab.tsv", "lab.xlsx", "lab.parquet"])
def test_signed_cells_are_limits_and_blank_ones_gaps(skmice, name):
    rng, n = np.random.default_rng(0), 1500
    x, limit = rng.normal(size=n), rng.choice([0.5, 0.7], n)
    level, lost = np.exp(x).round(3), rng.random(n) < 0.1
    cells = np.select(
        [lost, level < limit, level > 5], ["", [f"<{v}" for v in limit], "> 5"], level.astype(str)
    )
    table = pd.DataFrame({"level": cells, "y": (x + rng.normal(size=n)).round(3)})
    if name.endswith("tsv"):
        table.astype(str).replace(r"\.", ",", regex=True).to_csv(name, sep="\t", index=False)
    else:
        suffix = name.removeprefix("lab.").replace("xlsx", "excel")
        getattr(table, f"to_{suffix}")(name, index=False)
    printed = skmice("impute", name, "-o", "out.csv", "--censored", "level=log", "--seed", "1")
    assert "Gaps remain" not in printed.err
    long = pd.read_csv("out.csv")
    assert long.columns.tolist() == [".imp", ".id", "level", "y"]
    done, below = long[long[".imp"] == 1].level.to_numpy(), (level < limit) & ~lost
    assert (done[below] < limit[below]).all()
    assert (done[(level > 5) & ~lost] > 5).all()
    assert (np.log(done).mean(), np.log(done).std()) == pytest.approx((x.mean(), x.std()), abs=0.04)
    assert "censored, 1 predictor" in skmice("inspect", name, "--censored", "level").out


@pytest.mark.slow
def test_the_analysis_is_imputed_for_and_printed(skmice):
    rng = np.random.default_rng(0)
    x, end = rng.normal(size=300).round(2), rng.choice(["alive", "dead"], 300)
    table = pd.DataFrame({"t": (rng.exponential(np.exp(-x)) + 0.01).round(2), "end": end, "x": x})
    table.loc[::3, "x"] = np.nan
    table.to_csv("study.csv", index=False)
    flags = ["--analysis", "t ~ x", "--event", "end", "--no-event", "alive", "--seed", "1"]
    printed = skmice("impute", "study.csv", "-o", "out.skmice", *flags).out
    analysis = Analysis("t ~ x", "cox", event="end", censored="alive")
    expected = ChainedImputer(analysis=analysis, random_state=1).fit(table)
    assert Imputations.load("out.skmice")[0].x.tolist() == expected.imputations_[0].x.tolist()
    shown = [float(line.split()[1]) for line in printed.splitlines() if line.startswith("x ")]
    slope = pool(expected).estimate[0]
    assert shown[-2:] == pytest.approx([slope, np.exp(slope)], rel=1e-3)
    skmice("fit", "study.csv", "-o", "model.skops", *flags)
    assert load_model("model.skops").analysis == analysis
    assert "--event needs --analysis" in skmice("inspect", "study.csv", *flags[2:4], status=1).err


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_stored_model_reads_the_limits_of_new_files(skmice, suffix):
    x, noise = np.random.default_rng(0).normal(size=(2, 2000)).round(3)
    level = np.where(x < -0.5, "<-0.5", x.astype(str))
    table = pd.DataFrame({"level": np.where(noise > 1.5, None, level), "y": x + noise[::-1]})
    table[:1000].to_csv("old.csv", index=False)
    getattr(table[1000:], f"to_{suffix}")(f"new.{suffix}", index=False)
    assert "pass --censored level" in skmice("inspect", "old.csv", status=1).err
    skmice(
        "fit", "old.csv", "-o", "m.skops", "--censored", "level", "--fill", "draw", "--seed", "1"
    )
    skmice("apply", "m.skops", f"new.{suffix}", "-o", "out.csv")
    done = pd.read_csv("out.csv")
    assert done.columns.tolist() == ["level", "y"]
    assert (done.level[(table.level[1000:] == "<-0.5").to_numpy()] < -0.5).all()
    assert done.level.std() == pytest.approx(x[1000:].std(), abs=0.06)
    table.assign(level=">3").to_csv("high.csv", index=False)
    refusal = skmice("apply", "m.skops", "high.csv", "-o", "out.csv", status=1).err
    assert "'level' has a cell with > on line 2" in refusal


@pytest.mark.slow
def test_fit_says_what_impute_says(skmice):
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    table = pd.DataFrame({"id": range(200), "a": x, "twin": 2 * x, "y": np.where(x > 1, np.nan, y)})
    table.to_csv("study.csv", index=False)
    imputed = skmice("impute", "study.csv", "-o", "out.csv", "--seed", "1")
    fitted = skmice("fit", "study.csv", "-o", "m.skops", "--seed", "1", "--fill", "mean")
    assert "twin" in fitted.out
    assert "'id'" in fitted.err
    assert (fitted.out.splitlines()[1:], fitted.err) == (imputed.out.splitlines()[1:], imputed.err)
