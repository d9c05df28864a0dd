import numpy as np
import pytest

pytest.importorskip("dolfinx")

from dolfinx import fem, mesh

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point
from tests.fenicsx.spaces import interpolant, left, line, read, square, submesh, taylor_hood


@pytest.mark.parametrize("position", [(0.37, 0.61), (0.5, 1 / 3), (0, 0), (1, 0.4), (1 + 1e-9, 1)])
def test_points_read_vector_and_mixed_functions_anywhere(comm, position):
    x, y = position
    function = fem.Function(taylor_hood(comm))
    function.sub(0).interpolate(lambda x: [x[0] * x[1], 1 + x[1] ** 2])
    function.sub(1).interpolate(lambda x: 2 - x[0])
    function.x.scatter_forward()
    assert read(Point(position, (2, -1, 4)), function) == pytest.approx(2 * x * y - 1 - y**2 + 4 * (2 - x))
    assert read(Point(position, (2, -1)), function.sub(0).collapse()) == pytest.approx(2 * x * y - 1 - y**2)


def test_points_read_edge_elements(comm):
    function = interpolant(square(comm, "N1curl", 1, ()), lambda x: [1 - x[1], x[0]])
    assert read(Point((0.37, 0.61), (1, 10)), function) == pytest.approx(0.39 + 3.7)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e5])
def test_points_find_their_cell_in_any_units(comm, unit):
    space = line(comm)
    space.mesh.geometry.x[:] *= unit
    function = interpolant(space, lambda x: (x[0] / unit) ** 2)
    assert read(Point(0.55 * unit), function) == pytest.approx((0.25 + 0.36) / 2)
    with pytest.raises(pmsrom.InputError, match="outside the mesh"):
        read(Point(1.001 * unit), function)


def test_a_point_between_cells_of_a_submesh_reads_the_one_with_the_lowest_node(comm):
    part = submesh(mesh.create_unit_interval(comm, 10), 1, lambda x: x[0] < 0.81)
    midpoints = interpolant(fenicsx.function_space(part, "DG", 0), lambda x: x[0])
    positions = np.arange(1, 8) / 10
    assert [read(Point(x), midpoints) for x in positions] == pytest.approx(positions - 0.05)


def test_a_point_beside_a_submesh_is_outside(comm):
    whole = mesh.create_unit_square(comm, 4, 4)
    for part in (submesh(whole, 2, lambda x: x[0] < 0.51), submesh(whole, 1, left)):
        with pytest.raises(pmsrom.InputError, match="outside the mesh"):
            read(Point((0.6, 0.4)), fem.Function(fenicsx.function_space(part, "Lagrange", 1)))
