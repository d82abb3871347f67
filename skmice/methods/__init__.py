"""Imputation methods: one estimator each, usable alone or inside an imputer."""

import importlib
import pathlib

from skmice._public import publish
from skmice.methods._base import Method
from skmice.methods._context import DrawContext, FitContext, Rows, Target
from skmice.methods._names import get_method, method_names

__all__ = ["DrawContext", "FitContext", "Method", "Rows", "Target", "get_method", "method_names"]

_HOMES = {
    "_pmm": "PMM",
    "_pmm_boot": "PMMBoot",
    "_lrd": "LRD",
    "_mpmm": "MPMM",
    "_norm": "Norm",
    "_norm_nob": "NormNob",
    "_norm_boot": "NormBoot",
    "_norm_predict": "NormPredict",
    "_mean": "Mean",
    "_sample": "Sample",
    "_logreg": "LogReg",
    "_polr": "Polr",
    "_polyreg": "PolyReg",
    "_logreg_boot": "LogRegBoot",
    "_lda": "LDA",
    "_poisson": "Poisson",
    "_negbin": "NegativeBinomial",
    "_mnar_norm": "MNARNorm",
    "_mnar_logreg": "MNARLogReg",
    "_ri": "RandomIndicator",
    "_quadratic": "Quadratic",
    "_midastouch": "MidasTouch",
    "_lasso_norm": "LassoNorm",
    "_lasso_select_norm": "LassoSelectNorm",
    "_lasso_logreg": "LassoLogReg",
    "_lasso_select_logreg": "LassoSelectLogReg",
    "_cart": "CART",
    "_rf": "RandomForest",
    "_estimator_matching": "EstimatorMatching",
    "_boost": "Boost",
    "_building_blocks": "match_donors draw_regression RegressionDraw",
    "_areg": "Areg",
    "_two_level_norm": "TwoLevelNorm",
    "_two_level_lmer": "TwoLevelLmer",
    "_two_level_pan": "TwoLevelPan",
    "_two_level_bin": "TwoLevelBin",
    "_two_level_pmm": "TwoLevelPMM",
    "_cluster_mean": "ClusterMean",
    "_cluster_norm": "ClusterNorm",
    "_cluster_pmm": "ClusterPMM",
    "_pan_impute": "PanImpute",
    "_jomo_impute": "JomoImpute",
}
for _file, _names in _HOMES.items():
    if (pathlib.Path(__file__).parent / f"{_file}.py").exists():
        _module = importlib.import_module(f"{__name__}.{_file}")
        for _name in _names.split():
            globals()[_name] = getattr(_module, _name)
            __all__.append(_name)

publish(__name__)
