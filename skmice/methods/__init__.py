"""Imputation methods: one estimator each, usable alone or inside an imputer."""

from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target
from skmice._protocol._names import get_method, method_names
from skmice._utils._public import publish
from skmice.methods._additive._areg import Areg
from skmice.methods._boost import Boost
from skmice.methods._building_blocks import RegressionDraw, draw_regression, match_donors
from skmice.methods._cart import CART
from skmice.methods._cluster_mean import ClusterMean
from skmice.methods._cluster_norm import ClusterNorm
from skmice.methods._cluster_pmm import ClusterPMM
from skmice.methods._discrete._lda import LDA
from skmice.methods._discrete._logreg import LogReg
from skmice.methods._discrete._polr import Polr
from skmice.methods._discrete._polyreg import PolyReg
from skmice.methods._estimator_matching import EstimatorMatching
from skmice.methods._lasso_logreg import LassoLogReg
from skmice.methods._lasso_norm import LassoNorm
from skmice.methods._lasso_select_logreg import LassoSelectLogReg
from skmice.methods._lasso_select_norm import LassoSelectNorm
from skmice.methods._logreg_boot import LogRegBoot
from skmice.methods._marginal import Mean
from skmice.methods._matching._lrd import LRD
from skmice.methods._matching._midastouch import MidasTouch
from skmice.methods._matching._mpmm import MPMM
from skmice.methods._matching._pmm import PMM
from skmice.methods._matching._quadratic import Quadratic
from skmice.methods._mnar._ri import RandomIndicator
from skmice.methods._mnar._shifted import MNARNorm
from skmice.methods._mnar_logreg import MNARLogReg
from skmice.methods._multilevel._joint_methods import JomoImpute
from skmice.methods._multilevel._two_level_bin import TwoLevelBin
from skmice.methods._multilevel._two_level_normal import TwoLevelNorm
from skmice.methods._multilevel._two_level_pmm import TwoLevelPMM
from skmice.methods._negbin import NegativeBinomial
from skmice.methods._norm_boot import NormBoot
from skmice.methods._norm_nob import NormNob
from skmice.methods._norm_predict import NormPredict
from skmice.methods._normal._norm import Norm
from skmice.methods._pan_impute import PanImpute
from skmice.methods._pmm_boot import PMMBoot
from skmice.methods._poisson import Poisson
from skmice.methods._rf import RandomForest
from skmice.methods._sample import Sample
from skmice.methods._two_level_lmer import TwoLevelLmer
from skmice.methods._two_level_pan import TwoLevelPan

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
