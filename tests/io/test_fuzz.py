"""Damaged text gives a finite matrix or one of the parsers' own messages, never a stray exception."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io import read_matrix
from tests.io.samples import STIFFNESS, TEXTS, dense

pytestmark = pytest.mark.serial

PIECES = [*'0123456789.,;-+eD \t\n\r%#"()*PI', "", "nan", "99999999999999", "1e400", "\u00e9", "\x0c", "\x1c", "\0"]
EDITS = st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=4)


@settings(max_examples=500, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(TEXTS.values())), EDITS, st.sampled_from([None, False]))
def test_edited_text(write, text, edits, table):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    try:
        matrix = read_matrix(write(text), table=table)
    except InputError as error:
        assert error.__cause__ is None
    else:
        assert np.isfinite(matrix.tocoo().data if hasattr(matrix, "tocoo") else matrix).all()


@pytest.mark.parametrize("name", ["harwell-boeing", "rutherford-boeing", "ansys"])
def test_a_cut_anywhere_is_noticed_or_harmless(write, name):
    text = TEXTS[name]
    for length in range(text.upper().index("RSA") + 3, len(text)):
        try:
            matrix = read_matrix(write(text[:length]))
        except InputError:
            continue
        assert_array_equal(dense(matrix), STIFFNESS, err_msg=text[:length])
