"""OP4 and DMIG files, written here field by field from the formats' definitions."""

import gzip
import itertools
import struct

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io import list_matrices, read_matrix
from tests.io.samples import DMIG, OP4, STIFFNESS, dense

pytestmark = pytest.mark.serial

# An empty column, strings of several lengths, and values that single precision holds exactly.
TALL = np.array([[1.5, 0, 0], [-2, 0, 0], [0, 0, 8], [0.25, 0, 0], [3, 0, -1], [4, 0, 0], [5, 0, 0], [6, 0, 7]])


def records(matrix, layout, words):
    """Each column's three integers, and its strings as (integers, values). A value takes so many `words`."""
    for column, entries in enumerate(matrix.T, 1):
        if not len(rows := np.flatnonzero(entries)):
            continue
        if layout == "dense":
            values = entries[rows[0] : rows[-1] + 1]
            yield [column, rows[0] + 1, words * len(values)], [([], values)]
            continue
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        heads = [[words * len(run) + 1, run[0] + 1] for run in runs]
        heads = heads if layout == "big" else [[65536 * length + row] for length, row in heads]
        yield [column, 0, words * len(rows) + sum(map(len, heads))], list(zip(heads, (entries[run] for run in runs)))
    yield [matrix.shape[1] + 1, 1, 1], [([], [1.0])]


def header(matrix, layout, kind):
    return [matrix.shape[1], len(matrix) * (-1 if layout == "big" else 1), 2, kind]


def as_text(name, matrix, layout, kind):
    lines = ["".join(f"{one:8}" for one in header(matrix, layout, kind)) + f"{name:8}1P,3E23.16"]
    for integers, strings in records(matrix, layout, 1 if layout == "dense" else kind):
        lines.append("".join(f"{one:8}" for one in integers))
        for head, values in strings:
            lines += ["".join(f"{one:8}" for one in head)] * bool(head)
            lines += ["".join(f"{value:23.16E}" for value in values[at : at + 3]) for at in range(0, len(values), 3)]
    return "\n".join([*lines, ""]).encode()


