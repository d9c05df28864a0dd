"""The reduced model: response, simulation, report and saved form. NumPy and SciPy only."""

from pmsrom.model.certificate import Certificate, Figure, Subspace
from pmsrom.model.modes import Modes
from pmsrom.model.reduced import ReducedModel as ReducedModel
from pmsrom.model.reduced import load as load
from pmsrom.model.second_order import SecondOrder
from pmsrom.model.simulation import Run
from pmsrom.model.sizes import Sizes

__all__ = ["Certificate", "Figure", "Modes", "Run", "SecondOrder", "Sizes", "Subspace"]
