"""Systems from UFL forms, and reduced states as DOLFINx functions. Importing this needs DOLFINx 0.5 or later."""

from pmsrom.fenicsx.output import write_vtk
from pmsrom.fenicsx.points import Point
from pmsrom.fenicsx.row_numbers import numbering
from pmsrom.fenicsx.systems import first_order_system, second_order_system
from pmsrom.fenicsx.versions import function_space

__all__ = ["Point", "first_order_system", "function_space", "numbering", "second_order_system", "write_vtk"]
