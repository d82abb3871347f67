"""The everyday results of a paper, computed in each completed table and pooled."""

from skmice.summaries._association import auc, chi2, correlation
from skmice.summaries._describe import describe
from skmice.summaries._effects import marginal_effects
from skmice.summaries._means import mean, proportion, ttest
from skmice.summaries._predictions import marginal_means, predict
from skmice.summaries._survival import kaplan_meier, log_rank
from skmice.summaries._variances import variance_components

__all__ = [
    "auc",
    "chi2",
    "correlation",
    "describe",
    "kaplan_meier",
    "log_rank",
    "marginal_effects",
    "marginal_means",
    "mean",
    "predict",
    "proportion",
    "ttest",
    "variance_components",
]