def as_binary(name, matrix, layout, kind, order="<", word=4):
    size = max(word, 4 * kind)
    integers, reals = (lambda x: np.array(x, f"{order}i{word}").tobytes()), (lambda x: np.array(x, f"{order}f{size}"))
    bodies = [integers(header(matrix, layout, kind)) + name.ljust(2 * word).encode()]
    for start, strings in records(matrix, layout, size // word):
        bodies.append(integers(start) + b"".join(integers(head) + reals(values).tobytes() for head, values in strings))
    return b"".join(marker + body + marker for body in bodies for marker in [struct.pack(f"{order}i", len(body))])


WRITERS = {"text": as_text} | {
    f"{order}{8 * word}": lambda *arguments, how=(order, word): as_binary(*arguments, *how)
    for order, word in itertools.product("<>", (4, 8))
}


@pytest.mark.parametrize("writer", WRITERS)
def test_op4_in_every_layout_and_precision(write, writer):
    for layout, kind in itertools.product(("dense", "packed", "big"), (1, 2)):
        data = WRITERS[writer]("KAA", TALL, layout, kind) + WRITERS[writer]("MAA", -TALL.T, layout, kind)
        path = write(gzip.compress(data) if kind == 1 else data)
        assert list_matrices(path) == {"KAA": (8, 3), "MAA": (3, 8)}
        assert_array_equal(read_matrix(f"{path}:kaa").toarray(), TALL)
        assert_array_equal(read_matrix(f"{path}:MAA").toarray(), -TALL.T)


@pytest.mark.parametrize("writer", ["text", ">32"])
@pytest.mark.parametrize("layout", ["dense", "packed", "big"])
def test_a_cut_anywhere_in_an_op4_file_is_noticed_or_harmless(write, writer, layout):
    data = WRITERS[writer]("KAA", TALL, layout, 2)
    for length in range(41, len(data), 3):
        try:
            matrix = read_matrix(write(data[:length]))
        except InputError:
            continue
        assert_array_equal(dense(matrix), TALL)


def test_a_large_op4_matrix_stays_sparse_and_has_unpacked_strings(write):
    header = f"{10**6:8}{10**6:8}{6:8}{2:8}KGG     1P,5D16.9\n"
    column = f"{999999:8}{0:8}{6:8}\n{5:8}{999999:8}\n 2.500000000D 00-1.000000000-100\n"
    matrix = read_matrix(write(f"{header}{column}{10**6 + 1:8}{1:8}{1:8}\n 1.000000000D+00\n"))
    assert sp.issparse(matrix) and matrix.shape == (10**6, 10**6)
    assert_array_equal(matrix.tocsr()[-2:, -2:].toarray(), [[2.5, -1e-100], [-1e-100, 0]])


def test_op4_matrices_that_share_a_name_are_numbered(write):
    path = write(as_text("K", TALL, "dense", 2) + as_text("K", 2 * TALL, "big", 2))
    assert_array_equal(read_matrix(f"{path}:K.2").toarray(), 2 * TALL)
    with pytest.raises(InputError, match=r"K\.1 \(8 x 3\), K\.2"):
        read_matrix(f"{path}:K")


def test_an_op4_diagonal_is_one_column(write):
    text = as_text("M", TALL[:, :1], "dense", 2).replace(b"       2       2M", b"       3       2M")
    assert_array_equal(read_matrix(write(text)).toarray(), np.diag(TALL[:, 0]))


@pytest.mark.parametrize(
    "text",
    [
        DMIG.lower(),
        "BEGIN BULK\nGRID,7,,0.,0.,0.\n+,1\n" + DMIG + "ENDDATA\n",
        # Small fields, with and without marks of continuation, and exponents without their letter.
        "DMIG    K       0       6       1\n"
        "DMIG    K       7       1               7       1       4.5             +A\n"
        "+A      7       6       -1.25\n"
        "DMIG\tK\t7\t6\t\t7\t6\t3.\n"
        "        120     2       -2.-3\n"
        "DMIG    K       9001                    9001            2.5\n"
        "DMIG    K       120     2               120     2       5.+7    $ a remark, with a comma\n"
        "        9001    0       1.\n",
        "DMIG,K,7,1,,7,1,4.5,,+\n+,7,6,-1.25\nDMIG,K,7,6,,7,6,3.,\n,120,2,-.002\n"
        "DMIG,K,120,2,,120,2,5.E7,,9001,,1.\nDMIG,K,9001,0,,9001,0,2.5\nDMIG,K,0,6,2\n",
    ],
    ids=["lower case", "in a deck", "small", "free"],
)
def test_dmig_in_every_field_format(write, text):
    assert_array_equal(read_matrix(write(text)).toarray(), STIFFNESS)


def test_a_square_dmig_matrix_is_listed_by_columns_and_loads_by_number(write):
    path = write("DMIG,A,0,1,2\nDMIG,A,5,1,,3,2,7.\nDMIG,P,0,9,2,,,,3\nDMIG,P,2,0,,5,1,4.\n")
    assert_array_equal(read_matrix(f"{path}:a").toarray(), [[0, 7], [0, 0]])
    assert_array_equal(read_matrix(f"{path}:p").toarray(), [[0, 4, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DMIG,K,0,6,2\nDMIG,K,1,1,,2,1,3.\nDMIG,K,2,1,,1,1,3.\n", "line 3: .* listed twice; a symmetric"),
        ("DMIG,K,0,6,4\nDMIG,K,1,1,,1,1,3.,0.5\n", "complex"),
        ("DMIG,K,1,1,,1,1,3.\n", "no header"),
        ("DMIG,K,0,6,2\nDMIG,K,1,7,,1,1,3.\n", "line 2: .* from 0 to 6"),
        ("DMIG,K,0,6,2\nDMIG,K,1,1,,1,1,3.O\n", "line 2: .* not a number"),
        ("DMIG,K,0,6,2\nDMIG,K,1,1,,1,1\n", "line 2: .* cut off"),
        (DMIG[:-6], "cut off inside its last number"),
        (OP4.replace("       1       1       2", "       1       4       2"), "do not fit the 4 rows"),
        (b"\4\0\0\0\3\0\0\0\4\0\0\0\x0c\0\0\0" + bytes(100), "OUTPUT2 file; write"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write(text))
