"""The exports, read by R mice, haven and PSPP."""

import datetime
import io
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from skmice import ChainedImputer, pool
from skmice.datasets import load_nhanes2
from tests.support import run_r


@pytest.fixture(scope="module")
def imputations():
    table = load_nhanes2().assign(
        grade=pd.Categorical.from_codes(np.arange(25) % 4 - 1, ["low", "mid", "hôgh"], True),
        note=[f'=1+{i}, "é"' for i in range(25)],
        day=[datetime.date(1950 + 3 * i, 2, 28) for i in range(25)],
        at=pd.date_range("2020-01-01 12:30:15", periods=25, freq="37h", tz="Europe/Paris"),
    )
    table.attrs = {"column_labels": {"bmi": "Body mass, kg/m²"}}
    predictors = dict.fromkeys(["bmi", "hyp", "chl", "grade"], ("age",))
    imputer = ChainedImputer(3, max_iter=1, predictor_matrix=predictors, random_state=0)
    return imputer.set_params(method={"bmi": "norm"}).fit(table).imputations_


def assert_same_cells(found, imputations):
    long = imputations.complete("long", include=True)
    for name in ("bmi", "chl"):
        np.testing.assert_allclose(found[name], long[name], rtol=1e-13)
    for name in ("age", "hyp", "grade", "note"):
        assert found[name].fillna("").tolist() == long[name].astype(object).fillna("").tolist()
    assert pd.to_datetime(found["day"]).dt.date.tolist() == long["day"].tolist()
    assert pd.to_datetime(found["at"], utc=True).tolist() == long["at"].tolist()


@pytest.mark.external
def test_r_pools_the_csv_and_the_tsv_as_we_do(imputations, tmp_path):
    for name in ("a.csv", "a.tsv"):
        imputations.export(tmp_path / name)
    code = """
        suppressMessages(library(mice)); setwd(commandArgs(TRUE))
        long <- read.csv("a.csv", stringsAsFactors = TRUE)
        stopifnot(identical(long, read.delim("a.tsv", stringsAsFactors = TRUE)))
        imp <- as.mids(long[1:6]); stopifnot(imp$m == 3, imp$nmis == c(0, 9, 8, 10))
        write.csv(summary(pool(with(imp, lm(chl ~ hyp + bmi))))[2:3], row.names = FALSE)
    """
    found = pd.read_csv(io.StringIO(run_r(code, tmp_path)))
    ours = pool([smf.ols("chl ~ hyp + bmi", table).fit() for table in imputations]).summary()
    np.testing.assert_allclose(found, ours[["estimate", "std_error"]], rtol=1e-9)


@pytest.mark.external
def test_haven_reads_spss_and_stata(imputations, tmp_path):
    names = ["a.sav", "a.zsav", "a.dta"]
    for name in names:
        imputations.export(tmp_path / name)
    code = """
        setwd(commandArgs(TRUE))
        for (f in dir()) {
          d <- if (f == "a.dta") haven::read_dta(f) else haven::read_sav(f)
          stopifnot(nchar(attr(d$bmi, "label"), "bytes") == 17, attr(d$grade, "labels") == 1:3)
          d <- haven::as_factor(d); d$at <- format(d$at, "%F %T", tz = "UTC")
          writeLines(c(paste(names(d), collapse = "|"), do.call(paste, c(d, sep = "|"))),
                     paste0(f, ".txt"), useBytes = TRUE)
        }
    """
    run_r(code, tmp_path, packages=("haven",))
    for name in names:
        found = pd.read_csv(tmp_path / f"{name}.txt", sep="|")
        assert_same_cells(found, imputations)
        number = found["_mi_m"] if name == "a.dta" else found.iloc[:, 0]
        assert number.tolist() == np.arange(4).repeat(25).tolist()
    assert found["_mi_id"].tolist() == list(range(1, 26)) * 4
    flags = [*imputations.where.any(axis=1), *[np.nan] * 75]
    np.testing.assert_array_equal(found["_mi_miss"], flags)


@pytest.mark.external
@pytest.mark.usefixtures("pspp")
def test_pspp_reads_spss_without_a_complaint(imputations, tmp_path):
    imputations.export(tmp_path / "a.sav")
    (tmp_path / "a.sps").write_text(
        "SET LOCALE='UTF-8'.\nGET FILE='a.sav'.\nFORMATS bmi (F24.15) at (YMDHMS19).\n"
        "SAVE TRANSLATE /OUTFILE='a.csv' /TYPE=CSV /FIELDNAMES /CELLS=LABELS "
        "/TEXTOPTIONS FORMAT=VARIABLE.\n"
    )
    done = subprocess.run(["pspp", "a.sps"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    found = pd.read_csv(tmp_path / "a.csv", na_values=[" "])
    assert found.columns[0] == "Imputation_"
    assert_same_cells(found, imputations)
