"""From an incomplete table to a paper's results: 228 patients with advanced lung cancer.

The data are those of Loprinzi et al. (1994), J Clin Oncol 12, 601-607, as lifelines ships them.
Usage: python examples/paper.py [survival.png]
"""

import sys

import statsmodels.formula.api as smf
from lifelines.datasets import load_lung

from skmice import ChainedImputer, plot, pool, summaries
from skmice.diagnostics import nelson_aalen

lung = load_lung().drop(columns="inst").rename(columns=lambda name: name.replace(".", "_"))
lung["sex"] = lung["sex"].map({1: "male", 2: "female"})
lung["hazard"] = nelson_aalen(lung, "time", "status")  # carries survival into the imputations
tables = ChainedImputer(m=20, max_iter=10, random_state=0).fit(lung).imputations_

baseline = ["age", "ph_ecog", "meal_cal", "wt_loss"]
table_one = summaries.describe(tables, baseline, by="sex", median="meal_cal", categorical="ph_ecog")
print(table_one.drop(columns="all", level=0).to_string(), end="\n\n")

cox = [smf.phreg("time ~ sex + age + wt_loss", t, status="status").fit() for t in tables]
print(pool(cox).summary(exponentiate=True)[["estimate", "conf_low", "conf_high", "p_value"]])

rating = [smf.ols("pat_karno ~ sex + bs(age, df=4) + wt_loss", t).fit() for t in tables]
print(summaries.marginal_effects(rating)[["estimate", "conf_low", "conf_high"]])

curves = summaries.kaplan_meier(tables, "time", "status", by="sex")
plot.survival(curves).figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "survival.png")
