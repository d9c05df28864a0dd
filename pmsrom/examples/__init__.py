"""Built-in finite-element models of any size. Each rank assembles only its own rows."""

from pmsrom.examples.elasticity import elastic_block
from pmsrom.examples.heat import driven_heat, insulated_heat

__all__ = ["driven_heat", "elastic_block", "insulated_heat"]
