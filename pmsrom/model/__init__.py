"""The reduced model: response, simulation, report and saved form. NumPy and SciPy only."""

from pmsrom.model.certificate import Certificate, Figure
from pmsrom.model.reduced import Bases, ReducedModel, load
from pmsrom.model.simulation import Run
from pmsrom.model.sizes import Sizes

__all__ = ["Bases", "Certificate", "Figure", "ReducedModel", "Run", "Sizes", "load"]
