"""Inputs and outputs by node and direction."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmsrom import InputError
from pmsrom.io import read_system
from pmsrom.io.node_maps import read_map
from pmsrom.io.nodes import label
from pmsrom.io.text import Text
from pmsrom.parallel.collective import on_root
from tests.io.samples import ANSYS, CALCULIX, DMIG, STIFFNESS

FLEXIBILITY = np.linalg.inv(STIFFNESS)
FILES = {
    "job.sti": CALCULIX,
    "job.dof": "844.2\n17.3\n844.1\n5.0\n",
    "other.sti": CALCULIX,
    "K.rsa": ANSYS,
    "K.mapping": " Matrix Eqn   Node   DOF\n   2   3002   UY\n   1   3002   ROTX\n   3   9   UZ\n   4   9   PRES\n",
    "job.pch": DMIG + "DMIG,M,0,6,2\nDMIG,M,7,1,,7,1,2.\nDMIG,P,0,9,2,,,,1\nDMIG,P,1,0,,120,2,3.\n",
    "load.inp": "** the tip\n*CLOAD, AMPLITUDE=A1\n844, 1, 10.\n17, 3, -2.5\n844, 1, 5.,\n",
    "set.inp": "*Cload\nTIP, 2, 10.\n",
    "held.inp": "*BOUNDARY\n1, 1, 3\n",
    "two.inp": "*CLOAD\n844, 1, 10.\n*CLOAD\n17, 3, 1.\n",
    "tip.inp": "*CLOAD\n8, 3, 6.\n",
    "shell.dof": "7.3\n7.3\n8.3\n8.3\n",
    "own.dof": "8.3\n7.3\n7.3\n8.3\n",
    "tied.dof": "7.3\n7.3\n8.3\n9.3\n",
    "short.dof": "844.2\n17.3\n",
    "twice.dof": "844.2\n17.3\n844.2\n5.0\n",
    "garbled.dof": "844.2\n17\n844.1\n5.0\n",
}


@pytest.fixture(autouse=True)
def _files(comm, shared_path, monkeypatch):
    monkeypatch.chdir(shared_path)
    on_root(comm, lambda: [Path(name).write_text(text) for name, text in FILES.items()])


def gain(**sources):
    return read_system(**{"M": "identity"} | sources).frequency_response([0.0])[0].real


def test_calculix_has_its_map_beside_the_stiffness():
    assert_allclose(gain(K="job.sti", input_rows=["844:2", 4], output_rows=[(17, 3), "844:ux"]), FLEXIBILITY[1:3, ::3])


def test_ansys_names_directions_and_has_its_load_after_the_matrix():
    found = gain(K="K.rsa", dof_map="K.mapping", B="K.rsa:load", output_rows=["3002:4", "3002:UY", "9:3", "9:pres"])
    assert_allclose(found, FLEXIBILITY @ np.full((4, 1), 9))


def test_nastran_names_its_grids_and_leaves_out_what_has_no_mass():
    system = read_system(M="job.pch:M", K="job.pch:KAAX", B="job.pch:P", output_rows=["7:1", "9001:0"])
    expected = np.linalg.solve(STIFFNESS - np.diag([2.0, 0, 0, 0]), [0, 0, 3, 0])
    assert_allclose(system.frequency_response([1.0]).ravel(), expected[::3])


@pytest.mark.serial
@pytest.mark.parametrize(
    "text",
    [
        '"844.2"\n"17.3"\n"844.1"\n"5.0"\n',
        '"node","dof"\n"844","UY"\n"17","UZ"\n"844","UX"\n"5","0"\n',
        "Export 12 of the bracket\n\nDOF;Node ID;Row\n3;17;2\n2;844;1\n1;844;3\n0;5;4\n;;\n",
        ",node,x,dof,remark\n0,844.0,0.25,2.0,the tip\n1,17.0,0.5,3.0,\n2,844.0,0.25,1.0,\n3,5.0,1.5,0.0,a mode\n",
        "# dof node\n2.000e+00 8.440e+02\n3.000e+00 1.700e+01\n1.000e+00 8.440e+02\n0.000e+00 5.000e+00\n",
        "844,2.0\n17,3.0\n844,1.0\n5,0.0\n",
        "844,0;2,0\n17,0;3,0\n844,0;1,0\n5,0;0,0\n",
        "844\tY\ttip\n17\tZ\n844\tX\ttip, again\n5\t0\n",
        "1, 844 UY\n2\t17 UZ\n3 844;UX\n4 5 0\n",
        "2 17.3\n1 844.2 # the tip\n3 844.1\n4 5.0\n",
    ],
)
def test_a_map_may_be_written_in_many_ways(text):
    assert read_map(Text("map", text.encode())).keys.tolist() == label([844, 17, 844, 5], [2, 3, 1, 0]).tolist()


@pytest.mark.serial
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("844 2 7\n17 3 7\n", "line 1: the map has 2 lines, but numbers its rows from 17 to 844.*add a heading"),
        ("1 844 2 7\n2 17 3 7\n", "line 1: .*4 columns"),
        ("node,dof,n\n844,2,2\n17,3,1\n", "line 2: column 3 may number the rows"),
        ("node,dof,grid\n844,2,9\n17,3,9\n", "line 2: the heading gives 2 columns for the node"),
        ("1,2.0\n2,1.0\n", "line 1: 2.0 may be a direction, or a node and a direction"),
        ("a;b\n2;844\n3;17\n", "line 2: the direction seems to stand before the node"),
        ("row,node\n1,9\n2,8\n", "line 2: the column 'row' would be read as the node"),
        ("844;2\n1.000;3\n", "line 2: .*'1.000' is not a whole number"),
        ("844;2\n17;2.5\n", "line 2: .*'2.5' is no direction"),
        ("844 2\n844 2\n", "line 2: this node and direction is listed twice"),
    ],
)
def test_an_ambiguous_map_is_refused_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_map(Text("map", text.encode()))


def test_an_expanded_node_shares_loads_and_repeats_states():
    system = read_system(
        M="identity", K="job.sti", dof_map="shell.dof", B="tip.inp", q0="tip.inp", base_motion="tip.inp"
    )
    assert_allclose(system.B.gather()[:, 0], [0, 0, 3, 3])
    assert_allclose([system.q0.gather()[:, 0], system.base_motion.gather()[:, 0]], [[0, 0, 6, 6]] * 2)
    found = gain(K="job.sti", dof_map="shell.dof", input_rows=["7:3"], output_rows=["8:3"])
    assert_allclose(found, FLEXIBILITY[2:, :2].mean())


def test_an_expanded_node_with_a_row_of_its_own_uses_that():
    assert_allclose(gain(K="job.sti", dof_map="own.dof", input_rows=["8:3"]).ravel(), FLEXIBILITY[0])


def test_a_cload_card_is_one_input():
    assert_allclose(gain(K="job.sti", B="load.inp").ravel(), FLEXIBILITY @ [0, -2.5, 15, 0])


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({"input_rows": ["844:3"]}, "no degree of freedom 3 at node 844. It has only 2, 1; one that is held"),
        ({"input_rows": ["845:3"]}, "That node is not in job.dof"),
        ({"input_rows": ["844:UP"]}, "one of UX, .*, not UP"),
        ({"input_rows": ["844:2"], "K": "other.sti"}, "name no nodes.*--dof-map"),
        ({"B": "load.inp", "K": "other.sti"}, "load.inp: these files name no nodes"),
        ({"B": "set.inp"}, "line 2: 'TIP' is a set"),
        ({"B": "held.inp"}, "BOUNDARY' is a card of an input deck"),
        ({"B": "two.inp"}, "line 3: .* a single"),
        ({"K": "load.inp"}, "no matrix"),
        ({"dof_map": "tied.dof", "input_rows": ["8:3"]}, "node 8 of a shell or a beam is held or tied"),
        ({"dof_map": "short.dof"}, "names 2 rows, but job.sti has 4"),
        ({"dof_map": "twice.dof"}, "line 3: this node and direction is listed twice"),
        ({"dof_map": "garbled.dof"}, "line 2: expected a node and a direction"),
        ({"dof_map": "missing.dof"}, "cannot read missing.dof"),
        ({"dof_map": "job.dof", "K": "job.pch:KAAX"}, "name their own nodes"),
    ],
)
def test_faults_are_named_on_every_rank(sources, message):
    with pytest.raises(InputError, match=message):
        gain(**{"K": "job.sti"} | sources)
