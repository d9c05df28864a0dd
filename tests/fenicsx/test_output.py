import numpy as np
import pytest

pytest.importorskip("dolfinx")

from dolfinx import fem

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point
from tests.fenicsx.spaces import clamp, ends, interpolant, laplace, line, square, taylor_hood, vtk_steps


def test_mode_shapes_reach_a_vtk_file(comm, shared_path):
    space = line(comm)
    system = fenicsx.second_order_system(*laplace(space), [Point(0.13)], [Point(0.13)], bcs=[clamp(space, ends)])
    rom = pmsrom.reduce(system, order=18)
    fenicsx.write_vtk(shared_path / "modes.pvd", map(rom.mode_shape, range(3)), rom.frequencies[:3])
    steps = list(vtk_steps(shared_path / "modes.pvd"))
    assert [time**2 for time, _ in steps] == pytest.approx([9.951043, 40.79356, 95.57549], rel=1e-5)
    for number, (_, arrays) in enumerate(steps, start=1):
        sine, shape = np.sin(number * np.pi * arrays["points"][:, 0]), arrays["u"][:, 0]
        assert abs(sine @ shape) / np.linalg.norm(sine) / np.linalg.norm(shape) == pytest.approx(1)


def test_mixed_and_edge_functions_reach_a_vtk_file(comm, shared_path):
    function = fem.Function(taylor_hood(comm))
    function.sub(0).interpolate(lambda x: [x[0] * x[1], x[1] ** 2])
    function.sub(1).interpolate(lambda x: 2 - x[0])
    fenicsx.write_vtk(shared_path / "mixed.pvd", function)
    [(_, arrays)] = vtk_steps(shared_path / "mixed.pvd")
    x, y, _ = arrays["points"].T
    assert arrays["u_0"][:, :2] == pytest.approx(np.transpose([x * y, y**2]), abs=1e-5)
    assert arrays["u_1"][:, 0] == pytest.approx(2 - x, abs=1e-5)

    fenicsx.write_vtk(shared_path / "edge.pvd", interpolant(square(comm, "N1curl", 1, ()), lambda x: [1 - x[1], x[0]]))
    [(_, arrays)] = vtk_steps(shared_path / "edge.pvd")
    x, y, _ = arrays["points"].T
    assert arrays["u"][:, :2] == pytest.approx(np.transpose([1 - y, x]), abs=1e-5)


def test_write_vtk_refuses_what_it_cannot_write(comm, shared_path):
    function = fem.Function(line(comm))
    if comm.rank == comm.size - 1:
        (shared_path / f"blocked_p{comm.rank}_000000.vtu").mkdir()
    for arguments, message in [
        ((shared_path / "blocked.pvd", [function]), "cannot write .*blocked_p"),
        ((shared_path / "missing" / "u.pvd", [function]), "missing"),
        ((shared_path / "u.xdmf", [function]), "must end in .pvd"),
        ((shared_path / "u.pvd", [function], [0, 1]), "1 functions but 2 times"),
        ((shared_path / "u.pvd", [np.zeros(3)]), "needs a DOLFINx Function"),
    ]:
        with pytest.raises(pmsrom.InputError, match=message):
            fenicsx.write_vtk(*arguments)


def test_a_function_keeps_its_name_in_a_vtk_file(comm, shared_path):
    for space, name, expected in [
        (square(comm), "flow <m/s>", {"flow <m/s>"}),
        (taylor_hood(comm), "flow", {"flow_0", "flow_1"}),
        (square(comm), None, {"u"}),
    ]:
        fenicsx.write_vtk(shared_path / "named.pvd", [fem.Function(space, name=name)] * 2)
        written = [
            {key for key in arrays if not key.startswith("vtk") and not key.endswith("_imag")}
            for _, arrays in vtk_steps(shared_path / "named.pvd")
        ]
        assert written == [{"points", *expected}] * 2
        comm.barrier()
