"""Reduce small systems again and again in one process, and measure what is left behind.

    mpiexec -n 3 python benchmarks/repeated.py [COUNT]

The exit status is 1 if communicators or memory leak. Measuring the heap needs glibc.
"""

import argparse
import ctypes
import gc
import resource
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from unittest import mock

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

import pmsrom
from pmsrom.krylov import loop

# Half of what the smallest PETSc vector takes, so that one lost in every reduction shows.
BYTES_ALLOWED = 800
# Python's small objects bypass the heap's count. Two lost in every reduction show.
BLOCKS_ALLOWED = 1.5
# More communicators than any reduction holds at one time.
PROBES = 100


@dataclass(frozen=True)
class Growth:
    """The most that any rank kept: communicators in all, and memory for each repetition."""

    communicators: int
    heap_bytes: float
    python_blocks: float

    @property
    def leaks(self):
        return self.communicators > 0 or self.heap_bytes > BYTES_ALLOWED or self.python_blocks > BLOCKS_ALLOWED


class HeapInfo(ctypes.Structure):
    """glibc's struct mallinfo2."""

    _fields_ = [("sizes", ctypes.c_size_t * 10)]


def can_measure():
    return sys.platform == "linux" and hasattr(ctypes.CDLL(None), "mallinfo2")


def heap_bytes():
    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = HeapInfo
    sizes = mallinfo2().sizes
    mapped, allocated = sizes[4], sizes[7]
    return mapped + allocated


def free_handles():
    """MPI hands the handles of freed communicators out again, so a handle that goes missing here is still in use."""
    probes = [MPI.COMM_SELF.Dup() for _ in range(PROBES)]
    handles = np.array([probe.py2f() for probe in probes])
    for probe in probes:
        probe.Free()
    return handles


def measure(work, count, warm_up):
    """Call `work(index)` `count` times, after `warm_up` calls that fill the caches."""

    def after(calls):
        for index in range(calls):
            work(index)
        gc.collect()
        # The interpreter's cache of attribute names takes hundreds of calls to fill.
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        PETSc.garbage_cleanup(PETSc.COMM_WORLD)
        return free_handles(), np.array([heap_bytes(), sys.getallocatedblocks()])

    after(warm_up)
    (handles, memory), (later_handles, later_memory) = after(warm_up), after(count)
    lost = len(np.setdiff1d(handles, later_handles))
    worst = np.max(MPI.COMM_WORLD.allgather([lost, *(later_memory - memory) / count]), axis=0)
    return Growth(int(worst[0]), *map(float, worst[1:]))


def reduce_once(index):
    """Reduce a small system. Such a one needs no sparse solver, so every second one is made to use them."""
    with mock.patch.object(loop, "OWN_CORE", 0) if index % 2 else nullcontext():
        _reduce(index % 3)


def _reduce(kind, size=24):
    """Reduce an insulated rod, a free chain of masses, or an unstable rod that is refused at first."""
    difference = sp.diags([-1.0, 1.0], [0, 1], shape=(size - 1, size))
    stiffness, port = difference.T @ difference, np.eye(size, 1)
    if kind == 0:
        rom = pmsrom.reduce(pmsrom.FirstOrderSystem(-stiffness, port, port.T), order=4)
    elif kind == 1:
        rom = pmsrom.reduce(pmsrom.SecondOrderSystem(sp.identity(size), stiffness, port, port.T), order=6)
    else:
        growing = pmsrom.FirstOrderSystem(0.01 * sp.identity(size) - stiffness, port, port.T)
        try:
            pmsrom.reduce(growing, order=4)
        except pmsrom.UnstableError:
            rom = pmsrom.reduce(growing, order=4, keep_unstable=True)
    rom.lift(np.ones(rom.order))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    count, start = parser.parse_args().count, MPI.Wtime()
    kept = measure(reduce_once, count, warm_up=30)
    PETSc.Sys.Print(
        f"{count} reductions on {MPI.COMM_WORLD.size} rank(s) in {MPI.Wtime() - start:.0f} s, "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB on rank 0\n"
        f"kept: {kept.communicators} communicators, and for each reduction "
        f"{kept.heap_bytes:.0f} bytes of heap and {kept.python_blocks:.2f} Python blocks"
    )
    sys.exit(kept.leaks)
