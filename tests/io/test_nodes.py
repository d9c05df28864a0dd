"""Inputs and outputs by node and direction."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmsrom import InputError
from pmsrom.io import read_system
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
