"""Matrices and systems from the files that users have, and reduced models to the files that other programs open."""

from pmsrom.io.exporters import export
from pmsrom.io.readers import list_matrices, read_matrix, read_system

__all__ = ["export", "list_matrices", "read_matrix", "read_system"]
