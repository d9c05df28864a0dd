"""Layouts share rows as PETSc does."""

from petsc4py import PETSc

from pmsrom.parallel.layout import Layout


def test_even_shares_are_those_of_petsc(comm):
    for size in (1, 8):
        mat = PETSc.Mat().createAIJ((size, size), nnz=1, comm=comm)
        mat.assemble()
        start, stop = mat.getOwnershipRange()
        taken = Layout.of(mat)
        mat.destroy()
        for layout in (Layout.even(comm, size), Layout.even(None, size), taken):
            wide = layout.widened(3)
            assert (layout.start, layout.stop, layout.size) == (start, stop, size)
            assert (wide.start, wide.stop, wide.size) == (3 * start, 3 * stop, 3 * size)
            assert layout.comm.allreduce(layout.count) == size
