"""R's results on its own GPL data sets, from one run of R since loading mice is slow."""

import functools
import tempfile
from pathlib import Path

import pandas as pd

from tests.support import run_r

NAMES = ["nhanes", "boys", "mammalsleep"]
_CODE = """
suppressMessages(library(mice)); setwd(commandArgs(TRUE))
chains <- function(d) {
  imp <- mice(d[names(d) != "species"], m = 3, maxit = 4, print = FALSE, seed = 1)
  found <- convergence(imp, "ac"); found <- found[found$vrb %in% names(which(imp$nmis > 0)), ]
  means <- t(mapply(function(v, t) imp$chainMean[v, t, ], as.character(found$vrb), found$.it))
  data.frame(found, means, row.names = NULL)
}
for (name in c("nhanes", "boys", "mammalsleep")) {
  d <- get(name)
  found <- c(md.pairs(d), list(
    pattern = md.pattern(d, plot = FALSE), flux = flux(d), cci = cci(d), chains = chains(d),
    default = quickpred(d), pearson = quickpred(d, mincor = 0.4, minpuc = 0.3),
    spearman = quickpred(d, mincor = 0.35, method = "spearman"),
    kendall = quickpred(d, mincor = 0.25, method = "kendall"),
    each = quickpred(d, seq_along(d) / 20, include = names(d)[1], exclude = names(d)[c(1, 3)])))
  for (part in names(found)) write.csv(found[[part]], paste0(name, ".", part))
}
d <- tbc[1:200, ]; brk <- c(0, 2, 10, 29); d$typ <- "obs"; d$age2 <- 2 * d$age
d[paste0("x", 1:4)] <- splines::bs(d$age, knots = brk, B = c(0, 29.0001), degree = 1)[, 1:4]
write.csv(appendbreak(d, brk, lm(age2 ~ age, d), id = c(1, 8)), "tbc.breaks")
"""


@functools.cache
def _everything():
    with tempfile.TemporaryDirectory() as folder:
        run_r(_CODE.strip(), folder, packages=("mice", "nnet", "MASS"))
        return {(p.stem, p.suffix[1:]): pd.read_csv(p, index_col=0) for p in Path(folder).iterdir()}


def results_on(name):
    return {part: table for (owner, part), table in _everything().items() if owner == name}
