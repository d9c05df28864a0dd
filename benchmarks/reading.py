"""Time and memory of reading a matrix of 10^6 and of 10^7 entries, in each format.

    python benchmarks/reading.py [--quick] [ROW ...]

Memory is the rise of the process's peak. Files are read from the system's cache, having just been written.
"""

import gzip
import re
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from harness import isolated, print_row, run_rows

from pmsrom.io import petsc, read_matrix

PER_ROW = 20
BLOCK = 100_000


def write_lines(file, line, *columns):
    for start in range(0, len(columns[0]), BLOCK):
        block = zip(*(column[start : start + BLOCK].tolist() for column in columns))
        file.write("".join(line % row for row in block).encode())


def triplets(file, matrix):
    write_lines(file, "%d %d %.15e\n", matrix.row + 1, matrix.col + 1, matrix.data)


def market(file, matrix):
    file.write(b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % (*matrix.shape, matrix.nnz))
    triplets(file, matrix)


def market_gzip(file, matrix):
    with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1) as packed:
        market(packed, matrix)


def abaqus_nodes(file, matrix):
    places = [part + 1 for index in (matrix.row, matrix.col) for part in divmod(index, 3)]
    write_lines(file, "%d,%d, %d,%d, %.15e\n", *places, matrix.data)


def harwell_boeing(file, matrix):
    """As ANSYS writes it, with one number to a line, which is the slowest form to read."""
    matrix, size, count = matrix.tocsc(), matrix.shape[0], matrix.nnz
    file.write(b"Benchmark\n%14d%14d%14d%14d%14d\n" % (size + 1 + 2 * count, size + 1, count, count, 0))
    file.write(b"RUA           %14d%14d%14d%14d\n(I14)           (I14)           (d25.15)\n" % (size, size, count, 0))
    for line, numbers in (("%14d\n", matrix.indptr + 1), ("%14d\n", matrix.indices + 1), ("%25.15E\n", matrix.data)):
        write_lines(file, line, numbers)


WRITERS = {
    "market": market,
    "market-gzip": market_gzip,
    "triplets": triplets,
    "abaqus-nodes": abaqus_nodes,
    "harwell-boeing": harwell_boeing,
    "mat": lambda file, matrix: scipy.io.savemat(file, {"K": matrix}, do_compression=True),
    "npz": lambda file, matrix: sp.save_npz(file, matrix.tocsr()),
    "petsc": lambda file, matrix: petsc.write(Path(file.name), [matrix], 32),
}


def write(name, path, entries):
    """Write a matrix with `entries` entries, and return their sum."""
    size = entries // PER_ROW
    rows = np.repeat(np.arange(size), PER_ROW)
    columns = (rows + np.tile(np.arange(PER_ROW) - PER_ROW // 2, size)) % size
    matrix = sp.coo_matrix((np.random.default_rng(0).standard_normal(entries), (rows, columns)))
    with open(path, "wb") as file:
        WRITERS[name](file, matrix)
    return matrix.data.sum()


def peak_bytes():
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def read(path):
    before, start = peak_bytes(), time.perf_counter()
    matrix = read_matrix(path)
    return time.perf_counter() - start, peak_bytes() - before, matrix.data.sum()


def measure(name, quick):
    for entries in (10**4, 10**5) if quick else (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "matrix")
            written = isolated("reading.write", name, path, entries)
            seconds, memory, found = isolated("reading.read", path)
            np.testing.assert_allclose(found, written, rtol=1e-9)
            print_row(name, f"{entries:,}", f"{path.stat().st_size / 1e6:.1f}", f"{seconds:.2f}", f"{memory / 1e6:.0f}")


if __name__ == "__main__":
    rows = {name: partial(measure, name) for name in WRITERS}
    sys.exit(run_rows(__doc__, rows, "format", "entries", "file, MB", "seconds", "memory, MB"))
