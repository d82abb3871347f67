"""Imputation methods: one estimator each, usable alone or inside an imputer."""

from skmice._public import publish
from skmice.methods._areg import Areg
from skmice.methods._base import Method
from skmice.methods._boost import Boost
from skmice.methods._building_blocks import RegressionDraw, draw_regression, match_donors
from skmice.methods._cart import CART
from skmice.methods._cluster_mean import ClusterMean
from skmice.methods._cluster_norm import ClusterNorm
from skmice.methods._cluster_pmm import ClusterPMM
from skmice.methods._context import DrawContext, FitContext, Rows, Target
from skmice.methods._estimator_matching import EstimatorMatching
from skmice.methods._jomo_impute import JomoImpute
from skmice.methods._lasso_logreg import LassoLogReg
from skmice.methods._lasso_norm import LassoNorm
from skmice.methods._lasso_select_logreg import LassoSelectLogReg
from skmice.methods._lasso_select_norm import LassoSelectNorm
from skmice.methods._lda import LDA
from skmice.methods._logreg import LogReg
from skmice.methods._logreg_boot import LogRegBoot
from skmice.methods._lrd import LRD
from skmice.methods._mean import Mean
from skmice.methods._midastouch import MidasTouch
from skmice.methods._mnar_logreg import MNARLogReg
from skmice.methods._mnar_norm import MNARNorm
from skmice.methods._mpmm import MPMM
from skmice.methods._names import get_method, method_names
from skmice.methods._negbin import NegativeBinomial
from skmice.methods._norm import Norm
from skmice.methods._norm_boot import NormBoot
from skmice.methods._norm_nob import NormNob
from skmice.methods._norm_predict import NormPredict
from skmice.methods._pan_impute import PanImpute
from skmice.methods._pmm import PMM
from skmice.methods._pmm_boot import PMMBoot
from skmice.methods._poisson import Poisson
from skmice.methods._polr import Polr
from skmice.methods._polyreg import PolyReg
from skmice.methods._quadratic import Quadratic
from skmice.methods._rf import RandomForest
from skmice.methods._ri import RandomIndicator
from skmice.methods._sample import Sample
from skmice.methods._two_level_bin import TwoLevelBin
from skmice.methods._two_level_lmer import TwoLevelLmer
from skmice.methods._two_level_norm import TwoLevelNorm
from skmice.methods._two_level_pan import TwoLevelPan
from skmice.methods._two_level_pmm import TwoLevelPMM

__all__ = [
    "CART",
    "LDA",
    "LRD",
    "MPMM",
    "PMM",
    "Areg",
    "Boost",
    "ClusterMean",
    "ClusterNorm",
    "ClusterPMM",
    "DrawContext",
    "EstimatorMatching",
    "FitContext",
    "JomoImpute",
    "LassoLogReg",
    "LassoNorm",
    "LassoSelectLogReg",
    "LassoSelectNorm",
    "LogReg",
    "LogRegBoot",
    "MNARLogReg",
    "MNARNorm",
    "Mean",
    "Method",
    "MidasTouch",
    "NegativeBinomial",
    "Norm",
    "NormBoot",
    "NormNob",
    "NormPredict",
    "PMMBoot",
    "PanImpute",
    "Poisson",
    "Polr",
    "PolyReg",
    "Quadratic",
    "RandomForest",
    "RandomIndicator",
    "RegressionDraw",
    "Rows",
    "Sample",
    "Target",
    "TwoLevelBin",
    "TwoLevelLmer",
    "TwoLevelNorm",
    "TwoLevelPMM",
    "TwoLevelPan",
    "draw_regression",
    "get_method",
    "match_donors",
    "method_names",
]

publish(__name__)
