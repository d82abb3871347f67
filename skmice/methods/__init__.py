"""Imputation methods: one estimator each, usable alone or inside an imputer."""

from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target
from skmice._protocol._kinds import register
from skmice._protocol._names import get_method, method_names
from skmice._utils._public import publish
from skmice.methods._adaptive._methods import Adaptive, Auto, TwoPart
from skmice.methods._additive._areg import Areg
from skmice.methods._building_blocks import RegressionDraw, draw_regression, match_donors
from skmice.methods._discrete._counts import NegativeBinomial, Poisson
from skmice.methods._discrete._lda import LDA
from skmice.methods._discrete._logreg import LogReg, LogRegBoot
from skmice.methods._discrete._polr import Polr
from skmice.methods._discrete._polyreg import PolyReg
from skmice.methods._learners._held_out import Boost, EstimatorMatching
from skmice.methods._learners._lasso import (
    LassoLogReg,
    LassoNorm,
    LassoSelectLogReg,
    LassoSelectNorm,
)
from skmice.methods._learners._trees import CART, RandomForest
from skmice.methods._marginal import Mean, Sample
from skmice.methods._matching._lrd import LRD
from skmice.methods._matching._midastouch import MidasTouch
from skmice.methods._matching._mpmm import MPMM
from skmice.methods._matching._pmm import PMM, PMMBoot
from skmice.methods._matching._quadratic import Quadratic
from skmice.methods._mnar._ri import RandomIndicator
from skmice.methods._mnar._shifted import MNARLogReg, MNARNorm
from skmice.methods._multilevel._cluster_level import ClusterMean, ClusterNorm, ClusterPMM
from skmice.methods._multilevel._joint_methods import JomoImpute, PanImpute
from skmice.methods._multilevel._two_level_bin import TwoLevelBin
from skmice.methods._multilevel._two_level_normal import TwoLevelLmer, TwoLevelNorm, TwoLevelPan
from skmice.methods._multilevel._two_level_pmm import TwoLevelPMM
from skmice.methods._normal._censored import Censored
from skmice.methods._normal._norm import Norm, NormBoot, NormNob, NormPredict
from skmice.methods._normal._transformed import TransformedNorm

__all__ = [
    "CART",
    "LDA",
    "LRD",
    "MPMM",
    "PMM",
    "Adaptive",
    "Areg",
    "Auto",
    "Boost",
    "Censored",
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
    "TransformedNorm",
    "TwoLevelBin",
    "TwoLevelLmer",
    "TwoLevelNorm",
    "TwoLevelPMM",
    "TwoLevelPan",
    "TwoPart",
    "draw_regression",
    "get_method",
    "match_donors",
    "method_names",
]

publish(__name__)
register(c for c in map(globals().get, __all__) if isinstance(c, type) and issubclass(c, Method))
