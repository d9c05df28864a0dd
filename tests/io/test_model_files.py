import ntpath
import os

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io.formats import split_source
from pmsrom.io.model_files import read_model
from pmsrom.io.roles import Request
from tests.io.samples import ABAQUS_COORDINATE, ABAQUS_NODES, CALCULIX, MARKET, STIFFNESS, dense

pytestmark = pytest.mark.serial

K, M, G = STIFFNESS, np.diag([1.0, 2, 3, 4]), np.diag([0.0, 0.5, 0, 0])
B, C = np.arange(8.0).reshape(4, 2), np.array([[0.0, 1, 0, 2]])
MASSES = "1 1 1.0\n2 2 2.0\n3 3 3.0\n4 4 4.0\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read with these variables in model.mat. A source with a line break is the text of a file."""
    monkeypatch.chdir(tmp_path)

    def read(variables=None, model="model.mat", inputs=(), outputs=(), mirror=False, **sources):
        scipy.io.savemat("model.mat", variables or {})
        for role, source in sources.items():
            if "\n" in source:
                (tmp_path / f"{role}.txt").write_text(source)
                sources[role] = f"{role}.txt"
        sources = {role: source.split() for role, source in sources.items()}
        return read_model(Request(model if variables else None, sources, inputs, outputs, mirror))

    return read


def holds(model, **expected):
    found = {role: dense(matrix) for role, matrix in (model.operators | model.columns).items()}
    assert found.keys() == expected.keys()
    for role, matrix in expected.items():
        assert_array_equal(found[role], matrix.T if role.startswith("C") else matrix, err_msg=role)


def test_first_order_in_either_case(read):
    model = read({"A": K, "e": sp.csc_matrix(M), "b": B, "c": C, "d": [[5, 6]], "x0": [1, 2, 3, 4], "m": 2})
    holds(model, A=K, E=M, B=B, C=C, x0=np.c_[1:5])
    assert_array_equal(model.feedthrough, [[5, 6]])


def test_empty_and_zero_variables_are_absent(read):
    model = read({"A": K, "E": np.zeros((0, 0)), "B": B, "C": C, "D": 0})
    holds(model, A=K, B=B, C=C)
    assert model.feedthrough is None


@pytest.mark.parametrize("name", ["C", "D", "G", "damping"])
def test_a_square_matrix_beside_mass_and_stiffness_is_the_damping(read, name):
    model = read({"M": M, "K": K, name: G, "B": B}, outputs=[2])
    holds(model, M=M, K=K, damping=G, B=B, C=np.eye(4)[1:2])
    assert name == "damping" or f"model.mat:{name} was taken as the damping." in model.notes


def test_flags_settle_two_square_candidates(read):
    variables = {"M": M, "K": K, "C": 2 * M, "D": G, "B": B}
    with pytest.raises(InputError, match=r"D and C may be the damping.*C \(4 x 4\).*--damping"):
        read(variables)
    holds(read(variables, damping="model.mat:D"), M=M, K=K, B=B, damping=G, C=2 * M)
    holds(read(variables, C="model.mat:C"), M=M, K=K, B=B, damping=G, C=2 * M)
    holds(read(variables, damping="model.mat:C"), M=M, K=K, B=B, damping=2 * M)


def test_a_flag_overrides_the_variable_of_its_role(read):
    holds(read({"M": M, "K": K, "C": G, "B": B}, damping=MASSES, C="0 1 0 2\n"), M=M, K=K, B=B, damping=M, C=C)


def test_a_variable_flagged_as_an_operator_is_no_port(read):
    flags = {"M": "model.mat:A", "damping": "model.mat:B", "K": "model.mat:C"}
    holds(read({"A": M, "B": G, "C": K}, **flags), M=M, damping=G, K=K)


def test_the_one_struct_with_a_model_is_found(read):
    plant = {"A": K, "B": B}
    holds(read({"k": 3, "plant": plant}), A=K, B=B)
    with pytest.raises(InputError, match=r"several models; name one: model\.mat:one, model\.mat:two"):
        read({"one": plant, "two": plant})
    holds(read({"one": plant, "two": {"A": M, "B": B}}, "model.mat:two"), A=M, B=B)


@pytest.mark.parametrize("text", [CALCULIX, ABAQUS_NODES])
def test_a_triangle_of_stiffness_is_mirrored_and_reported(read, text):
    model = read(K=text, M="identity", inputs=[4, "1"])
    holds(model, K=K, M=np.eye(4), B=np.eye(4)[:, [3, 0]])
    assert model.notes == ["K.txt holds one triangle, which was mirrored."]


def test_a_triangular_first_order_matrix_is_mirrored_only_on_request(read):
    model = read(A=CALCULIX)
    holds(model, A=np.triu(K))
    assert "--mirror" in model.notes[0]
    holds(read(A=CALCULIX, mirror=True), A=K)


