"""Damaged text gives a finite matrix or one of the parsers' own messages, never a stray exception."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io import list_matrices, read_matrix
from pmsrom.io.model_files import read_model
from pmsrom.io.roles import Request
from tests.io.samples import DMIG_TYPED, MARKET, OPENFAST, STIFFNESS, SUBSTRUCTURE, TEXTS, dense

pytestmark = pytest.mark.serial

PIECES = [
    *"0123456789.,;-+eD \t\n\r%#\"()*PI=!$'",
    "",
    "nan",
    "99999999999999",
    "1e400",
    "\u00e9",
    "\x0c",
    "\x1c",
    "\0",
]
EDITS = st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=4)


FUZZ = settings(
    max_examples=500, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
LOAD_CASE = "** SUBSTRUCTURE LOAD CASE VECTOR. SLOAD CASE WIND\n***CLOAD\n** 1, 2, 1.5\n** 3, 1, 2.5\n"
MATRIX_INPUT = "*MATRIX INPUT, NAME=K, SCALE FACTOR=2.\n" + TEXTS["abaqus-nodes"]


def edited(text, edits):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    return text


@FUZZ
@given(st.sampled_from(list(TEXTS.values())), EDITS, st.sampled_from([None, False]))
def test_edited_text(write, text, edits, table):
    try:
        matrix = read_matrix(write(edited(text, edits)), table=table)
    except InputError as error:
        assert error.__cause__ is None
    else:
        assert np.isfinite(matrix.tocoo().data if hasattr(matrix, "tocoo") else matrix).all()


@FUZZ
@given(st.sampled_from([SUBSTRUCTURE + LOAD_CASE, OPENFAST, DMIG_TYPED + "INCLUDE 'data'\n", MATRIX_INPUT]), EDITS)
def test_edited_decks_and_superelements(write, text, edits):
    path = write(edited(text, edits))
    try:
        matrices = [read_matrix(f"{path}:{name}" if name else path) for name in list_matrices(path)]
    except InputError as error:
        assert error.__cause__ is None or "cannot read" in str(error)
    else:
        assert all(np.isfinite(one.tocoo().data if hasattr(one, "tocoo") else one).all() for one in matrices)


@FUZZ
@given(
    st.sampled_from(["EXTRN,7,16,120,2,9001,0\n", "ASET1,16,7\nQSET1,0,21,THRU,22\n"]),
    st.sampled_from(["*CLOAD, REAL\n7, 1, 2.5\n*CLOAD, IMAGINARY\n7, 1, 0.\n", "** loads\n*CLOAD, REAL\n3 2.5\n"]),
    EDITS,
    st.booleans(),
)
def test_edited_punch_files_and_loads(write, punch, load, edits, in_punch):
    punch, load = (edited(punch, edits), load) if in_punch else (punch, edited(load, edits))
    sources = {"M": ["identity"], "K": [write(MARKET)], "B": [write(load, "load")]}
    try:
        model = read_model(Request(None, sources, dof_map=write(punch, "punch")))
    except InputError as error:
        assert error.__cause__ is None
    else:
        assert model.columns["B"].shape[0] == 4 and np.isfinite(model.columns["B"].data).all()


@pytest.mark.parametrize("name", ["harwell-boeing", "rutherford-boeing", "ansys"])
def test_a_cut_anywhere_is_noticed_or_harmless(write, name):
    text = TEXTS[name]
    for length in range(text.upper().index("RSA") + 3, len(text)):
        try:
            matrix = read_matrix(write(text[:length]))
        except InputError:
            continue
        assert_array_equal(dense(matrix), STIFFNESS, err_msg=text[:length])
