"""Files that hold a whole model: Abaqus's substructure, OpenFAST's superelement, and Nastran's OP4 with its punch."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from pmsrom import InputError
from pmsrom.io import list_matrices, read_matrix, read_system
from pmsrom.io.model_files import read_model
from pmsrom.io.roles import Request
from pmsrom.parallel.collective import on_root
from tests.io.samples import DMIG, OPENFAST, STIFFNESS, SUBSTRUCTURE, dense
from tests.io.test_nastran import as_text

K, M = STIFFNESS, np.diag([1.0, 2, 3, 4])
G = np.array([[0.5, 0.25, 0, 0], [0, 0.5, 0.125, 0], [0, 0, 1, 0], [0, 0, 0, 0]])
MASS = "*MATRIX,TYPE=MASS\n1.\n0., 2.\n0., 0., 3.\n0., 0., 0., 4.\n"
PUNCH = """\
$ the rows keep this order
BEGIN SUPER     100
EXTRN        120      26       7       1
            9001       0
GRID           7              0.      0.      0.
ASET           7       1     120      26
QSET1          0    9001
"""
serial = pytest.mark.serial


def rows(matrix, separator=" "):
    return "".join(separator.join(f"{value:.8e}" for value in row) + "\n" for row in matrix)


def op4(**matrices):
    return b"".join(as_text(name, matrix, "dense", 2) for name, matrix in matrices.items())


def holds(model, **expected):
    found = {role: dense(matrix) for role, matrix in (model.operators | model.columns).items()}
    assert found.keys() == expected.keys()
    for role, matrix in expected.items():
        assert_array_equal(found[role], matrix, err_msg=role)


@serial
def test_a_substructure_keeps_the_order_of_its_rows_and_names_them(write):
    model = read_model(Request(write(SUBSTRUCTURE + MASS), {}, ["120:2", "120:6", "7:1", "-1:1"], [1, 2, 3, 4]))
    holds(model, M=M, K=K, B=np.eye(4), C=np.eye(4))


@serial
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("NODES=4,LINEAR\n** ELEMENT NODES\n** 5, 5, 9, 9,\n1\n2,3\n3,1\n4,3\n", "5:1 5:3 9:1 9:3"),
        ("NODES=2,LINEAR\n** ELEMENT NODES\n** 5, 9\n1\n1,11\n", "5:1 9:1 5:11 9:11"),
        ("NODES=3,LINEAR\n** ELEMENT NODES\n** 5, 0, 0\n1,2\n2,1\n", "5:1 5:2 -1:1 -2:1"),
        ("NODES=2,LINEAR,TYPE=U1\n1,2\n", "1 2 3 4"),
    ],
    ids=["CalculiX", "two passes", "internal nodes without numbers", "no nodes"],
)
def test_other_lists_of_unknowns(write, header, names):
    path = write(f"*USER ELEMENT,{header}{MASS}")
    holds(read_model(Request(None, {"K": [f"{path}:mass"], "M": [path]}, names.split())), K=M, M=M, B=np.eye(4))


@serial
def test_an_unsymmetric_substructure_is_listed_by_columns(write):
    head = SUBSTRUCTURE.partition("*MATRIX")[0].replace("LINEAR", "LINEAR, UNSYMM")
    matrices = {"STIFFNESS": K + G, "VISCOUS DAMPING": G, "STRUCTURAL DAMPING": K}
    text = "".join(f"*MATRIX,TYPE={name}\n{rows(matrix.T, ', ')}" for name, matrix in matrices.items())
    model = read_model(Request(write(head + text + MASS)))
    holds(model, M=M, K=K + G, damping=G)
    assert "not used: STRUCTURAL_DAMPING" in model.notes[0]


@serial
def test_load_cases_by_position_and_by_node(write):
    cases = {"WIND": "**  1, 2, 1.5\n**  2, 1, -2.\n", "SNOW": "** 120, 6, 3.\n** -1, 1, 4.\n"}
    text = "".join(
        f"** SUBSTRUCTURE LOAD CASE VECTOR. SLOAD CASE {name}\n***CLOAD\n{lines}" for name, lines in cases.items()
    )
    path = write(SUBSTRUCTURE + text + MASS)
    model = read_model(Request(path, {"B": [f"{path}:LOAD"], "C": [f"{path}:load.snow"]}))
    holds(model, M=M, K=K, B=np.c_[[1.5, 0, -2, 0], [0, 3, 0, 4]], C=np.c_[[0, 3, 0, 4]])


@serial
def test_dampers_by_node_join_a_substructure_in_its_own_order(write):
    path = write(SUBSTRUCTURE + MASS)
    model = read_model(Request(path, {"damping": [write("120,6,120,6,0.5\n-1,1,-1,1,2.0\n", "dampers")]}))
    holds(model, M=M, K=K, damping=np.diag([0, 0.5, 0, 2]))
    with pytest.raises(InputError, match="degree of freedom 3 at node 7, which the other matrices lack"):
        read_model(Request(path, {"damping": [write("7,3,7,3,0.5\n", "dampers")]}))
    with pytest.raises(InputError, match="have different nodes"):
        read_model(Request(path, {"M": [write(SUBSTRUCTURE.replace("120", "121") + MASS, "other")]}))


@serial
def test_the_only_matrix_of_a_file_is_not_taken_against_its_name(write):
    with pytest.raises(InputError, match="holds only STIFFNESS"):
        read_model(Request(None, {"K": [write(SUBSTRUCTURE)], "M": [write(SUBSTRUCTURE)]}))


@serial
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SUBSTRUCTURE.rpartition(",")[0] + "\n", "line 10: .* has 9 numbers, but 4 unknowns need 10; is the file cut"),
        (SUBSTRUCTURE.replace("4.50", "4.5O"), "line 11: .* not a number"),
        (SUBSTRUCTURE.replace("        120,", ""), "expected the numbers of 3 nodes, but found 2"),
        (SUBSTRUCTURE + SUBSTRUCTURE, "line 17: .* must hold one"),
        (SUBSTRUCTURE + "*UEL PROPERTY, ALPHA=2.\n", "UEL PROPERTY.* is not read"),
        (SUBSTRUCTURE.replace("STIFFNESS", "STIFFNESS, INPUT=k.txt"), "has the parameter INPUT"),
        (SUBSTRUCTURE.partition("  4.5")[0] + rows(K, ","), "add UNSYMM"),
        (OPENFAST.replace("Dimension: 4", "Dimension: 3"), "expected 3 numbers, but found 4"),
        (OPENFAST.rpartition(" 0.00e+00  0.00e+00  1")[0], "line 11: expected 4 rows below this heading, but found 3"),
        (OPENFAST + OPENFAST, "a second MASS"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(f"{write(text)}:STIFFNESS")


@serial
def test_openfast_in_its_present_layout(write):
    path = write(f"{OPENFAST}!Damping Matrix\n{rows(G)}!Weight constant\n0 0 -9.5 1\n!Weight stiffness\n{rows(G.T)}")
    model = read_model(Request(path, {"B": [f"{path}:WEIGHT"]}))
    holds(model, M=M, K=K, damping=G, B=np.c_[[0, 0, -9.5, 1]])
    assert "not used: WEIGHT_STIFFNESS" in model.notes[0]


@serial
def test_openfast_in_its_older_layouts(write):
    matrices = {"Mass": M, "Stiffness": K, "Damping": G}
    flex = "!Comment\n!Comment Flex 5 Format\n!Dimension:  4\n!Time increment in simulation: 0.1\n"
    flex += "".join(f"!{name} Matrix\n!Dimension:  4\n{rows(matrix)}\n" for name, matrix in matrices.items())
    flex += f"!Loading and Wave Elevation\n!Dimension: 1 time column -  4 force columns\n{rows(np.ones((3, 6)))}"
    model = read_model(Request(write(flex)))
    holds(model, M=M, K=K, damping=G)
    assert "history of loads" in model.notes[0]
    six = {name: np.kron(np.eye(2), matrix[:3, :3]) for name, matrix in matrices.items()}
    guyan = "A platform\n" + "".join(f"#{name}\n{rows(matrix)}" for name, matrix in six.items())
    guyan += f"# time-varying force\n# Time Fx Fy Fz Mx My Mz\n# s\n{rows(np.ones((2, 7)))}"
    holds(read_model(Request(write(guyan))), M=six["Mass"], K=six["Stiffness"], damping=six["Damping"])


@serial
def test_a_table_may_speak_of_mass_and_stiffness(write):
    assert list_matrices(write("# mass in kg\n# stiffness in N/m\n" + rows(K))) == {"": (4, 4)}


@serial
def test_a_damping_of_zeros_leaves_room_for_a_ratio(write):
    path = write(f"{OPENFAST}!Damping Matrix\n{rows(0 * G)}")
    holds(read_model(Request(path, stated={"damping_ratio": 0.02})), M=M, K=K)


@serial
@pytest.mark.parametrize(
    ("punch", "names"),
    [
        (PUNCH, "120:2 120:6 7:1 9001:0"),
        (PUNCH.replace("EXTRN", "OTHER"), "7:1 120:2 120:6 9001:0"),
        ("EXTRN,9,3,21,,THRU,23\n", "9:3 21:0 22:0 23:0"),
        ("ASET1,31,8,THRU,9\n", "8:1 8:3 9:1 9:3"),
    ],
)
def test_a_punch_file_names_the_rows_of_an_op4_file(write, punch, names):
    path = write(op4(KAA=K, MAA=M, BXX=np.zeros((1, 1)), K4XX=np.zeros((1, 1)), PA=np.zeros((4, 1))))
    for model, sources in (path, {}), (None, {"K": [path], "M": [path], "damping": [f"{path}:BXX"]}):
        found = read_model(Request(model, sources, names.split(), dof_map=write(punch, "punch")))
        holds(found, M=M, K=K, B=np.eye(4))
        assert any("BXX is a 1 x 1 zero" in note for note in found.notes)


@serial
@pytest.mark.parametrize(
    ("matrices", "punch", "message"),
    [
        ({}, "EXTRN,7,123\n", "names 3 rows, but the matrices have 4"),
        ({}, "EXTRN,7,12,7,23\n", "twice"),
        ({}, "EXTRN,7,1237\n", "line 1: EXTRN: components are digits"),
        ({}, "ASET1,1,7,THRU,99999999\n", "THRU must rise"),
        ({}, "BEGIN BULK\nGRID,7\n", "no EXTRN or ASET"),
        ({"BAA": np.ones((1, 1))}, PUNCH, r"damping \(.*BAA\) is 1 x 1"),
        ({"KGG": K}, PUNCH, "each of KAA and KGG may be the stiffness"),
        ({"MGG": M}, PUNCH, "each of MAA and MGG may be the mass"),
        ({"BAA": G, "BXX": G}, PUNCH, "each of BAA and BXX may be the damping"),
    ],
)
def test_unclear_nastran_models_are_refused(write, matrices, punch, message):
    with pytest.raises(InputError, match=message):
        read_model(Request(write(op4(KAA=K, MAA=M, **matrices)), dof_map=write(punch, "punch")))


@serial
@pytest.mark.parametrize("name", ["BAAX", "B", "D"])
def test_a_punched_damping_is_found_though_it_touches_few_unknowns(write, name):
    more = "".join(f"DMIG,{one},0,6,2\nDMIG,{one},7,6,,7,6,2.\n" for one in ("MAAX", name))
    holds(read_model(Request(write(DMIG + more))), K=K, M=np.diag([0, 2, 0, 0]), damping=np.diag([0, 2, 0, 0]))


@serial
def test_textbook_names_outrank_nastrans(tmp_path):
    scipy.io.savemat(tmp_path / "model.mat", {"A": K, "KAA": K, "MAA": M})
    holds(read_model(Request(str(tmp_path / "model.mat"))), A=K)


def test_the_response_of_a_superelement_on_any_number_of_ranks(comm, shared_path):
    path, punch = shared_path / "job.op4", shared_path / "job.pch"
    on_root(comm, lambda: (Path(path).write_bytes(op4(KXX=K, MXX=M, BXX=G)), Path(punch).write_text(PUNCH)))
    system = read_system(path, dof_map=punch, input_rows=["120:6"], output_rows=["120:2"])
    assert_allclose(system.frequency_response([2.0]).item(), np.linalg.inv(K + 2j * G - 4 * M)[0, 1])
