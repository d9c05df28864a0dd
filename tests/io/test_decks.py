"""Nastran decks and Abaqus cards as people type them: each gives its whole matrix, or an error that names the line."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io import read_matrix
from pmsrom.io.model_files import read_model
from pmsrom.io.roles import Request
from tests.io.samples import ABAQUS_COORDINATE, ABAQUS_NODES, DMIG_TYPED, STIFFNESS, dense

pytestmark = pytest.mark.serial

HEAD, REST = "DMIG,K,0,6,2\nDMIG,K,1,1,,1,1,5.\n", "DMIG,K,2,1,,2,1,7.\n"


def test_a_typed_deck(write):
    assert_array_equal(dense(read_matrix(write(DMIG_TYPED))), STIFFNESS)


@pytest.mark.parametrize(
    ("text", "diagonal"),
    [
        ("=,=,*1,=,,*1,=,7.\n", [5, 7]),
        ("DMIG,=,*(1),=,,*(1),==\n", [5, 5]),
        ("=,=,*1,=,,*1,=,*-.5\n=2\n=(1)\n", [5, 4.5, 4, 3.5, 3]),
        ("=(2),=,*1,=,,*1,==\n", [5, 5, 5]),
        ("=       =       *1      =               *1      =       *2.+0\n", [5, 7]),
        ("=,=,*1,=,,*1,=,7.\n,1,1,0.\n", [5, 7]),
        ("GRID,1,,0.,0.,0.\n=,*1,=,*1.,==\n=5\n" + REST, [5, 7]),
        ("enddata\n" + REST, [5]),
        ("ENDDATA 3f2a\nINCLUDE 'missing'\n", [5]),
        ("$ INCLUDE 'missing'\n$ENDDATA\n" + REST, [5, 7]),
        ("DMIG,K,2,1,,1,1,0.\n# a remark\n// another\n,,,\n,2,1,7.\n", [5, 7]),
        ("DMIG,K,2,1,,1,1,0.,,+A,,\n+A,2,1,7.,,,,,,,\n", [5, 7]),
        ("  " + REST, [5, 7]),
    ],
)
def test_lines_are_read_as_nastran_reads_them(write, text, diagonal):
    assert_array_equal(dense(read_matrix(write(HEAD + text))), np.diag(diagonal))


@pytest.mark.parametrize(
    "line",
    [
        "INCLUDE 'parts/rest.pch'",
        "include parts/rest.pch $ the rest",
        '  INCLUDE "parts\\rest.pch"',
        "INCLUDE 'par\n        ts/\n  rest.pch'",
        "INCLUDE 'parts/nested.pch'\nINCLUDE 'parts/empty.pch'",
        "INCLUDE 'parts/from top.pch'",
        "INCLUDE 'parts/ending.pch'\nDMIG,K,3,1,,3,1,9.",
        "INCLUDE '{folder}/parts/rest.pch'",
    ],
)
def test_included_files(write, tmp_path, line):
    (tmp_path / "parts").mkdir()
    parts = {"rest": REST, "nested": "INCLUDE 'rest.pch'\n", "from top": "INCLUDE 'parts/rest.pch'\n"}
    for name, text in (parts | {"empty": "", "ending": REST + "ENDDATA\n"}).items():
        write(text, f"parts/{name}.pch")
    write(HEAD, "head.pch")
    for head in HEAD, "INCLUDE 'head.pch'\n":
        assert_array_equal(dense(read_matrix(write(f"{head}{line.format(folder=tmp_path)}\n"))), np.diag([5, 7]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("INCLUDE 'missing.pch'\n", r"line 3: INCLUDE 'missing.pch': there is no file .*missing.pch"),
        ("INCLUDE 'rest.pch\n", "INCLUDE names no file, or lacks its closing quote"),
        ("INCLUDE 'circle.pch'\n", r"circle.pch, line 1: INCLUDE 'data' leads in a circle"),
        ("INCLUDE 'wrong.pch'\n", r"wrong.pch, line 2: .* not a number"),
        ("INCLUDE 'parts/nested.pch'\n", "may mean .* or .*; give its whole path"),
        (",2,1,3.\n=,*1,==\n", "line 4: replication with = or"),
        ("= = *1 = \n", "line 3: .* is no replication"),
        ("=,=,*1,=,*1\n", "line 3: in this replication"),
        ("=99999999\n", "line 3: in this replication"),
        ("==\n", "line 3: .* listed twice"),
        ("GRID,1\nDMIG K 2 1 2 1 7.\n", "line 4: this DMIG entry is in none of Nastran's formats"),
        ("GRID,1\n\tDMIG    K       2       1\n", "line 4: this DMIG entry is in none"),
        ("DMIG,M,0,6,2\n,1,1,3.\n", "line 3: this header .* has a continuation"),
        ("2,1,3.\n", "line 3: .* a continuation starts with"),
        ("DMIG,K,2,1,,2,1,7.,,+A\nGRID,1\n+A,1,1,3.\n", r"line 5: the continuation '\+A' is apart"),
        ("+B,2,1,3.\nPBAR,1,1,,,,,,,+B\n", r"line 3: the continuation '\+B' is apart"),
    ],
)
def test_what_cannot_be_followed_is_named(write, tmp_path, text, message):
    (tmp_path / "parts").mkdir()
    others = {"circle": "INCLUDE 'data'\n", "wrong": "$\nDMIG,K,2,1,,2,1,7.O\n", "parts/nested": "INCLUDE 'rest.pch'\n"}
    for name, content in (others | {"rest": REST, "parts/rest": REST}).items():
        write(content, f"{name}.pch")
    with pytest.raises(InputError, match=message):
        read_matrix(write(HEAD + text))


def load(write, stiffness, text):
    sources = {"M": ["identity"], "K": [write(stiffness)], "B": [path := write(text, "load")], "C": [path]}
    columns = read_model(Request(None, sources)).columns
    assert_array_equal(dense(columns["B"]), dense(columns["C"]))
    return dense(columns["B"]).ravel().tolist()


@pytest.mark.parametrize(
    "card", ["*CLOAD, REAL", "*cload, amp=A, op=new,\n time delay=1.", "*CLOAD, LOAD CASE=1", "*CFLUX"]
)
def test_loads_on_internal_nodes(write, card):
    assert load(write, ABAQUS_NODES, f"** Assembled nodal loads\n{card}\n-1,1, 2.5\n7,6, 3.\n") == [2.5, 0, 3, 0]


def test_loads_in_coordinate_form_with_an_imaginary_part_of_zero(write):
    for imaginary in "", "*CLOAD, IMAGINARY\n", "*CLOAD, IMAGINARY\n2 0.0\n":
        assert load(write, ABAQUS_COORDINATE, "*CLOAD, REAL\n1 2.5e+00\n3 -1.0e+00\n" + imaginary) == [2.5, 0, -1, 0]


@pytest.mark.parametrize(
    ("stiffness", "text", "message"),
    [
        (ABAQUS_NODES, "*CLOAD, IMAGINARY\n7, 1, 2.\n", "line 1: .*IMAGINARY' is the imaginary part"),
        (ABAQUS_NODES, "*CLOAD, REAL\n7, 1, 2.\n*Cload,\nimag\n7, 1, 2.\n", "line 3: .* imaginary part"),
        (ABAQUS_NODES, "*CLOAD, LOAD CASE=2\n7, 1, 2.\n", "imaginary part"),
        (ABAQUS_NODES, "*CLOAD\tIMAGINARY\n7\t1\t2.\n", "imaginary part"),
        (ABAQUS_NODES, "*CLOAD IMAGINARY\n7, 1, 2.\n", "IMAGINARY' is a card"),
        (ABAQUS_NODES, "*CLOAD, USER\n7, 1, 2.\n", "has the parameter USER"),
        (ABAQUS_NODES, "*CLOAD, SECTOR=3\n7, 1, 2.\n", "has the parameter SECTOR"),
        (ABAQUS_NODES, "*ORIENTATION, NAME=A\n*CLOAD\n7, 1, 2.\n", "ORIENTATION.* is a card"),
        (ABAQUS_NODES, "7, 6, 1.\n*CLOAD\n7, 1, 2.\n", "line 1: .* belong to no card"),
        (ABAQUS_NODES, "*CLOAD\n", "lists no loads"),
        (ABAQUS_NODES, "*CLOAD, REAL\n1 2.5\n", "export both in the same format"),
        (ABAQUS_COORDINATE, "*CLOAD, REAL\n5 2.5\n", "the row 5 is not a whole number from 1 to 4"),
        (ABAQUS_COORDINATE, "*CLOAD\n3, 2\n", "expected a node, a direction and a value"),
    ],
)
def test_loads_that_mean_something_else_are_refused(write, stiffness, text, message):
    with pytest.raises(InputError, match=message):
        load(write, stiffness, text)


def test_the_parameters_of_a_matrix_input_card_are_applied(write):
    scaled = write("*MATRIX INPUT, NAME=K, SCALE FACTOR=2.\n" + ABAQUS_NODES)
    assert_array_equal(dense(read_matrix(scaled)), 2 * STIFFNESS)
    unsymmetric = write("*Matrix Input, name=K, type=unsymmetric\n" + ABAQUS_NODES)
    assert_array_equal(dense(read_matrix(unsymmetric)), np.tril(STIFFNESS))
