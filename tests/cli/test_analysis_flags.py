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
    shown = printed.splitlines()[-1].split()
    assert (shown[0], float(shown[1])) == ("x", pytest.approx(pool(expected).estimate[0], rel=1e-3))
    skmice("fit", "study.csv", "-o", "model.skops", *flags)
    assert load_model("model.skops").analysis == analysis
    assert "--event needs --analysis" in skmice("inspect", "study.csv", *flags[2:4], status=1).err
