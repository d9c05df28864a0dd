"""The paper's catalogue: every construction, for your own operators and snapshots.

The methods take NumPy, SciPy and PETSc data alike, and answer with distributed bases if any argument is distributed.
"""

from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.projection import baselines, bases, inner_product, symplectic
from pmsrom.projection.balancing import Factor
from pmsrom.projection.blocks import project
from pmsrom.projection.comparison import Comparison, Trajectory, compare
from pmsrom.projection.energy import energy_matrix, final_energy
from pmsrom.projection.gramian import Gramians, gramians
from pmsrom.projection.known import known_split
from pmsrom.projection.lyapunov import lyapunov_matrix
from pmsrom.projection.splitting import Split, split
from pmsrom.projection.standard import Part, dual
from pmsrom.projection.stepping import snapshots

__all__ = [
    "Comparison",
    "Factor",
    "Gramians",
    "Part",
    "Projection",
    "Split",
    "Trajectory",
    "baselines",
    "bases",
    "compare",
    "dual",
    "energy_matrix",
    "final_energy",
    "gramians",
    "inner_product",
    "known_split",
    "lyapunov_matrix",
    "project",
    "snapshots",
    "split",
    "symplectic",
]
