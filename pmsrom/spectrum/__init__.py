"""The poles of the whole model on and right of the axis: invariant subspaces by SLEPc, and inertia counts."""
