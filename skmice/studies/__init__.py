"""Studies that repeat the imputation: simulations and sensitivity analyses."""

from skmice._utils._public import publish
from skmice.studies._simulate import simulate
from skmice.studies._simulation import Simulation
from skmice.studies._tipping import tipping_point

__all__ = ["Simulation", "simulate", "tipping_point"]

publish(__name__)
