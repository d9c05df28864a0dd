"""The two kinds of full model, the scaled pencil that both become, and solves with it."""

from pmsrom.systems.kinds import FirstOrderSystem as FirstOrderSystem
from pmsrom.systems.kinds import SecondOrderSystem as SecondOrderSystem
from pmsrom.systems.kinds import System as System
