"""Studies that repeat the imputation: simulations, the bootstrap and sensitivity analyses."""

from skmice._utils._public import publish
from skmice.studies._bootstrap import bootstrap
from skmice.studies._bootstrapped import Bootstrap
from skmice.studies._simulate import simulate
from skmice.studies._simulation import Simulation
from skmice.studies._tipping import tipping_point

__all__ = ["Bootstrap", "Simulation", "bootstrap", "simulate", "tipping_point"]

publish(__name__)
