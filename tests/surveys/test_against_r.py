"""R's survey and mitools, on the same completed tables of California's schools."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer, PoolingRegressor, SurveyDesign, summaries
from tests.support import run_r

pytestmark = [pytest.mark.external, pytest.mark.slow]

# The data are survey's, and GPL, so they are exported for each run.
EXPORT = """
suppressMessages(library(survey)); data(api)
kept <- c("dnum", "stype", "pw", "fpc", "api00", "api99", "ell", "meals", "enroll", "awards")
clus <- svydesign(~dnum, weights = ~pw, data = apiclus1)
jk <- weights(as.svrepdesign(clus, type = "JK1"), "analysis"); colnames(jk) <- paste0("r", 1:15)
pairs <- transform(apistrat[kept], h = rep(1:10, 20), p = rep(1:2, each = 100))
paired <- svydesign(~p, strata = ~h, weights = ~pw, data = pairs, nest = TRUE)
fay <- weights(as.svrepdesign(paired, type = "Fay", fay.rho = 0.3), "analysis")
colnames(fay) <- paste0("r", seq_len(ncol(fay)))
tables <- list(clus = cbind(apiclus1[kept], jk), strat = cbind(pairs, fay))
cat(jsonlite::toJSON(lapply(tables, function(d) capture.output(write.csv(d, row.names = FALSE)))))
"""
ANALYSE = """
suppressMessages({library(survey); library(mitools)}); options(survey.replicates.mse = TRUE)
a <- commandArgs(TRUE); long <- read.csv(a[1], stringsAsFactors = TRUE)
designs <- lapply(split(long, long$imp), function(d) eval(parse(text = a[2])))
tight <- glm.control(epsilon = 1e-15, maxit = 200)
# A second fit, from the first one's solution, reports the information at the solution itself.
glm2 <- function(f, s, family) {
  first <- do.call(svyglm, list(f, s, family = family, control = tight))
  do.call(svyglm, list(f, s, family = family, control = tight, start = unname(coef(first))))
}
each <- list(
  mean = function(s) svymean(~api00, s),
  total = function(s) svytotal(~enroll, s),
  count = function(s) svytotal(~awards, s),
  share = function(s) svymean(~awards, s),
  by = function(s) svyby(~api00, ~awards, s, svymean),
  domain = function(s) svymean(~api00, subset(s, meals > 50)),
  linear = function(s) svyglm(api00 ~ ell * meals + awards, s),
  linear_domain = function(s) svyglm(api00 ~ ell, subset(s, meals > 50)),
  logistic = function(s) glm2(awards ~ ell + meals, s, quasibinomial()),
  poisson = function(s) glm2(enroll ~ ell + meals, s, quasipoisson())
)
found <- lapply(each, function(f) {
  pooled <- suppressWarnings(MIcombine(lapply(designs, f)))
  list(estimate = unname(coef(pooled)), t = unname(diag(as.matrix(vcov(pooled)))))
})
found$df <- degf(designs[[1]])
found$domain_df <- min(sapply(designs, function(s) degf(subset(s, meals > 50))))
found$sd <- mean(sapply(designs, function(s) sqrt(coef(svyvar(~api00, s)))))
found$median <- mean(sapply(designs, function(s) coef(svyquantile(~api00, s, 0.5, ci = FALSE))))
cat(jsonlite::toJSON(found, digits = I(15)))
"""
REPLICATED = "svrepdesign(data = d, weights = ~pw, repweights = '^r[0-9]+', mse = TRUE, {})"
CASES = {
    "clusters": (
        "clus",
        SurveyDesign("pw", psu="dnum", fpc="fpc"),
        "svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = d)",
    ),
    "strata": (
        "strat",
        SurveyDesign(strata="stype", fpc="fpc"),
        "svydesign(~1, strata = ~stype, fpc = ~fpc, data = d)",
    ),
    "nested": (
        "strat",
        SurveyDesign("pw", "h", "p"),
        "svydesign(~p, strata = ~h, weights = ~pw, data = d, nest = TRUE)",
    ),
    "jackknife": (
        "clus",
        SurveyDesign("pw", replicates=r"r\d+", replicate_type="jk1"),
        REPLICATED.format("type = 'JK1', scale = 14 / 15"),
    ),
    "fay": (
        "strat",
        SurveyDesign("pw", replicates=r"r\d+", replicate_type="brr", fay=0.3),
        REPLICATED.format("type = 'Fay', rho = 0.3"),
    ),
}
PACKAGES = "survey", "mitools", "jsonlite"


@pytest.fixture(scope="module")
def schools():
    lines = json.loads(run_r(EXPORT, packages=PACKAGES))
    return {name: pd.read_csv(io.StringIO("\n".join(own))) for name, own in lines.items()}


@pytest.fixture(scope="module")
def completed(schools):
    found, rng = {}, np.random.default_rng(0)
    for name, whole in schools.items():
        gappy = ["api00", "meals", "enroll", "awards"]
        table = whole.assign(**{x: whole[x].mask(rng.random(len(whole)) < 0.2) for x in gappy})
        predictors = {x: ["api99", "ell"] for x in gappy}
        found[name] = ChainedImputer(3, predictor_matrix=predictors, random_state=0).fit(table)
    return {name: imputer.imputations_ for name, imputer in found.items()}


def test_the_published_mean_of_the_cluster_sample(schools):
    row = CASES["clusters"][1].mean([schools["clus"]] * 2, "api00").iloc[0]
    assert (round(row.estimate, 2), round(row.std_error, 3), row.df) == (644.17, 23.542, 14)


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_variances_equal_those_of_r(completed, case, tmp_path):
    name, design, code = CASES[case]
    tables, path = completed[name], tmp_path / "long.csv"
    pd.concat([table.assign(imp=i) for i, table in enumerate(tables)]).to_csv(path, index=False)
    expected = json.loads(run_r(ANALYSE, path, code, packages=PACKAGES))
    linear = design.glm(tables, "api00 ~ ell * meals + awards")
    in_domain = design.glm(tables, "api00 ~ ell", domain=lambda table: table.meals > 50)
    found = {
        "mean": design.mean(tables, "api00"),
        "total": design.total(tables, "enroll"),
        "count": design.total(tables, "awards"),
        "share": design.proportion(tables, "awards"),
        "by": design.mean(tables, "api00", by="awards"),
        "domain": design.mean(tables, "api00", domain="meals > 50"),
        "linear": linear.summary(),
        "linear_domain": in_domain.summary(),
        "logistic": design.glm(tables, "awards ~ ell + meals", family="binomial").summary(),
        "poisson": design.glm(tables, "enroll ~ ell + meals", family="poisson").summary(),
    }
    for key, result in found.items():
        for column, values in expected[key].items():
            np.testing.assert_allclose(result[column], values, rtol=1e-8, err_msg=f"{key} {column}")
    assert [linear.dfcom] == expected["df"]
    assert design.replicates or [in_domain.dfcom] == expected["domain_df"]
    described = summaries.describe(tables, "api00", design=design, formatted=False)
    row = described.loc["api00", "", "all", "imputed"]
    np.testing.assert_allclose(
        row[["mean", "sd", "median"]],
        [*expected["mean"]["estimate"], *expected["sd"], *expected["median"]],
        rtol=1e-8,
    )


def test_a_pooling_estimator_with_weights_and_clusters_gives_the_designs_answer(completed):
    tables, formula = completed["clus"], "api00 ~ ell + meals"
    model = PoolingRegressor(formula=formula, cov_type="cluster")
    model.fit(tables, groups="dnum", sample_weight=tables[0].pw * 7)
    expected = SurveyDesign("pw", psu="dnum").glm(tables, formula).summary()
    pd.testing.assert_frame_equal(model.summary(), expected, rtol=1e-8)