def test_abaqus_matrices_are_matched_by_node(read):
    model = read(K=ABAQUS_NODES, M="7,1,7,1,2.0\n120,2,120,2,4.0\n", damping="7,1,7,1,0.5\n", inputs=["7:6"])
    holds(model, K=K, M=np.diag([0, 2, 0, 4]), damping=G, B=np.eye(4)[:, 2:3])


def test_short_lists_of_dampers_and_loads_are_padded(read):
    model = read(K=ABAQUS_COORDINATE, M=MASSES, damping="2 2 0.5\n", B="3 1 2.5\n")
    holds(model, K=K, M=M, damping=G, B=np.c_[[0, 0, 2.5, 0]])


def test_ports_are_turned_and_joined(read):
    model = read({"A": K, "one": B[:, 0], "two": B[:, 1:]}, B="model.mat:one model.mat:two", C="0\n1\n0\n2\n")
    holds(model, A=K, B=B, C=C)


SQUARE = np.ones((11, 11))
HUGE = "%%MatrixMarket matrix coordinate real general\n900000000 900000000 1\n1 1 1\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": {"S": K, "B": B}}, r"no variable is called A or K. It holds S \(4 x 4\), B \(4 x 2\).*--mass"),
        ({"variables": {"K": K, "D": G}}, "no mass matrix"),
        ({"variables": {"A": K, "M": M, "K": K}}, "first-order model .* and a second-order one"),
        ({"variables": {"A": K, "M": M, "B": B}}, "pass -E model.mat:M"),
        ({"variables": {"A": SQUARE, "B": SQUARE, "C": SQUARE}}, "may be mass, damping and stiffness"),
        ({"variables": {"A": K, "B": B[:3]}}, r"A is 4 x 4 but B \(model.mat:B\) is 3 x 2; it needs 4 rows"),
        ({"variables": {"A": B}}, "must be square"),
        ({"variables": {"A": K, "B": B, "C": C, "D": np.ones((2, 2))}}, "1 outputs and 2 inputs"),
        ({"variables": {"M": M, "K": K, "B": B, "D": [[1, 2]]}}, "must be the 4 x 4 damping"),
        ({"variables": {"A": K, "x0": B}}, "must be one vector"),
        ({"A": MARKET, "M": MASSES}, "-A is for first-order models and --mass"),
        ({"M": MASSES}, "no stiffness matrix"),
        ({"K": MARKET, "M": MASSES[:-8] + "1 2 0\n"}, "M.txt states no size and may be cut off.*'4 4 0'"),
        ({"K": CALCULIX.rpartition("4 4")[0], "M": MASSES}, "K lacks its last diagonal entry"),
        ({"K": ABAQUS_NODES, "M": "7,1,7,1,2.0\n"}, "add the line '120,2,120,2,0'"),
        ({"K": "0 0 1.0\n1 1 1.0\n", "M": "identity"}, "line 1: .* counts from 1"),
        ({"K": MARKET, "M": MASSES, "damping": "1 2 0.5\n"}, "if it is skew"),
        ({"A": MARKET, "inputs": [0]}, "rows count from 1"),
        ({"A": MARKET, "outputs": [5]}, "the last is 4"),
        ({"A": MARKET, "inputs": ["1:1"]}, "name no nodes"),
        ({"A": ABAQUS_NODES, "inputs": ["7:3"]}, "no degree of freedom 3 at node 7"),
        ({"A": ABAQUS_NODES, "B": "2,1,1.0\n"}, "cannot be matched to nodes"),
        ({"A": MARKET, "B": "1\n0\n0\n0\n", "inputs": [1]}, "either -B or --input-rows"),
        ({"A": MARKET, "B": "1 1 5\n2 1 6\n3 1 7\n4 1 8\n"}, "may be a table of three columns or a list"),
        ({"A": HUGE, "inputs": [1]}, "fewer entries"),
        ({"K": HUGE, "M": "identity", "inputs": [1]}, "fewer entries"),
    ],
)
def test_unclear_or_wrong_models_are_refused(read, arguments, message):
    with pytest.raises(InputError, match=message):
        read(**arguments)


def test_a_sample_time_marks_a_discrete_model_unless_its_poles_sum_as_a_continuous_ones_do(read):
    with pytest.raises(InputError, match=r"Ts is a sample time of 0\.01, so this is a discrete-time model"):
        read({"A": np.diag([0.9, 0.5, -0.1, 0]), "B": B, "C": C, "Ts": 0.01})
    assert "taken as continuous" in read({"A": -K, "B": B, "C": C, "Ts": 0.01}).notes[0]
    assert "taken as continuous" in read({"A": K, "E": -M, "B": B, "C": C, "Ts": 0.01}).notes[0]
    assert not read({"A": K, "B": B, "C": C, "Ts": 0}).notes


def test_a_windows_drive_is_no_variable(monkeypatch):
    monkeypatch.setattr(os.path, "splitdrive", ntpath.splitdrive)
    for path in r"C:\data\model.mat", "C:/data/model.mat", "C:model.mat", r"\\server\share\model.mat":
        assert split_source(path) == (path, "")
        assert split_source(f"{path}:K") == (path, "K")
